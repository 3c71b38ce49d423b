"""The checksummed journal beside a recording in progress, from which the file can be rebuilt.

After `MAGIC` come records: type (1 byte), length (uint32), first sample (int64), the payload, and
a CRC-32 of all that, little-endian. A block's payload is each signal in turn; the rest are JSON.
"""

import dataclasses
import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import portalocker

from acquisition.paths import patiently, remove
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item
from analysis.findings import finding_of

MAGIC = b"flyrig journal 1\n"

_PREFIX = struct.Struct("<cIq")
_CRC = struct.Struct("<I")
_TORN_WRITE_S = 1.0


def journal_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".journal")


def has_journal(recording: Path) -> bool:
    """Whether a recording is unfinished. An empty journal beside its file is only a leftover."""
    try:
        return journal_path(recording).stat().st_size > 0 or not recording.exists()
    except OSError, ValueError:
        return False


def try_lock(file: BinaryIO) -> bool:
    """Claim an open file until it is closed or this process dies."""
    try:
        portalocker.lock(file, portalocker.LockFlags.EXCLUSIVE | portalocker.LockFlags.NON_BLOCKING)
    except portalocker.LockException:
        return False
    return True


def open_journal(recording: Path) -> BinaryIO:
    return patiently(lambda: journal_path(recording).open("rb"))


def is_being_written(recording: Path) -> bool:
    if not has_journal(recording):
        return False
    try:
        with open_journal(recording) as file:
            return not try_lock(file)
    except FileNotFoundError:
        return False


class JournalWriter:
    """Holds the journal's lock, which is what marks a recording as live."""

    def __init__(self, path: Path, header: Header) -> None:
        self._header = header
        self._file = path.open("xb", buffering=0)
        # Someone who only looks at the journal holds its lock for an instant.
        portalocker.lock(self._file, portalocker.LockFlags.EXCLUSIVE)
        try:
            self._write_all(MAGIC + _record(b"H", 0, header.model_dump_json().encode("utf-8")))
        except OSError:
            self._file.close()
            remove(path)
            raise

    def write(self, items: list[Item]) -> None:
        """Return only when `items` are on the disk."""
        self._write_all(b"".join(map(self._encode, items)))

    def empty(self) -> None:
        """Mark the recording as whole. This works even where the journal cannot be deleted."""
        with suppress(OSError):
            self._file.truncate(0)

    def close(self) -> None:
        self._file.close()

    def _write_all(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
        os.fsync(self._file.fileno())

    def _encode(self, item: Item) -> bytes:
        if isinstance(item, Block):
            rows = [item.signals[name] for name in self._header.units]
            return _record(b"B", item.start, np.array(rows, _dtype(self._header)).tobytes())
        if isinstance(item, Event):
            return _record(b"V", item.sample, _json(item))
        if isinstance(item, EpochBegan):
            return _record(b"S", item.epoch.start, _json(item.epoch))
        return _record(b"E", item.start, _json(item))


class JournalReader:
    """Reads a journal as far as its records are whole."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size
        self.unread_bytes = self.size
        first = self._next_record() if file.read(len(MAGIC)) == MAGIC else None
        self.header = Header.model_validate_json(first[2]) if first else None

    @property
    def damaged(self) -> bool:
        """After `items`: whether more is unreadable than a write that was cut off explains."""
        per_second = self.header.sample_rate_hz * 8 * len(self.header.units) if self.header else 0
        return self.unread_bytes > 4096 + _TORN_WRITE_S * per_second

    def items(self) -> Iterator[Item]:
        while self.header and (record := self._next_record()):
            kind, sample, payload = record
            if kind == b"B":
                names = self.header.units
                rows = np.frombuffer(payload, _dtype(self.header)).reshape(len(names), -1)
                yield Block(sample, dict(zip(names, rows, strict=True)))
            elif kind == b"V":
                stored = json.loads(payload)
                finding = stored.pop("finding", None)
                yield Event(**stored, finding=finding and finding_of(finding))
            else:
                epoch = Epoch(**json.loads(payload))
                yield EpochBegan(epoch) if kind == b"S" else epoch

    def _next_record(self) -> tuple[bytes, int, bytes] | None:
        prefix = self._file.read(_PREFIX.size)
        if len(prefix) < _PREFIX.size:
            return None
        kind, length, sample = _PREFIX.unpack(prefix)
        if length + _CRC.size > self.size - self._file.tell():
            return None
        payload = self._file.read(length)
        if self._file.read(_CRC.size) != _CRC.pack(zlib.crc32(payload, zlib.crc32(prefix))):
            return None
        self.unread_bytes = self.size - self._file.tell()
        return kind, sample, payload


def _record(kind: bytes, sample: int, payload: bytes) -> bytes:
    body = _PREFIX.pack(kind, len(payload), sample) + payload
    return body + _CRC.pack(zlib.crc32(body))


def _json(item: Epoch | Event) -> bytes:
    return json.dumps(dataclasses.asdict(item)).encode("utf-8")


def _dtype(header: Header) -> np.dtype:
    return np.dtype(header.dtype).newbyteorder("<")
