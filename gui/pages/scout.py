"""Judging a cell by its flash response and its V/log I curve."""

from functools import partial

from acquisition.toml_files import load_protocol
from analysis.measures.vlogi_comparison import compare_vlogi
from analysis.report import Table
from analysis.view import View
from gui.context import SIDE_WIDTH, Context, Page
from gui.widgets.basic import Button, Label, TableView, column, framed, heading, row
from gui.widgets.controls import NoteControl
from gui.widgets.live_scope import LiveScope
from gui.widgets.result import ResultView
from gui.widgets.run_view import place_text


class ScoutPage(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        experiment = self.experiment
        self.scope, self.flashes, self.vlogi = LiveScope(2.0), ResultView(1, 2), ResultView(2, 4)
        self._place = Label().shrinkable()
        self._plays = [
            Button("Flashes", partial(self._play, "flashes"), "F", "main"),
            Button("V/log I series", partial(self._play, "vlogi"), "V", "main"),
        ]
        self._verdicts = [
            Button("Accept", partial(experiment.give_verdict, True), "Y"),
            Button("Reject", partial(experiment.give_verdict, False), "X"),
        ]
        self.cells = TableView()
        self._compared: tuple[View | None, View | None] = (None, None)
        side = column(
            *self._plays,
            row(*self._verdicts),
            NoteControl(experiment),
            heading("Today's cells"),
            self.cells,
        )
        results = row((self.flashes, 2), (self.vlogi, 3), spacing=14)
        main = column(self._place, (self.scope, 2), (results, 3))
        self.setLayout(row(framed(side, SIDE_WIDTH), (main, 1), spacing=14))

    def refresh(self) -> None:
        experiment = self.experiment
        for button in self._plays:
            button.setEnabled(experiment.player.ready)
        for button in self._verdicts:
            button.setEnabled(experiment.connected and not experiment.busy)
        self._place.say(place_text(experiment.feed if experiment.run_is_present else None))
        self.scope.show_traces(experiment.feed.traces if experiment.feed else None)
        flashes = experiment.scouting.views.get("flashes")
        hint = "Press F for flashes.\nA good cell exceeds 50 mV."
        self.flashes.show_result(
            flashes, self._hint("flashes", hint), experiment.scouting.files.get("flashes")
        )
        hint = "Then press V for its V/log I curve."
        self.vlogi.show_result(
            self._with_others(), self._hint("vlogi", hint), experiment.scouting.files.get("vlogi")
        )
        rows = []
        for cell in reversed(experiment.records.cell_list.cells):
            best = cell.results.get("flashes", {})
            rows.append((cell.name, best.get("peak_mv"), cell.verdict, best.get("conditions", "")))
        self.cells.show_table(Table(["Cell", "mV", "Verdict", "Conditions"], rows))

    def _hint(self, name: str, at_first: str) -> str:
        feed = self.experiment.feed if self.experiment.run_is_present else None
        begun = feed and feed.run and feed.run.header.protocol_name == name
        return "Measuring…" if feed and begun and (feed.running or feed.repeats_ended) else at_first

    def _with_others(self) -> View | None:
        experiment = self.experiment
        if (view := experiment.scouting.views.get("vlogi")) is not self._compared[0]:
            own = experiment.records.cell_list.of(experiment.subject) if view else None
            others = {
                cell.name: cell.results["vlogi"]
                for cell in experiment.records.cell_list.cells
                if "vlogi" in cell.results and cell is not own
            }
            self._compared = (view, view and compare_vlogi(view, others))
        return self._compared[1]

    def _play(self, name: str) -> None:
        self.experiment.scouting.views.pop(name, None)
        self.experiment.player.play(load_protocol(name))
