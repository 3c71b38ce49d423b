"""The day's cells, and what scouting found of each."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel

from acquisition.paths import staged, unused_name
from acquisition.stream import Subject

_FILE = "cells.json"


class CellRecord(BaseModel):
    fly_id: str
    cell_id: str
    verdict: Literal["", "accepted", "rejected"] = ""
    results: dict[str, dict[str, Any]] = {}
    """The numbers of its best flashes and V/log I series, by kind of result."""

    @property
    def name(self) -> str:
        return f"{self.fly_id}/{self.cell_id}"

    def keep_best(self, kind: str, result: dict[str, Any]) -> bool:
        """Whether `result` is kept, since the cell has no better one."""
        if better := kind not in self.results or _rank(result) > _rank(self.results[kind]):
            self.results[kind] = result
        return better


class CellList(BaseModel):
    format_version: Literal[1] = 1
    cells: list[CellRecord] = []

    @classmethod
    def read(cls, folder: Path) -> Self:
        """For a reader, which leaves a file alone that it cannot understand."""
        try:
            return cls.model_validate_json((folder / _FILE).read_bytes())
        except OSError, ValueError:
            return cls()

    @classmethod
    def load(cls, folder: Path) -> Self:
        """A file that cannot be understood is kept under another name."""
        path = folder / _FILE
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValueError:
            path.rename(unused_name(path.with_stem("cells-unreadable")))
        except OSError:
            pass
        return cls()

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with staged(folder / _FILE) as scratch:
            scratch.write_text(self.model_dump_json(), encoding="utf-8")

    def of(self, subject: Subject) -> CellRecord:
        """The cell's record, made if it has none."""
        for cell in self.cells:
            if (cell.fly_id, cell.cell_id) == (subject.fly_id, subject.cell_id):
                return cell
        self.cells.append(CellRecord(fly_id=subject.fly_id, cell_id=subject.cell_id))
        return self.cells[-1]


def _rank(result: dict[str, Any]) -> tuple[bool, bool, bool, float]:
    """A score is better if it was measured at all, in darkness and at rest, in full, and larger."""
    size_mv = (result.get("fit") or {}).get("v_max_mv", result.get("peak_mv"))
    return (
        size_mv is not None,
        result.get("standard", True),
        result.get("complete", True),
        size_mv or 0,
    )
