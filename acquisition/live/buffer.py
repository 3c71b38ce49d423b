"""The samples of a stream, held until they are wanted as a `Dataset`."""

from dataclasses import replace

import numpy as np

from acquisition.datasets import dataset_of, stimulus_signals
from acquisition.sources import source_of
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item
from analysis.arrays import FloatArray
from analysis.dataset import Dataset


class StreamBuffer:
    """The samples and repeats of a stream, from the first block that it is given."""

    def __init__(self, header: Header) -> None:
        self._header = header
        signals = [name for name in header.units if name != "light"]
        response = header.response if header.response in signals else [*signals, "light"][0]
        light = "light" if "light" in header.units and signals else ""
        self._roles = light, response
        names = [light, response, *stimulus_signals(source_of(header))]
        self._names = list(dict.fromkeys(filter(None, names)))
        self._rows = np.empty((len(self._names), 1024))
        self._begun: dict[int, Epoch] = {}
        self._events: list[Event] = []
        self.origin = self.stop = 0
        self.epochs: list[Epoch] = []
        """Those that are complete."""

    def __len__(self) -> int:
        return self.stop - self.origin

    def add(self, item: Item) -> None:
        if isinstance(item, Block):
            if not len(self):
                self.origin = self.stop = item.start
            held, wanted = len(self), len(self) + len(item)
            if wanted > self._rows.shape[1]:
                self._rows = np.pad(self._rows, [(0, 0), (0, wanted)])
            self._rows[:, held:wanted] = [item.signals[name] for name in self._names]
            self.stop += len(item)
        elif isinstance(item, Event):
            self._events.append(item)
        elif isinstance(item, EpochBegan):
            self._begun[item.epoch.start] = item.epoch
        elif isinstance(item, Epoch):
            self._begun[item.start] = item
            if item.complete:
                self.epochs.append(item)

    def forget(self, count: int) -> None:
        """Let the oldest samples go."""
        self._rows, self.origin = self._rows[:, count : len(self)].copy(), self.origin + count
        self.epochs = [epoch for epoch in self.epochs if epoch.start >= self.origin]
        self._begun = {at: each for at, each in self._begun.items() if each.stop > self.origin}

    def signal(self, name: str) -> FloatArray:
        """All that is held of the light, the response or another stimulus."""
        return self._rows[self._names.index(name), : len(self)]

    def dataset(self, first: int | None = None, stop: int | None = None) -> Dataset:
        """The stream's samples `[first:stop]`, as recorded; by default all that are held."""
        first, stop = max(first or 0, self.origin), stop or self.stop
        rows = self._rows[:, first - self.origin : stop - self.origin]
        epochs = [
            replace(epoch, start=epoch.start - first, stop=epoch.stop - first)
            for epoch in self.epochs
            if first <= epoch.start and epoch.stop <= stop
        ]
        header, signals = self._header, dict(zip(self._names, rows, strict=True))
        source = source_of(header, self._begun.values(), self._events)
        swept = bool(header.details.get("swept"))
        data = dataset_of(source, signals, self._roles, header.sample_rate_hz, epochs, (), swept)
        return data.replace(starts_s=tuple((first + at) / data.rate_hz for at in (0, *data.breaks)))
