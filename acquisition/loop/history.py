"""A loop's history, gathered from the stream, without the repeats that are spoilt."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from acquisition.datasets import visits_of
from acquisition.live.buffer import StreamBuffer
from acquisition.loop.interface import History, PlayedRepeat
from acquisition.stream import Block, Epoch, EpochBegan, Header, Item
from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.findings import FINDING_KINDS, Finding, FindingKind
from analysis.quality.screening import screened

# Judging takes up to 1% of the data's duration, so after a repeat only the latest are judged.
# An outlying repeat shows only beside three others.
_RECENT_S, _RECENT_REPEATS = 8.0, 4
# A drift that was corrected piece by piece would leave steps.
_RECENT_KINDS = [kind for kind in FINDING_KINDS if kind != "drift"]


class HistoryCollector:
    def __init__(self, header: Header, as_recorded: bool, overruled: Collection[str]) -> None:
        self._rate_hz, self._buffer = header.sample_rate_hz, StreamBuffer(header)
        self._as_recorded, self._overruled = as_recorded, overruled
        paths = (header.rig or {})["light_paths"]
        self._commands = [f"command_led_{path['name']}" for path in paths]
        self._commanded: dict[Epoch, list[FloatArray]] = {}
        self._playing: list[FloatArray] = []
        self._corrected = np.empty(0)
        self.faults: dict[Epoch, Finding] = {}
        """Why each spoilt repeat is so."""

    def add(self, item: Item) -> None:
        self._buffer.add(item)
        if isinstance(item, EpochBegan):
            self._playing = self._commanded[item.epoch] = []
        elif isinstance(item, Block):
            self._playing.append(np.sum([item.signals[x] for x in self._commands], 0, dtype=float))
        elif isinstance(item, Epoch) and item.complete:
            self._commanded[item], self._playing = [np.concatenate(self._playing)], []

    def history(self, final: bool) -> History | None:
        """Judged anew: in full if `final`, and otherwise the latest repeats."""
        buffer = self._buffer
        if not buffer.epochs:
            return None
        recorded, findings = buffer.dataset(), self._judge(final)

        def moved(epoch: Epoch) -> Epoch:
            return replace(
                epoch, start=epoch.start - buffer.origin, stop=epoch.stop - buffer.origin
            )

        sound = [epoch for epoch in buffer.epochs if epoch not in self.faults]
        # Offline, the end of an epoch that the user has excluded never comes.
        others = list(map(moved, self._commanded.keys() - set(sound)))
        usable = np.ones(len(recorded), dtype=bool)
        for epoch in others:
            usable[epoch.start : epoch.stop] = False
        data = recorded.replace(
            y=self._corrected,
            usable=usable,
            visits=visits_of([*map(moved, sound)], others, self._rate_hz),
            findings=findings,
            recorded=recorded,
        )
        repeats = []
        for epoch in sound:
            span = slice(epoch.start - buffer.origin, epoch.stop - buffer.origin)
            repeats.append(PlayedRepeat(epoch, self._commanded[epoch][0], data.y[span], span))
        return History(tuple(repeats), data)

    def _screened(self, data: Dataset, kinds: Collection[FindingKind]) -> Dataset:
        source = replace(data.source, overruled=tuple(self._overruled))
        return screened(data.replace(source=source), as_recorded=self._as_recorded, kinds=kinds)

    def _judge(self, final: bool) -> tuple[Finding, ...]:
        buffer, first = self._buffer, self._buffer.origin
        for epoch in () if final else buffer.epochs[: 1 - _RECENT_REPEATS]:
            if buffer.stop - epoch.start >= _RECENT_S * self._rate_hz:
                first = epoch.start
        judged = self._screened(buffer.dataset(first), FINDING_KINDS if final else _RECENT_KINDS)
        self._corrected = np.concatenate([self._corrected[: first - buffer.origin], judged.y])
        found = [*judged.findings]
        if not final and all(each.kind != "cell-lost" for each in found):
            # The resting potential that shows a loss may lie far back.
            found += self._screened(buffer.dataset(), ["cell-lost"]).findings
        if not final:
            # An artefact that was plain beside its neighbours stays one when they are out of view.
            found += {x for x in self.faults.values() if x.kind == "artefact" and x not in found}
        spoiling = [x for x in found if x.action == "excluded" or "model" in x.spoils]
        for epoch in buffer.epochs:
            start_s, stop_s = (epoch.start + 1) / self._rate_hz, (epoch.stop - 1) / self._rate_hz
            own = [x for x in spoiling if x.start_s < stop_s and start_s < x.stop_s]
            if own and not self._as_recorded:
                self.faults[epoch] = own[0]
            elif epoch.start >= first:
                self.faults.pop(epoch, None)
        return tuple(sorted(found, key=lambda each: each.start_s))
