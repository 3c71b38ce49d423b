"""Reading a finished recording."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.errors import FileError
from acquisition.paths import check_existing_file
from acquisition.recording import layout
from acquisition.recording.journal import has_journal, is_being_written
from acquisition.recording.opening import may_be_hdf5, open_hdf5
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item, Subject
from analysis.arrays import FloatArray, extremes
from analysis.findings import Finding
from analysis.model import Model
from analysis.model_file import model_from_json

_READ_AHEAD = 2**15
_BEST_COMPRESSION = 2000


@dataclass(frozen=True)
class Recording:
    """A recording's description. Samples are read on demand, and the file is never held open.

    Attributes
    ----------
    path : Path
        The file.
    header : Header
        What was known before the first sample: the rig, the protocol, its steps and seed.
    sample_count : int
        The length of every signal.
    epochs : tuple of Epoch
        The repeats or sweeps, in the order played.
    events : tuple of Event
        Notes, warnings, decisions and the ending, in time order.
    amendments : Amendments
        What `amend_recording` has stored.
    model_names : tuple of str
        The fitted models in the file.
    """

    path: Path
    header: Header
    sample_count: int
    epochs: tuple[Epoch, ...]
    events: tuple[Event, ...]
    amendments: layout.Amendments
    model_names: tuple[str, ...]

    @property
    def sample_rate_hz(self) -> float:
        """As read back from the board."""
        return self.header.sample_rate_hz

    @property
    def duration_s(self) -> float:
        """The length of every signal, in s."""
        return self.sample_count / self.sample_rate_hz

    @property
    def units(self) -> dict[str, str]:
        """Each signal's name and unit."""
        return self.header.units

    @property
    def simulated(self) -> bool:
        """Whether the samples come from no real converter."""
        return self.header.simulated

    @property
    def subject(self) -> Subject:
        """The fly and the cell, as last amended."""
        return self.amendments.subject or self.header.subject

    @property
    def ending(self) -> str:
        """complete, stopped, failed or recovered; empty if the file does not say."""
        return next((event.text for event in reversed(self.events) if event.kind == "end"), "")

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those that were stored while it was made. Every analysis judges it afresh."""
        return tuple(event.finding for event in self.events if event.finding)

    @property
    def voltage(self) -> FloatArray:
        """The response, with shape (samples,): in mV, unless `units` says otherwise."""
        return self.signal("voltage")

    @property
    def light(self) -> FloatArray:
        """The delivered light in `units["light"]`, with shape (samples,)."""
        return self.signal("light")

    def signal(self, name: str, start: int = 0, stop: int | None = None) -> FloatArray:
        """Samples `[start:stop]` of a signal, with any corrected gain applied.

        Parameters
        ----------
        name : str
            A signal, one of `units`.
        start, stop : int
            Sample indices, as in a slice.

        Returns
        -------
        array, shape (samples,)
            In the unit that `units` gives.
        """
        with _opened(self.path) as file:
            return self._read(file, name, start, stop)

    def usable_epochs(self) -> dict[int, list[Epoch]]:
        """The complete epochs that are not excluded, by step, in the order played."""
        steps: dict[int, list[Epoch]] = {}
        excluded = set(self.amendments.excluded_epochs)
        for index, epoch in enumerate(self.epochs):
            if epoch.complete and index not in excluded:
                steps.setdefault(epoch.step, []).append(epoch)
        return steps

    def repeats(self, name: str, step: int) -> FloatArray:
        """A step's usable epochs of one signal, cut to the shortest.

        Parameters
        ----------
        name : str
            A signal, one of `units`.
        step : int
            The index of the step, from 0.

        Returns
        -------
        array, shape (repeats, samples)
            In the signal's unit.
        """
        epochs = self.usable_epochs().get(step)
        if not epochs:
            raise FileError(f"{self.path} has no complete repeat of step {step}. See flyrig info.")
        length = min(epoch.stop - epoch.start for epoch in epochs)
        with _opened(self.path) as file:
            return np.array([self._read(file, name, e.start, e.start + length) for e in epochs])

    def envelope(
        self, name: str, start: int, stop: int, bins: int
    ) -> tuple[FloatArray, FloatArray]:
        """A part of a signal reduced for drawing, with its peaks kept.

        Parameters
        ----------
        name : str
            A signal, one of `units`.
        start, stop : int
            Sample indices.
        bins : int
            The width to draw in, in pixels.

        Returns
        -------
        time_s, values : array, shape (points,)
            The lowest and highest value of each bin in turn, in the signal's unit; or the
            samples themselves, if they are few.
        """
        start, stop = max(start, 0), min(stop, self.sample_count)
        width = (stop - start) // bins
        if width < 2:
            return np.arange(start, stop) / self.sample_rate_hz, self.signal(name, start, stop)
        stride = width * max(1, 2**20 // width)
        with _opened(self.path) as file:
            parts = [
                extremes(self._read(file, name, first, min(first + stride, stop)), width)
                for first in range(start, stop, stride)
            ]
        time_s = np.arange(start, stop, width) / self.sample_rate_hz
        return time_s.repeat(2), np.concatenate(parts)

    def model(self, name: str) -> Model:
        """A fitted model that is stored in the file.

        Parameters
        ----------
        name : str
            One of `model_names`.

        Returns
        -------
        Model
            As it was stored.
        """
        if name not in self.model_names:
            stored = ", ".join(self.model_names) or "none"
            raise FileError(f"{self.path} has no model '{name}'. Its models: {stored}.")
        with _opened(self.path) as file:
            return model_from_json(file["models"][name][()], f"{self.path}, model {name},")

    def stream(self, block_samples: int = 2**16) -> Iterator[Item]:
        """The recording as the engine gave it out, in flat memory.

        Parameters
        ----------
        block_samples : int
            The most samples in a block.

        Returns
        -------
        iterator
            Blocks of samples, epochs and events, in time order.
        """
        marks: list[tuple[int, int, Item]] = []
        for epoch in self.epochs:
            marks += [(epoch.stop, 0, epoch), (epoch.start, 2, EpochBegan(epoch))]
        marks += [(event.sample, 1, event) for event in self.events]
        marks.sort(key=lambda mark: mark[:2])
        position = 0
        first = last = 0
        for sample, _, item in [*marks, (self.sample_count, 3, None)]:
            while position < min(sample, self.sample_count):
                stop = min(position + block_samples, sample, self.sample_count)
                if stop > last:
                    # The file is closed between reads: while it is open Windows cannot amend it.
                    first, last = position, position + max(block_samples, _READ_AHEAD)
                    with _opened(self.path) as file:
                        ahead = {name: self._read(file, name, first, last) for name in self.units}
                part = slice(position - first, stop - first)
                yield Block(position, {name: each[part] for name, each in ahead.items()})
                position = stop
            if item is not None:
                yield item

    def _read(self, file: h5py.File, name: str, start: int, stop: int | None) -> FloatArray:
        if name not in self.units:
            raise FileError(
                f"{self.path} has no signal '{name}'. Choose one of {', '.join(self.units)}."
            )
        values = file["signals"][name][start:stop].astype(np.float64)
        if name == "voltage" and self.amendments.voltage_gain and self.header.rig:
            values *= self.header.rig["voltage"]["gain"] / self.amendments.voltage_gain
        return values


def is_recording(path: Path) -> bool:
    """Whether a file is meant as one of ours, even if it is unfinished or damaged."""
    if has_journal(path):
        return True
    if not (path.is_file() and may_be_hdf5(path)):
        return False
    with _opened(path) as file:
        return "format_version" in file.attrs and "signals" in file


def open_recording(path: str | Path) -> Recording:
    """Open a flyrig recording. Anything else, or an unfinished one, is a `FileError`.

    Parameters
    ----------
    path : str or Path
        The HDF5 file.

    Returns
    -------
    Recording
        Its description. No sample is read yet.
    """
    path = Path(path)
    if is_being_written(path):
        raise FileError(f"{path} is still being recorded. Open it when the run has ended.")
    if has_journal(path):
        raise FileError(f'{path} was interrupted. Rebuild it with: flyrig recover "{path}"')
    if not is_recording(check_existing_file(path)):
        raise FileError(
            f"{path} is not a flyrig recording. If it holds data in another format, "
            "convert it with flyrig import."
        )
    with _opened(path) as file:
        if file.attrs["format_version"] > layout.FORMAT_VERSION:
            raise FileError(f"{path} was written by a newer flyrig. Update flyrig to open it.")
        _check_sizes(path, file)
        lengths = {signal.shape for signal in file["signals"].values()}
        if len(lengths) != 1 or len(next(iter(lengths))) != 1:
            raise FileError(f"{path} is damaged: its signals differ in length. Use a backup.")
        amendments = file["amendments"][()] if "amendments" in file else "{}"
        return Recording(
            path=path,
            header=_header(file),
            sample_count=lengths.pop()[0],
            epochs=layout.epochs_from(file["epochs"][()]) if "epochs" in file else (),
            events=layout.events_from(file["events"][()]) if "events" in file else (),
            amendments=layout.Amendments.model_validate_json(amendments),
            model_names=tuple(file.get("models", ())),
        )


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with open_hdf5(path) as file:
            yield file
    except FileError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise FileError(f"{path} is damaged or cut short ({cause}). Copy it again.") from error


def _check_sizes(path: Path, file: h5py.File) -> None:
    """Refuse a file that declares more than it can hold, or that points at other files."""
    most_bytes = _BEST_COMPRESSION * path.stat().st_size

    def check(group: h5py.Group, depth: int) -> None:
        if len(group) > layout.MOST_SIGNALS:
            raise FileError(f"{path} has over {layout.MOST_SIGNALS} items in {group.name}.")
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise FileError(f"{path}: {name} is a link, which a recording never has.")
            item = group[name]
            if isinstance(item, h5py.Group):
                if depth == 0:
                    check(item, depth + 1)
            elif item.is_virtual or item.external:
                raise FileError(f"{path}: {name} is kept in another file, unlike any recording.")
            elif item.size > layout.MOST_SAMPLES or item.nbytes > most_bytes:
                raise FileError(
                    f"{path} declares {item.size:,} values in {name}, far more than it can hold. "
                    "It is damaged; use a backup."
                )

    check(file, 0)


def _header(file: h5py.File) -> Header:
    """The stored header, under the root attributes and units, which alone make a valid file."""
    stored: dict[str, Any] = {"started": None}
    if "header" in file:
        stored = json.loads(file["header"][()])
    signals = file["signals"]
    names = dict.fromkeys(
        [*(name for name in stored.get("units", ()) if name in signals), *signals]
    )
    units = {name: signals[name].attrs.get("unit", "") for name in names}
    rate_hz = float(file.attrs["sample_rate_hz"])
    return Header.model_validate(stored | {"units": units, "sample_rate_hz": rate_hz})
