"""The day's timeline of notes, verdicts, findings and recordings, kept in the day's folder."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, NaiveDatetime

from acquisition.recording.older_findings import finding_in_sentence
from analysis.findings import FindingKind
from analysis.report import Table

FILE = "notebook.jsonl"

_KINDS = {"info": ""}


class Entry(BaseModel):
    format_version: Literal[1] = 1
    time: NaiveDatetime = Field(default_factory=datetime.now)
    fly: str = ""
    cell: str = ""
    kind: str
    """A kind of message, or `recording`, or `result` for a recording's headline number."""

    text: str
    file: str = ""
    """The name of the recording that it belongs to."""

    finding: FindingKind | None = None
    """The kind of fault that a warning tells of, if it does."""


class Notebook:
    """Entries wait in memory while the file cannot be written."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries = read_entries(folder)
        self._written = len(self.entries)

    def write(self) -> None:
        if unwritten := self.entries[self._written :]:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with (self.folder / FILE).open("a+b") as file:
                    # A line that a crash has cut short must not take the next one with it.
                    file.seek(max(file.tell() - 1, 0))
                    torn = file.read(1) not in (b"", b"\n")
                    lines = "".join(f"{entry.model_dump_json()}\n" for entry in unwritten)
                    file.write(b"\n" * torn + lines.encode())
                self._written = len(self.entries)


def read_entries(folder: Path) -> list[Entry]:
    """A line that cannot be understood costs only itself."""
    entries = []
    with suppress(OSError):
        for line in (folder / FILE).read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines():
            with suppress(ValueError):
                entry = Entry.model_validate_json(line)
                if "finding" not in entry.model_fields_set:
                    finding = finding_in_sentence(entry.text)
                    entry.finding = finding.kind if finding else None
                entries.append(entry)
    return entries


def timeline(entries: list[Entry]) -> Table:
    rows = [
        (
            f"{entry.time:%H:%M:%S}",
            "/".join(filter(None, (entry.fly, entry.cell))),
            "Finding" if entry.finding else _KINDS.get(entry.kind, entry.kind.capitalize()),
            f"{entry.text}, in {entry.file}" if entry.kind == "result" else entry.text,
        )
        for entry in entries
    ]
    return Table(["Time", "Cell", "What", "Text"], rows)
