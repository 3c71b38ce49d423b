"""The day's folder: the names of its recordings, and its log, notebook and list of cells."""

import time
from datetime import date
from pathlib import Path

from acquisition.day import file_names
from acquisition.day.cells import CellList
from acquisition.day.logbook import Kind, Logbook
from acquisition.day.notebook import Entry, Notebook
from acquisition.day.settings import Settings
from acquisition.recording.disk import check_recordable
from acquisition.recording.storage import storage_warning
from acquisition.stream import Subject
from analysis.findings import Finding

_WRITE_EVERY_S = 2.0


class Records:
    """Whatever is written down belongs to the present fly and cell, `settings.subject`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._simulated: bool | None = None
        """Whether the rig is, once one has been connected."""

        self._named: dict[Path, Subject] = {}
        self._written_at = 0.0
        # An experiment that runs past midnight stays in one folder.
        self._day = date.today()
        if settings.day != self._day:
            names = {"fly_id": file_names.first_fly(self._day), "cell_id": "1"}
            settings.subject, settings.day = settings.subject.model_copy(update=names), self._day
        self.log = Logbook()
        self.notebook, self.cell_list = Notebook(self.folder), CellList.read(self.folder)

    @property
    def folder(self) -> Path:
        settings = self._settings
        if settings.twin_of:
            return settings.data_folder / f"{self._day}-twin"
        if not settings.by_day:
            return settings.data_folder
        simulated = settings.rig is None if self._simulated is None else self._simulated
        return file_names.day_folder(settings.data_folder, self._day, simulated)

    def use_rig(self, simulated: bool) -> None:
        """A simulated rig's files are kept apart from a real one's."""
        self._simulated = simulated
        self._enter_folder()

    def use_folder(self, data_folder: Path) -> None:
        self.log.write(self.folder)
        self._settings.data_folder = data_folder
        self._settings.save()
        self._enter_folder()

    def is_present(self, subject: Subject) -> bool:
        present = self._settings.subject
        return (subject.fly_id, subject.cell_id) == (present.fly_id, present.cell_id)

    @property
    def cell_has_recordings(self) -> bool:
        """Whether one of the present cell has been begun since flyrig was started."""
        return any(map(self.is_present, self._named.values()))

    def name_recording(self, what: str) -> Path:
        """The path of the present cell's next recording, checked to be recordable."""
        settings, subject = self._settings, self._settings.subject
        self.folder.mkdir(parents=True, exist_ok=True)
        path = file_names.next_recording(
            self.folder, subject, what, self._named, bool(settings.twin_of)
        )
        path = check_recordable(path).resolve()
        self._named[path] = subject
        self.cell_list.of(subject)
        self.save_cells()
        settings.save()
        return path

    def say(self, kind: Kind, text: str, topic: str = "", finding: Finding | None = None) -> None:
        """Show a message, and keep it in the notebook and the log."""
        self.log.tell(kind, text, topic)
        self.write_down("info" if kind == "good" else kind, text, finding=finding)

    def report_error(self, error: Exception) -> None:
        self.say("error", str(error))

    def write_down(
        self, kind: str, text: str, file: Path | None = None, finding: Finding | None = None
    ) -> None:
        """Keep a line without showing it. One about a `file` belongs to that recording's cell."""
        present = self._settings.subject
        subject = self._named.get(file, present) if file else present
        self.log.add(subject, "info" if file else kind, text)
        names = {"fly": subject.fly_id, "cell": subject.cell_id, "file": file.name if file else ""}
        fault = finding.kind if finding else None
        self.notebook.entries.append(Entry(kind=kind, text=text, finding=fault, **names))
        self.notebook.write()

    def log_readings(self, *readings: float | None) -> None:
        self.log.add(self._settings.subject, "reading", "", *readings)

    def save_cells(self) -> None:
        try:
            self.cell_list.save(self.folder)
        except OSError as error:
            self.log.tell("warning", f"The list of the day's cells was not saved: {error}")

    def poll(self) -> None:
        """Now and then, write the lines that are waiting."""
        if time.monotonic() > self._written_at + _WRITE_EVERY_S:
            self._written_at = time.monotonic()
            self.notebook.write()
            self.log.write(self.folder)

    def flush(self) -> None:
        """Write the lines that are waiting; the log's to a second file, if its own is in use."""
        self.notebook.write()
        if not self.log.write(self.folder):
            self.log.write(self.folder, f"log-{time.strftime('%H%M%S')}.csv")

    def _enter_folder(self) -> None:
        self.cell_list = CellList.load(self.folder)
        if self.folder != self.notebook.folder:
            self.notebook.write()
            self.notebook = Notebook(self.folder)
        if risk := storage_warning(self._settings.data_folder):
            self.log.tell("warning", risk)
