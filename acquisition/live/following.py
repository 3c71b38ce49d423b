"""A declared analysis as a live result: its views during a run, and the result at the end."""

import math
from dataclasses import replace

from acquisition.live.collectors import RunCollector, VisitCollector
from acquisition.live.interface import LiveResult
from acquisition.stream import Block, Epoch, Event, Header, Item
from analysis.dataset import Dataset
from analysis.declaration import Analysis
from analysis.errors import DataError, FitError
from analysis.view import View

_EVERY_S = 2.0
# From this many on, views that cost more as the run grows come ever less often.
_PROMPT_VIEWS = 100
# Analysing takes up to 3% of a run's duration, in which the next run's views would have to wait.
_LONGEST_FINISHED_S = 180.0


class LiveAnalysis(LiveResult):
    """Its views are provisional until the run ends, when it analyses the stream as it would a file.

    The last view of a long run, or of one whose start it missed, stays provisional. The result is
    then to be had from the file.
    """

    def __init__(self, header: Header, analysis: Analysis) -> None:
        super().__init__(header)
        self._analysis, self._follower = analysis, analysis.follow()
        self._run = RunCollector(header)
        self._visits = VisitCollector(header) if analysis.live == "step" else None
        self._every = max(round(_EVERY_S * header.sample_rate_hz), 1)
        self._repeats_shown = self._samples_shown = 0

    def feed(self, item: Item) -> View | None:
        self._run.add(item)
        buffer, ended = self._run.buffer, isinstance(item, Event) and item.kind == "end"
        is_brief = 0 < len(buffer) <= _LONGEST_FINISHED_S * self.header.sample_rate_hz
        try:
            if ended and is_brief and buffer.origin == 0:
                return self._follower.finish(self._analysis.run(buffer.dataset()))
            view = self._provisional_view(item, ended)
        except (DataError, FitError) as error:
            view = View(text=str(error))
        return view and replace(view, provisional=True)

    def _provisional_view(self, item: Item, ended: bool) -> View | None:
        data = self._visits.feed(item) if self._visits else self._run_so_far(item, ended)
        return None if data is None else self._follower.update(data)

    def _run_so_far(self, item: Item, ended: bool) -> Dataset | None:
        buffer, by_time = self._run.buffer, self._analysis.live == "time"
        if not len(buffer):
            return None
        if isinstance(item, Block):
            # Until a repeat is complete, there is the trace to show.
            if not (by_time or not (self._analysis.needs_repeats or buffer.epochs)):
                return None
            stop = item.stop // self._every * self._every
            if stop <= max(self._samples_shown, buffer.origin):
                return None
            if not by_time and stop - self._samples_shown < stop / _PROMPT_VIEWS:
                return None
            self._samples_shown = stop
            return self._run.so_far(self.findings, stop)
        waiting = len(buffer.epochs) - self._repeats_shown
        is_due = abs(waiting) >= math.ceil(len(buffer.epochs) / _PROMPT_VIEWS) > 0
        if ended or (isinstance(item, Epoch) and (by_time or is_due)):
            self._repeats_shown, self._samples_shown = len(buffer.epochs), buffer.stop
            return self._run.so_far(self.findings)
        return None
