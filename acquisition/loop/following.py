"""A run's loop in the fit process or offline: the stream in; proposals and views out."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from acquisition.engine.messages import Answer
from acquisition.live.interface import LiveResult
from acquisition.loop.history import HistoryCollector
from acquisition.loop.interface import History, Loop
from acquisition.stream import Epoch, Event, Header, Item
from analysis.errors import DataError
from analysis.view import View
from stimulus.loop import Finish, Proposal
from stimulus.protocol import AnyLoop


class LoopResult(LiveResult):
    """It does the same work whether or not its answers are played, so a replay shows the same."""

    def __init__(
        self, header: Header, as_recorded: bool = False, overruled: Collection[str] = ()
    ) -> None:
        super().__init__(header)
        self._loop = loop_of(header)
        self._controller = self._loop.start(header)
        self._collector = HistoryCollector(header, as_recorded, overruled)
        self._history: History | None = None

    def feed(self, item: Item) -> View | None:
        self.answer(item)
        return self.view(item)

    def answer(self, item: Item) -> Answer | None:
        """Take in an item. The end of a repeat has an answer."""
        self._collector.add(item)
        if not (isinstance(item, Epoch) and item.complete):
            return None
        self._history = history = self._collector.history(final=False)
        answer = Answer(item.step, item.repeat, settled=False, started=self.header.started)
        if (fault := self._collector.faults.get(item)) or history is None:
            cause = fault.kind.replace("-", " ") if fault else "spoilt"
            return replace(answer, problem=f"Nothing is learnt from a spoilt repeat ({cause}).")
        try:
            return replace(answer, proposal=self._plain(self._controller.propose(history)))
        except Exception as error:
            return replace(answer, problem=f"The loop failed: {_sentence(error)}")

    def view(self, item: Item) -> View | None:
        """What there is to show, once `answer` has had this item."""
        if final := isinstance(item, Event) and item.kind == "end":
            self._history = self._collector.history(final=True)
        if self._history and (final or (isinstance(item, Epoch) and item.complete)):
            view = self._controller.view(self._history, final)
            return view and replace(view, data=view.data | {"statuses": []})
        return None

    def _plain(self, proposal: object) -> Proposal | Finish | None:
        """The engine's process must not need any class of the loop's own."""
        if isinstance(proposal, Proposal):
            return self._loop.checked(proposal, self.header.sample_rate_hz)
        if isinstance(proposal, Finish):
            return Finish(str(proposal.reason))
        if proposal is not None:
            raise DataError(f"It gave a {type(proposal).__name__}; give a Proposal or a Finish.")
        return None


def loop_of(header: Header) -> Loop:
    """The loop with which a run was recorded."""
    if not (settings := (header.protocol or {}).get("loop")):
        raise DataError("This recording was made without a loop. Choose another measure.")
    try:
        loop: Loop = TypeAdapter[Any](AnyLoop).validate_python(settings)
    except ValidationError as error:
        raise DataError(f"The recording's loop is unknown: {error.errors()[0]['msg']}.") from None
    return loop


def _sentence(error: Exception) -> str:
    ours = type(error).__module__.partition(".")[0] in ("acquisition", "analysis", "stimulus")
    return str(error) if ours else f"{error!r}."
