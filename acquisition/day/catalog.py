"""The recordings in a folder, and the parts of one that a browser draws."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from acquisition.day.cells import CellList
from acquisition.day.conditions import KEY
from acquisition.day.notebook import read_entries
from acquisition.errors import FileError
from acquisition.paths import unused_name
from acquisition.recording import Recording, open_recording
from acquisition.recording.journal import journal_path
from acquisition.recording.reader import is_recording
from analysis.arrays import FloatArray, Progress, no_progress

Line = tuple[FloatArray, FloatArray]

MOST_OVERLAID = 100


@dataclass(frozen=True)
class CatalogEntry:
    path: Path
    started: str = ""
    fly: str = ""
    genotype: str = ""
    cell: str = ""
    protocol: str = ""
    duration_s: float | None = None
    remark: str = ""
    quality: str = ""
    revised: bool = False
    """Whether its result may differ from the one at the time of recording."""

    verdict: str = ""
    headline: str = ""


def list_recordings(folder: Path) -> list[CatalogEntry]:
    """Every `.h5` file in and below `folder`, newest first. One that does not open says why."""
    entries = []
    for path in folder.rglob("[!.]*.h5"):
        try:
            status = path.stat()
        except OSError:
            continue
        state = (status.st_mtime_ns, status.st_size, journal_path(path).exists())
        entries.append((status.st_mtime, _entry(path, state)))
    entries.sort(key=lambda pair: (pair[1].started or "9", pair[0]), reverse=True)
    days = {folder: _day(folder) for folder in {entry.path.parent for _, entry in entries}}
    return [_with_notes(entry, *days[entry.path.parent]) for _, entry in entries]


def origin(recording: Recording) -> str:
    """`twin`, `simulated`, or nothing for a fly's."""
    return "twin" if "twin_of" in recording.header.details else "simulated" * recording.simulated


def open_or_import(
    path: Path, folder: Path, options: dict[str, Any], progress: Progress = no_progress
) -> Recording:
    """One of our recordings as it is. Any other file, or one with `options`, goes into `folder`."""
    if not options and is_recording(path):
        return open_recording(path)
    # The window loads this module, and has no use for the readers of every format.
    from acquisition.formats.importing import import_recording

    folder.mkdir(parents=True, exist_ok=True)
    out = unused_name(folder / f"{path.stem}.h5")
    return import_recording(path, out, progress=progress, **options)


def read_repeats(recording: Recording, name: str, step: int, bins: int) -> dict[int, Line]:
    """A step's first epochs by their index in the recording, each timed from its own start."""
    indices = [index for index, epoch in enumerate(recording.epochs) if epoch.step == step]
    lines = {}
    for index in indices[:MOST_OVERLAID]:
        epoch = recording.epochs[index]
        time_s, values = recording.envelope(name, epoch.start, epoch.stop, bins)
        lines[index] = (time_s - epoch.start / recording.sample_rate_hz, values)
    return lines


def _day(folder: Path) -> tuple[dict[tuple[str, str], str], dict[str, str]]:
    verdicts = {
        (cell.fly_id, cell.cell_id): str(cell.verdict) for cell in CellList.read(folder).cells
    }
    return verdicts, {
        each.file: each.text for each in read_entries(folder) if each.kind == "result"
    }


def _with_notes(
    entry: CatalogEntry, verdicts: dict[tuple[str, str], str], headlines: dict[str, str]
) -> CatalogEntry:
    headline = "" if entry.revised else headlines.get(entry.path.name, "")
    return replace(entry, verdict=verdicts.get((entry.fly, entry.cell), ""), headline=headline)


def _quality(recording: Recording) -> str:
    """The kinds of finding stored with it. Imports and the runs of flyrig 0.1.0 store none."""
    header = recording.header
    kinds = dict.fromkeys(finding.kind for finding in recording.findings)
    judged = (
        header.rig
        and header.protocol
        and (KEY in header.details or header.software_version != "0.1.0")
    )
    return ", ".join(kinds) or ("no findings" if judged else "not judged")


@lru_cache(maxsize=100_000)
def _entry(path: Path, state: object) -> CatalogEntry:
    try:
        recording = open_recording(path)
    except (FileError, OSError) as error:
        return CatalogEntry(path, remark=str(error).replace(str(path), "It", 1))
    header, subject = recording.header, recording.subject
    amendments = recording.amendments
    uncorrected = any(finding.action != "corrected" for finding in recording.findings)
    remarks = [origin(recording), recording.ending.replace("complete", "")]
    return CatalogEntry(
        path,
        started=f"{header.started:%Y-%m-%d %H:%M:%S}" if header.started else "",
        fly=subject.fly_id,
        genotype=subject.genotype,
        cell=subject.cell_id,
        protocol=header.protocol_name,
        duration_s=recording.duration_s,
        quality=_quality(recording),
        revised=bool(amendments.excluded_epochs or amendments.voltage_gain or uncorrected),
        remark=", ".join(filter(None, remarks)),
    )
