"""What the window remembers from one start to the next."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field

from acquisition.paths import home_folder, staged
from acquisition.recording.storage import default_data_folder
from acquisition.stream import Subject


class Settings(BaseModel):
    data_folder: Path = Field(default_factory=default_data_folder)
    rig_files: list[Path] = []
    protocol_files: list[Path] = []

    rig: Path | None = None
    """The rig file in use; None for the built-in simulated rig."""

    cell: str = ""
    """The simulated cell, where it is not the rig file's own."""

    connected: bool = False
    """Whether a rig has been chosen, which the next start then opens."""

    subject: Subject = Subject()
    day: date | None = None
    """When `subject` was on the rig."""

    light_theme: bool = False

    twin_of: str = Field(default="", exclude=True)
    """For a twin's window, the name of the recording that was fitted."""

    remembered: bool = Field(default=True, exclude=True)
    by_day: bool = Field(default=True, exclude=True)
    """Whether each day has a folder of its own."""

    def remember_rig(self, path: Path) -> None:
        self.rig, self.rig_files = path, list(dict.fromkeys([path, *self.rig_files]))
        self.save()

    def remember_protocol(self, path: Path) -> None:
        self.protocol_files = list(dict.fromkeys([path, *self.protocol_files]))
        self.save()

    def for_twin(self, recording: str) -> Self:
        """These settings for a rehearsal, which leaves the stored ones alone."""
        subject = self.subject.model_copy(update={"cell_id": f"{self.subject.cell_id}-twin"})
        changes = {"remembered": False, "rig": None, "twin_of": recording, "subject": subject}
        return self.model_copy(update=changes, deep=True)

    @classmethod
    def load(cls) -> Self:
        """Settings that cannot be read are a nuisance only, so the defaults then apply."""
        try:
            return cls.model_validate_json(_path().read_bytes())
        except OSError, ValueError:
            return cls()

    def save(self) -> None:
        if not self.remembered:
            return
        with suppress(OSError), staged(_path()) as scratch:
            scratch.write_text(self.model_dump_json(indent=1), encoding="utf-8")


def _path() -> Path:
    return home_folder() / "settings.json"
