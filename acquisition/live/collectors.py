"""Gathering a stream into judged datasets, at a cost per repeat that does not grow with the run."""

import math
from collections.abc import Iterable

import numpy as np

from acquisition.live.buffer import StreamBuffer
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item
from analysis.dataset import Dataset
from analysis.findings import Finding, FindingKind
from analysis.quality.screening import screened

# A visit is handed over after every repeat until it is this long, and ever less often after that,
# so that the work per second of recording is bounded.
_PROMPT_S, _PROMPT_REPEATS = 120.0, 100
# The new samples are judged with those before them, as an outlying repeat shows only beside three
# others, and hum only in some seconds.
_CONTEXT_S, _CONTEXT_REPEATS, _MOST_CONTEXT_S = 8.0, 4, 60.0
# These show in a few seconds. The others need the whole run, which the live check judges.
_LOCAL_KINDS: tuple[FindingKind, ...] = ("hum", "artefact", "clipping", "cell-lost")
# 35 minutes at 2 kHz, and about 200 MB.
_MOST_SAMPLES = 2**22


class VisitCollector:
    """Gives the step that is being played."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._step: int | None = None
        self._buffer = StreamBuffer(header)
        self._handed_over = 0

    def feed(self, item: Item) -> Dataset | None:
        """The step so far, when `item` completes a repeat of it or shows that it has ended."""
        if isinstance(item, Block) and self._step is not None:
            self._buffer.add(item)
        elif isinstance(item, Epoch) and item.complete and item.step == self._step:
            self._buffer.add(item)
            count = len(self._buffer.epochs)
            duration_s = (item.stop - self._buffer.origin) / self._header.sample_rate_hz
            every = math.ceil(max(duration_s / _PROMPT_S, count / _PROMPT_REPEATS))
            if count - self._handed_over >= min(every, self._handed_over):
                return self._hand_over()
        elif isinstance(item, EpochBegan) and item.epoch.step != self._step:
            last = self._hand_over()
            self._step, self._handed_over = item.epoch.step, 0
            self._buffer = StreamBuffer(self._header)
            return last
        elif isinstance(item, Event) and item.kind == "end":
            return self._hand_over()
        return None

    def _hand_over(self) -> Dataset | None:
        epochs = self._buffer.epochs
        if self._handed_over == len(epochs):
            return None
        self._handed_over = len(epochs)
        data = screened(self._buffer.dataset(stop=epochs[-1].stop))
        return data if data.visits else None


class RunCollector:
    """Gives the whole run: as its file will be read, or with only the latest samples judged."""

    def __init__(self, header: Header) -> None:
        self.buffer = StreamBuffer(header)
        self._rate_hz = header.sample_rate_hz
        self._correction = np.zeros(0)
        self._findings: list[Finding] = []

    def add(self, item: Item) -> None:
        self.buffer.add(item)
        if len(self.buffer) > _MOST_SAMPLES:
            count = len(self.buffer) // 2
            self.buffer.forget(count)
            self._correction = self._correction[count:]

    def so_far(self, of_whole_run: Iterable[Finding], stop: int | None = None) -> Dataset:
        """The run up to sample `stop`. `of_whole_run` are the live check's latest findings."""
        recorded, first = self.buffer.dataset(stop=stop), self._context_start()
        recent = self.buffer.dataset(first, stop)
        judged = screened(recent, kinds=_LOCAL_KINDS)
        kept = self._correction[: first - self.buffer.origin]
        self._correction = np.concatenate([kept, recent.y - judged.y])
        first_s = recent.starts_s[0]
        earlier = [each for each in self._findings if each.start_s < first_s]
        # Hum is found anew in each context, and is listed once.
        if any(each.kind == "hum" for each in judged.findings):
            earlier = [each for each in earlier if each.kind != "hum"]
        self._findings = [*earlier, *judged.findings]
        # The live check's corrections are not in these samples, so it can only add what it flags.
        more = [x for x in of_whole_run if x.action != "corrected" and x not in self._findings]
        data = recorded.replace(y=recorded.y - self._correction, recorded=recorded)
        return data.with_findings([*self._findings, *more])

    def _context_start(self) -> int:
        buffer = self.buffer
        judged = buffer.origin + len(self._correction)
        first = judged - round(_CONTEXT_S * self._rate_hz)
        if earlier := [epoch.start for epoch in buffer.epochs[-_CONTEXT_REPEATS:]]:
            first = min(first, earlier[0])
        first = next((e.start for e in buffer.epochs if e.start <= first < e.stop), first)
        return max(first, judged - round(_MOST_CONTEXT_S * self._rate_hz), buffer.origin)
