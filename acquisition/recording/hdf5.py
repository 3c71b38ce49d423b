"""Appending a stream to HDF5, and checking what arrived."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileError, RunError
from acquisition.paths import check_new_file, staged
from acquisition.recording import layout
from acquisition.recording.opening import open_hdf5
from acquisition.stream import Block, Epoch, Event, Header, Item

# Later versions of the file format are unreadable for HDF5 1.10, which MATLAB has long shipped.
LIBVER = ("v110", "v110")

_CHUNK_SAMPLES = 4096
_VERIFY_SAMPLES = 2**18

# Closing a file whose write has failed can crash the process, so such files stay referenced.
_abandoned: list[Hdf5Writer] = []


class Hdf5Writer:
    """Every object is made at the start; from then on the file only grows."""

    def __init__(self, path: Path, header: Header) -> None:
        self.path = path
        self.sample_count = 0
        self._checksums = dict.fromkeys(header.units, 0)
        self._dtype = np.dtype(header.dtype).newbyteorder("<")
        self._file = file = h5py.File(path, "x", libver=LIBVER, locking=False)
        file.attrs["format_version"] = layout.FORMAT_VERSION
        file.attrs["sample_rate_hz"] = header.sample_rate_hz
        file.attrs["simulated"] = int(header.simulated)
        file.attrs["software_version"] = header.software_version
        file["header"] = header.model_dump_json(indent=1)
        self._signals = {}
        for name, unit in header.units.items():
            self._signals[name] = self._growing(f"signals/{name}", self._dtype, _CHUNK_SAMPLES)
            self._signals[name].attrs["unit"] = unit
        self._epochs = self._growing("epochs", layout.EPOCH_ROW, 16)
        self._events = self._growing("events", layout.EVENT_ROW, 16)
        file.swmr_mode = True

    def write(self, item: Item) -> None:
        if isinstance(item, Block):
            self._write_block(item)
        elif isinstance(item, Epoch):
            self._append(self._epochs, layout.epoch_rows(item))
        elif isinstance(item, Event):
            self._append(self._events, layout.event_rows(item))

    def flush(self) -> None:
        self._guarded(self._file.flush)

    def close(self) -> None:
        if self not in _abandoned:
            self.flush()
            self._file.close()

    def abandon(self) -> None:
        """Make no further HDF5 call on this file."""
        _abandoned.append(self)

    def verify(self) -> None:
        """Read the closed file back, and compare every sample with what was handed over."""
        with open_hdf5(self.path) as file:
            for name, expected in self._checksums.items():
                signal, checksum = file["signals"][name], 0
                for start in range(0, len(signal), _VERIFY_SAMPLES):
                    checksum = zlib.crc32(signal[start : start + _VERIFY_SAMPLES], checksum)
                if checksum != expected or len(signal) != self.sample_count:
                    raise RunError(f"{self.path}: {name} does not read back as it was written.")

    def _growing(self, name: str, dtype: np.dtype[Any], chunk: int) -> h5py.Dataset:
        # Appending touches only the last chunk, so a small cache keeps memory flat at no cost.
        return self._file.create_dataset(
            name, (0,), dtype, maxshape=(None,), chunks=(chunk,), rdcc_nbytes=2**17
        )

    def _write_block(self, block: Block) -> None:
        lengths = {len(block.signals[name]) for name in self._signals}
        if block.start != self.sample_count or len(lengths) != 1:
            raise RunError(f"{self.path}: the block at sample {block.start} would leave a gap.")
        for name, signal in self._signals.items():
            values = np.ascontiguousarray(block.signals[name], self._dtype)
            self._append(signal, values)
            self._checksums[name] = zlib.crc32(values.data, self._checksums[name])
        self.sample_count = block.stop

    def _append(self, dataset: h5py.Dataset, rows: NDArray[Any]) -> None:
        end = dataset.shape[0]
        self._guarded(dataset.resize, (end + len(rows),))
        self._guarded(dataset.__setitem__, slice(end, None), rows)

    def _guarded(self, call: Any, *arguments: Any) -> None:
        try:
            call(*arguments)
        except (OSError, RuntimeError) as error:
            self.abandon()
            raise OSError(
                f"{self.path} could not be written, perhaps as the disk is full."
            ) from error


def write_recording(path: str | Path, header: Header, items: Iterable[Item]) -> Path:
    """Write a stream as a new recording, which appears whole and verified or not at all."""
    path = check_new_file(path)
    with staged(path) as scratch:
        build(scratch, header, items)
    return path


def build(path: Path, header: Header, items: Iterable[Item]) -> None:
    names = list(header.units)
    if not 0 < len(names) <= layout.MOST_SIGNALS:
        raise FileError(f"A recording holds 1 to {layout.MOST_SIGNALS} signals; got {len(names)}.")
    if bad := [name for name in names if "/" in name or name in ("", ".")]:
        raise FileError(f"'{bad[0]}' cannot name a signal. Use a name without a slash.")
    writer = Hdf5Writer(path, header)
    try:
        for item in items:
            writer.write(item)
    finally:
        writer.close()
    writer.verify()
