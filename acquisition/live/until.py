"""Whether a step with `until` has had enough repeats."""

from acquisition.engine.messages import Verdict
from acquisition.live.collectors import VisitCollector
from acquisition.stream import Epoch, Header, Item
from analysis.levels.level import levels_of
from analysis.levels.stopping_rules import model_settled, snr_settled

_RULES = {"snr": snr_settled, "model": model_settled}


class Judge:
    def __init__(self, header: Header) -> None:
        self._steps = header.steps
        self._collector = VisitCollector(header)
        self._settled_step = -1

    def feed(self, item: Item) -> Verdict | None:
        """A verdict, when `item` completes a repeat of a step that may end early."""
        data = self._collector.feed(item)
        if data is None or not isinstance(item, Epoch):
            return None
        until = self._steps[item.step].until if item.step < len(self._steps) else None
        if until is None or item.step == self._settled_step:
            return None
        # The next repeat is already in the board's buffer, so it will be played in any case.
        in_time = item.repeat + 2 >= until.min_repeats
        reason = _RULES[until.settled](levels_of(data)[0], until.tolerance) if in_time else None
        if reason:
            self._settled_step = item.step
        return Verdict(item.step, item.repeat, reason is not None, reason or "")
