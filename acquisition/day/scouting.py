"""The quick measures by which a cell is judged: its latest views, and its best scores."""

from dataclasses import replace
from pathlib import Path

from acquisition.day.conditions import conditions_text, dark_and_unpolarised
from acquisition.day.records import Records
from acquisition.engine.messages import RunStarted
from acquisition.live.worker import LiveView
from analysis.view import View

KINDS = ("flashes", "vlogi")


class Scouting:
    def __init__(self, records: Records) -> None:
        self.views: dict[str, View] = {}
        """The present cell's latest view of each of `KINDS`."""

        self.files: dict[str, Path | None] = {}
        """The recordings that those views are of."""

        self._records = records
        self._complete: set[Path | None] = set()

    def mark_complete(self, run: RunStarted) -> None:
        """The run has played to its end, which makes its score a better one."""
        self._complete.add(run.path)

    def hear(self, live: LiveView, cell_is_lost: bool) -> None:
        """A run's final view is scored, unless it is of the present cell and that is lost."""
        header, view = live.run.header, live.view
        kind = (header.protocol or {}).get("result")
        if kind not in KINDS:
            return
        if present := self._records.is_present(header.subject):
            held = conditions_text(header)
            self.files[kind] = live.run.path
            self.views[kind] = replace(view, text=f"{held[:1].upper()}{held[1:]}. {view.text}")
        if live.final and not view.provisional and not (cell_is_lost and present):
            self._score(kind, live.run, view)

    def _score(self, kind: str, run: RunStarted, view: View) -> None:
        records, subject = self._records, run.header.subject
        standing = {
            "conditions": conditions_text(run.header),
            "standard": dark_and_unpolarised(run.header),
            "complete": run.path in self._complete,
            "file": run.path and run.path.name,
        }
        if records.cell_list.of(subject).keep_best(kind, view.data | standing):
            records.save_cells()
        else:
            records.log.tell("info", f"Cell {subject.cell_id} keeps its earlier, better score.")
