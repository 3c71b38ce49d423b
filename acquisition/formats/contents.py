"""What every reader makes of a file: channels whose samples are read on demand."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.formats.limits import check_declared
from acquisition.formats.timing import Times
from acquisition.stream import Epoch, Event, Header, Subject
from analysis.arrays import FloatArray


@dataclass(frozen=True)
class FileArray:
    """Like a memory map, but one that is let go after each read, which keeps memory flat."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    offset: int = 0

    def __post_init__(self) -> None:
        room = self.path.stat().st_size - self.offset if self.offset >= 0 else -1
        declared = self.size * self.dtype.itemsize if min(self.shape, default=0) >= 0 else -1
        check_declared(self.path, f"the samples from byte {self.offset}", declared, room)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        if not self.size:
            return np.empty(self.shape, self.dtype)[key]
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[key])


@dataclass(frozen=True)
class Sweep:
    """An unbroken run of one channel's samples. `read` gives a slice of them."""

    length: int
    read: Callable[[slice], ArrayLike]

    @staticmethod
    def of(array: Any, column: int | None = None, time_axis: int = 0) -> Sweep:
        """A vector, or one line of a matrix, from NumPy or HDF5."""
        if column is None:
            return Sweep(len(array), array.__getitem__)
        if time_axis == 0:
            return Sweep(array.shape[0], lambda part: array[part, column])
        return Sweep(array.shape[1], lambda part: array[column, part])

    def values(self, most: int | None = None) -> FloatArray:
        """All its samples, or the first `most`."""
        return np.asarray(self.read(slice(0, min(self.length, most or self.length))), np.float64)

    def through(self, convert: Callable[[FloatArray], ArrayLike]) -> Sweep:
        return Sweep(self.length, lambda part: convert(np.asarray(self.read(part), np.float64)))

    def part(self, start: int, stop: int) -> Sweep:
        return Sweep(stop - start, lambda p: self.read(slice(start + p.start, start + p.stop)))

    def resized(self, length: int) -> Sweep:
        """Cut short, or with its last value held."""

        def read(part: slice) -> ArrayLike:
            first, stop = min(part.start, self.length - 1), min(part.stop, self.length)
            values = np.asarray(self.read(slice(first, stop)))
            return values.take(np.arange(part.start, part.stop) - first, mode="clip")

        return Sweep(length, self.read if length <= self.length else read)

    def scaled(self, gain: float, offset: float = 0.0) -> Sweep:
        if (gain, offset) == (1, 0):
            return self
        return self.through(lambda values: values * gain + offset)


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal, as its sweeps laid end to end."""

    name: str
    unit: str
    sweeps: Sequence[Sweep]
    clock: float | Times | None = None
    """The rate in Hz, or the time stamps that give it."""

    address: str = ""
    """Its full place in the file, such as `cell.trial.Stim`."""

    only_if_named: bool = False
    """Another view of samples that the file's other channels already show."""

    start_s: float | None = None
    """When it begins, in formats whose signals may begin at different times."""

    steps: Sequence[Hashable] = ()
    """For each sweep, a value shared by those of one stimulus. Empty if the file does not show."""

    is_command: bool = False
    """It was played and not measured, so it is not taken for the voltage."""

    events: Sequence[Event] = ()
    """Comments, timed in its own samples."""

    blocks: tuple[int, ...] = ()
    """Which of the file's blocks its sweeps are from."""

    group: str = ""
    """Its sheet or cell, if several have the same channels. The name then begins with this."""

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        return np.cumsum([0, *(sweep.length for sweep in self.sweeps)], dtype=np.int64)

    @property
    def length(self) -> int:
        return int(self.edges[-1])

    def read(self, start: int, stop: int) -> FloatArray:
        values = np.empty(stop - start)
        first = int(np.searchsorted(self.edges, start, "right")) - 1
        for index in range(first, int(np.searchsorted(self.edges, stop))):
            begin, end = self.edges[index : index + 2].tolist()
            low, high = max(start, begin), min(stop, end)
            part = slice(low - begin, high - begin)
            values[low - start : high - start] = self.sweeps[index].read(part)
        return values


@dataclass(frozen=True)
class Contents:
    """All that a file holds. Its channels may differ in length and rate."""

    format: str
    channels: Sequence[Channel]
    swept: bool = False
    """Whether the program that wrote it records in sweeps, so that even one is an epoch."""

    epochs: Sequence[Epoch] = ()
    """Epochs that the file lists within a continuous signal."""

    events: Sequence[Event] = ()
    started: datetime | None = None
    subject: Subject = field(default_factory=Subject)
    header: Header | None = None
    """The original header, if the samples come from a flyrig recording."""

    excluded_epochs: Sequence[int] = ()
    guess: str = ""
    """What the reader had to assume, worded to follow the file's name."""

    unread: Sequence[str] = ()
    """Columns or variables that are no signal."""

    cautions: Sequence[str] = ()
    """What may be wrong or missing whichever signals are read, worded like `guess`."""

    remarks: Sequence[str] = ()
    """Sentences on how it was read, which call for no warning."""


def notes(texts: Iterable[str]) -> list[Event]:
    """Comments on the whole file, as notes at its first sample."""
    return [Event(0, "note", text) for text in dict.fromkeys(texts) if text.strip()]


def local_time(moment: datetime | None) -> datetime | None:
    """Files that give no time zone are taken to be in this computer's."""
    try:
        return moment if moment is None or moment.tzinfo else moment.astimezone()
    except OSError, OverflowError, ValueError:
        return None


def merged_subject(known: Subject, given: Subject | None) -> Subject:
    return known.model_copy(update=given.model_dump(exclude_defaults=True) if given else {})
