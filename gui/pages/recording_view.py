"""A finished recording: its whole trace at any zoom, and its repeats laid over each other."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from acquisition.day.catalog import MOST_OVERLAID, Line, read_repeats
from acquisition.day.oscilloscope import Span
from acquisition.jobs import Job
from acquisition.recording import Recording
from acquisition.sources import source_of_recording
from analysis.view import Curve
from gui import theme
from gui.context import Context
from gui.widgets.basic import Label, column, framed, row
from gui.widgets.inputs import Choice
from gui.widgets.plot import Plot
from gui.widgets.run_view import step_name
from gui.widgets.scope import Scope, signal_label

_MOST_MARKS = 50
_REPEAT_BINS = 2500
_SHORTEST_SAMPLES = 4


class StoredScope(Scope):
    """Only what is in sight is read, at the screen's resolution, and in another process."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._recording: Recording | None = None
        self._jobs: dict[str, Job] = {}
        self._marks: list[pg.InfiniteLine] = []
        self._marked: object = None
        self._overlaid: tuple[Path, ...] = ()
        self._outdated = False
        super().__init__()
        self.state.say("Scroll to zoom, drag to move, right-click for more")

    def show_recording(self, recording: Recording) -> None:
        self._recording = recording
        for plot in self.plots:
            plot.show_curves([])
        self.offer(recording.units, source_of_recording(recording).has_current)
        self.reset_view()
        self.remove_cursors()

    def refresh(self) -> None:
        if (recording := self._recording) is None or not self.isVisible():
            return
        overlaid = tuple(path for path in self._context.results.overlaid if path != recording.path)
        if self._outdated or overlaid != self._overlaid:
            self._outdated, self._overlaid = False, overlaid
            self.redraw()
        if self._marked != (marked := (id(recording), self.display, theme.colours())):
            self._marked = marked
            self._mark_events(recording)

    def span(self, start_s: float, stop_s: float) -> Span | None:
        recording = self._recording
        return Span(recording, start_s, stop_s, overlaid=self._overlaid) if recording else None

    def fetch(self, purpose: str, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def arrived(value: Any) -> None:
            if recording is self._recording:
                done(value)

        recording = self._recording
        self._jobs[purpose] = self._context.read(work, arrived, self._jobs.get(purpose))

    def limits_s(self) -> tuple[float, float, float]:
        recording = self._recording
        shortest_s = _SHORTEST_SAMPLES / recording.sample_rate_hz if recording else 1.0
        return 0, max(recording.duration_s if recording else 0, shortest_s), shortest_s

    def outdate(self) -> None:
        self._outdated = True

    def reset_view(self) -> None:
        super().reset_view()
        self.show_span(*self.limits_s()[:2])

    def _mark_events(self, recording: Recording) -> None:
        item, colours = self.plots[0].plotItem, theme.colours()
        while self._marks:
            item.removeItem(self._marks.pop())
        events = [
            event for event in recording.events if event.kind not in ("info", "decision", "end")
        ]
        for index, event in enumerate(events[: _MOST_MARKS * (self.display == "trace")]):
            colour = colours.text if event.kind == "note" else colours.warning
            mark = pg.InfiniteLine(event.sample / recording.sample_rate_hz, pen=colours.line)
            # A label's text is a format string.
            text = event.text[:60].replace("{", "{{").replace("}", "}}")
            pg.InfLineLabel(mark, text, position=0.88 - 0.08 * (index % 4), color=colour)
            item.addItem(mark, ignoreBounds=True)
            self._marks.append(mark)


class RepeatsView(QWidget):
    excluding = Signal(list)
    """The epochs that the user wants left out, as indices into the recording's."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._recording: Recording | None = None
        self._lines: dict[int, Line] = {}
        self._job: Job | None = None
        self.steps, self.repeats, self._plot = Choice(), QListWidget(), Plot()
        self._hint = Label(tone="dim", wrap=True)
        self.steps.activated.connect(self._read)
        self.repeats.currentRowChanged.connect(self._draw)
        self.repeats.itemChanged.connect(self._ticked)
        side = framed(column(self.steps, self.repeats, self._hint), 160)
        self.setLayout(row(side, (self._plot, 1)))

    def show_recording(self, recording: Recording) -> None:
        same_file = self._recording is not None and self._recording.path == recording.path
        self._recording = recording
        if same_file:
            self._draw()
            return
        self.steps.clear()
        for step, epoch in {epoch.step: epoch for epoch in recording.epochs}.items():
            self.steps.addItem(step_name(epoch.label, epoch.nd) or f"Step {step}", step)
        self._hint.say(
            "Untick a repeat to leave it out of analyses. Its samples stay in the file."
            if recording.epochs
            else "This recording has no repeats. Name them with Define repeats."
        )
        self._read()

    def _read(self) -> None:
        self._lines = {}
        self.repeats.clear()
        self._plot.show_curves([])
        self._plot.reset_view()
        recording, step = self._recording, self.steps.currentData()
        if recording is None or step is None:
            return
        response = recording.header.response
        name = response if response in recording.units else next(iter(recording.units))

        def arrived(lines: dict[int, Line]) -> None:
            if self._job is job and self._recording:
                self._plot.name_axes("Time (s)", signal_label(name, recording.units[name]))
                self._lines = lines
                self._list(self._recording)
                self._draw()

        work = partial(read_repeats, recording, name, step, _REPEAT_BINS)
        self._job = job = self._context.read(work, arrived, self._job)

    def _list(self, recording: Recording) -> None:
        for index in self._lines:
            epoch = recording.epochs[index]
            item = QListWidgetItem(
                f"Repeat {epoch.repeat + 1}" + ", partial" * (not epoch.complete)
            )
            item.setData(Qt.ItemDataRole.UserRole, index)
            if epoch.complete:
                used = index not in recording.amendments.excluded_epochs
                item.setCheckState(Qt.CheckState.Checked if used else Qt.CheckState.Unchecked)
            self.repeats.addItem(item)
        if len(self._lines) == MOST_OVERLAID:
            self.repeats.addItem(f"(the first {MOST_OVERLAID} only)")

    def _ticked(self) -> None:
        if self._recording:
            items = map(self.repeats.item, range(len(self._lines)))
            states = dict(zip(self._lines, (item.checkState() for item in items), strict=True))
            unticked = {
                index
                for index, state in states.items()
                if state == Qt.CheckState.Unchecked and self._recording.epochs[index].complete
            }
            elsewhere = set(self._recording.amendments.excluded_epochs) - set(states)
            self.excluding.emit(sorted(unticked | elsewhere))

    def _draw(self) -> None:
        excluded = self._recording.amendments.excluded_epochs if self._recording else ()
        lines = list(self._lines.items())
        curves = [Curve(*line, style="faint") for index, line in lines if index not in excluded]
        if 0 <= (chosen := self.repeats.currentRow()) < len(lines):
            curves.append(Curve(*lines[chosen][1], colour=1))
        self._plot.show_curves(curves)
