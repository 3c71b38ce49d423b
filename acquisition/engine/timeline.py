"""Laying marks among the samples read, in order and counted from the start of their run."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.engine.messages import Play, RunStarted, Streamed
from acquisition.engine.sequencer import Mark
from acquisition.stream import Block, Epoch, EpochBegan, Event, EventKind


class Timeline:
    def __init__(self, announce: Callable[[Play], RunStarted]) -> None:
        self.position = 0
        """Samples read from the board so far."""

        self.running = False
        self._announce = announce
        self._origin = 0
        self._open_epoch: Epoch | None = None

    def advance(
        self, signals: dict[str, NDArray[np.float32]], marks: deque[tuple[int, Mark]]
    ) -> list[Streamed]:
        """The stream for the next samples, cut at every mark that falls among them."""
        first = self.position
        end = first + len(next(iter(signals.values())))
        stream: list[Streamed] = []
        while True:
            while marks and marks[0][0] <= self.position:
                # What begins here waits for its first sample, as a stop may yet come before it.
                if self.position == end and isinstance(marks[0][1], Play | EpochBegan):
                    break
                stream.append(self._place(marks.popleft()[1]))
            if self.position == end:
                return stream
            stop = min(end, marks[0][0]) if marks else end
            part = slice(self.position - first, stop - first)
            cut = {name: values[part] for name, values in signals.items()}
            stream.append(Block(self.position - self._origin, dict(cut)))
            self.position = stop

    def event(self, kind: EventKind, text: str) -> Event:
        return Event(self.position - self._origin, kind, text)

    def break_off(self, ending: str, reason: Event | None) -> list[Streamed]:
        """Close the run where it stands, with its last epoch flagged as partial."""
        stream: list[Streamed] = []
        if self._open_epoch is not None:
            stream.append(
                self._place(replace(self._open_epoch, stop=self.position, complete=False))
            )
        stream += [reason] if reason else []
        if self.running:
            stream.append(self._place(Event(self.position, "end", ending)))
        return stream

    def _place(self, mark: Mark) -> Streamed:
        if isinstance(mark, Play):
            self.running, self._origin = True, self.position
            return self._announce(mark)
        if isinstance(mark, EpochBegan):
            self._open_epoch = mark.epoch
            return EpochBegan(self._from_origin(mark.epoch))
        if isinstance(mark, Epoch):
            self._open_epoch = None
            return self._from_origin(mark)
        event = self.event(mark.kind, mark.text)
        if mark.kind == "end":
            self.running, self._origin = False, self.position
        return event

    def _from_origin(self, epoch: Epoch) -> Epoch:
        return replace(epoch, start=epoch.start - self._origin, stop=epoch.stop - self._origin)
