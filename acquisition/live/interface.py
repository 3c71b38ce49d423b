"""What follows a run's raw stream and shows something of it, and how that becomes an analysis."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from acquisition.recording import open_recording
from acquisition.stream import Block, Epoch, Header, Item
from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Analysis
from analysis.errors import DataError
from analysis.findings import Finding
from analysis.result import Computed, Result
from analysis.showing import status_notes
from analysis.view import View


class LiveResult(ABC):
    """Views made from the raw stream, for what a `Dataset` cannot give. Prefer an `Analysis`.

    A subclass that sets `kind` can be a protocol's `result`. Its views depend on the samples, not
    on how they are cut into blocks. The stream may begin at any `EpochBegan`, as it does after the
    fit process has restarted.

    Parameters
    ----------
    header : Header
        The run's sample rate, units and steps.
    """

    kind: ClassVar[str]
    classes: ClassVar[dict[str, type[LiveResult]]] = {}

    findings: Sequence[Finding] = ()
    """The latest of the live check, which judges the whole run so far."""

    def __init_subclass__(cls) -> None:
        if kind := vars(cls).get("kind", "").lower():
            summary = inspect.cleandoc(cls.__doc__ or "").split("\n")[0]
            declared = {"kind": kind, "summary": summary, "__module__": cls.__module__}
            type(cls.__name__, (StreamAnalysis,), declared)
            LiveResult.classes[kind] = cls

    def __init__(self, header: Header) -> None:
        self.header = header

    @abstractmethod
    def feed(self, item: Item) -> View | None:
        """Take in the stream's next item.

        Parameters
        ----------
        item : Block, EpochBegan, Epoch or Event
            Samples, the start or the end of a repeat, or something that happened.

        Returns
        -------
        View or None
            All that there is to show, if this item has changed it.
        """


class StreamAnalysis(Analysis):
    """A `LiveResult` as an analysis, so that its numbers are judged like all others."""

    judges_itself: ClassVar[bool] = False
    """Whether it is to have the stream as recorded, and not as corrected."""

    def live_result(self, header: Header, overruled: tuple[str, ...] = ()) -> LiveResult:
        return LiveResult.classes[self.kind](header)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        if not (data.source.is_recording and data.source.path):
            raise DataError(f"The analysis {self.kind} needs a recording. Import the file first.")
        recording, view = open_recording(data.source.path), None
        if len(data) != recording.sample_count:
            raise DataError(f"The analysis {self.kind} takes a whole recording. Leave out --nd.")
        result = self.live_result(recording.header, data.source.overruled)
        kept = {epoch for epochs in recording.usable_epochs().values() for epoch in epochs}
        if not self.judges_itself:
            kept = {each for each in kept if data.usable[each.start : each.stop].all()} or kept
        for item in recording.stream():
            if isinstance(item, Block):
                progress(item.stop / recording.sample_count, "Measuring")
                if data.findings and not self.judges_itself:
                    corrected = {data.output_name: data.y[item.start : item.stop]}
                    item = Block(item.start, item.signals | corrected)
            if not isinstance(item, Epoch) or item in kept:
                view = result.feed(item) or view
        if view is None:
            raise DataError(f"The analysis {self.kind} has nothing to show of {recording.path}.")
        values: dict[str, Any] = dict(view.data)
        return Computed(values, view, models=view.models)

    def view(self, result: Result) -> View:
        if result.withheld_by:
            return super().view(result)
        text = "\n".join(filter(None, [result.details.text, *status_notes(result)]))
        return replace(result.details, text=text, data=result.data, models=dict(result.models))
