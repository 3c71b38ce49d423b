"""Signals among freely named variables, as MATLAB, NumPy and plain HDF5 files hold them.

A tree is made of dicts, lists, text, numbers and arrays; an array may still be on disk.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.contents import Channel, Contents, Sweep, notes
from acquisition.formats.errors import unused_scaling
from acquisition.formats.labels import (
    SECONDS,
    is_scaling,
    is_time,
    name_and_unit,
    name_key,
    plain_unit,
    stated_rate,
)
from acquisition.formats.limits import check_structure
from acquisition.formats.timing import Times
from acquisition.recording.layout import MOST_SIGNALS

Address = tuple[str | int, ...]

_MOST_NOTES = 100
_MOST_SETTINGS = 32
_PROBED_SAMPLES = 2**16


def read_variables(path: Path, format_name: str, tree: dict[str, Any]) -> Contents:
    facts: dict[Address, str | float] = {}
    arrays: dict[Address, Any] = {}
    unread = []
    for address, value in _leaves(tree, ()):
        if isinstance(value, str):
            facts[address] = value
        elif not _is_real(value) or len(value.shape) > 2:
            unread.append(_text(address))
        elif value.size == 1:
            facts[address] = float(np.asarray(value).item())
        elif value.size:
            arrays[address] = value
    lengths = {each.size for each in arrays.values() if each.size == max(each.shape)}
    lines = {address: _lines(path, array, lengths) for address, array in arrays.items()}
    check_structure(path, sum(map(len, lines.values())))
    guess = ""
    if len(lines) == 1:
        lines, guess = _as_table(lines)
    channels = _channels(lines, facts)
    comments = [
        f"{_text(place)}: {str(fact).removesuffix('.0')}"
        for place, fact in facts.items()
        if fact != ""
    ]
    events = notes(comments[:_MOST_NOTES])
    settings = {place: [fact] for place, fact in facts.items() if isinstance(fact, float)}
    settings |= {
        place: np.ravel(a[...]).tolist() for place, a in arrays.items() if a.size <= _MOST_SETTINGS
    }
    cautions = unused_scaling(
        _text(place)
        for place, values in settings.items()
        if any(is_scaling(_label(place), v) for v in values)
    )
    return Contents(
        format_name, channels, events=events, guess=guess, unread=unread, cautions=cautions
    )


def vector(value: Any) -> Sweep:
    """A row or column, which may be on disk."""
    if len(value.shape) == 2:
        return Sweep.of(value, 0, int(value.shape[0] == 1))
    return Sweep.of(value if value.shape else np.ravel(value))


def matrix(value: Any) -> np.ndarray:
    """A MATLAB array. That of a version 7.3 file may be still on disk, and transposed."""
    return np.squeeze(value[()].T) if isinstance(value, h5py.Dataset) else np.asarray(value)


def strings(value: Any) -> list[str]:
    """The rows of a MATLAB character array, without their padding."""
    rows = value.split("\n") if isinstance(value, str) else value if isinstance(value, list) else []
    return [row.strip("\0 ") for row in rows if isinstance(row, str)]


def _leaves(node: Any, address: Address) -> Iterator[tuple[Address, Any]]:
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node, 1):
            yield from _leaves(item, (*address, key))
    else:
        yield address, np.asarray(node) if isinstance(node, int | float) else node


def _is_real(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in "biuf" and not hasattr(value, "nnz")


def _lines(path: Path, array: Any, vector_lengths: set[int]) -> list[Sweep]:
    """A matrix's columns or rows: those as long as some vector, or else the longer."""
    if len(array.shape) == 1:
        return [Sweep.of(array)]
    longest = max(vector_lengths, default=0)
    fits = longest in array.shape and longest > MOST_SIGNALS
    axis = array.shape.index(longest if fits else max(array.shape))
    check_structure(path, items=array.shape[1 - axis])
    return [Sweep.of(array, index, axis) for index in range(array.shape[1 - axis])]


def _as_table(lines: dict[Address, list[Sweep]]) -> tuple[dict[Address, list[Sweep]], str]:
    """A file's only array is a table with no header if it has no name, or begins with time."""
    ((address, columns),) = lines.items()
    has_time = len(columns) > 1 and _only_rises(columns[0].values())
    if not has_time and (address != ("",) or len(columns) > 2):
        return {("column",) if address == ("",) else address: columns}, ""
    names, guess = guess_names(columns)
    return {(name,): [column] for name, column in zip(names, columns, strict=True)}, guess


def guess_names(columns: Sequence[Sweep]) -> tuple[list[str], str]:
    """Time, light and voltage, in the order that flyrig writes them, and a sentence to say so."""
    heads = [each.values(_PROBED_SAMPLES) for each in columns]
    names = ["time"] if len(heads) > 1 and _only_rises(heads[0]) else []
    # Light is never mostly negative, and a membrane potential nearly always is.
    negative = [bool(np.mean(head < 0) > 0.9) for head in heads[len(names) :]]
    if len(negative) == 1:
        names.append("voltage" if negative[0] else "light")
    elif len(negative) == 2:
        names += ["voltage", "light"] if negative == [True, False] else ["light", "voltage"]
    else:
        names += [f"column_{index + 1}" for index in range(len(names), len(heads))]
    return names, f"names no columns, so they are read as {', '.join(names[:8])}"


def _only_rises(values: np.ndarray) -> bool:
    """Whether a column can be time: but for a rare fault it never falls, and it often rises."""
    steps = np.diff(values)
    return bool(len(steps) and np.mean(steps < 0) < 0.002 and np.mean(steps > 0) > 0.04)


def _channels(
    lines: dict[Address, list[Sweep]], facts: dict[Address, str | float]
) -> list[Channel]:
    rates = {
        address: rate_hz
        for address, fact in facts.items()
        if isinstance(fact, float) and (rate_hz := stated_rate(_label(address), fact))
    }
    described = {address: _name_and_unit(address, facts) for address in lines}
    times: dict[int, dict[Address, Times]] = {}
    for address, (name, unit) in described.items():
        first = lines[address][0]
        if is_time(name) and unit in ("", *SECONDS) and first.length > 2:
            stated = _nearest(address, rates)
            stamps = Times(_text(address), unit, first.values, stated_hz=stated)
            times.setdefault(first.length, {})[address] = stamps
    channels: list[Channel] = []
    families: dict[Address, list[Channel]] = {}
    for address, sweeps in lines.items():
        if address in times.get(sweeps[0].length, ()):
            continue
        name, unit = described[address]
        clock = _nearest(address, times.get(sweeps[0].length, {}), True) or _nearest(address, rates)
        for index, sweep in enumerate(sweeps, 1):
            place = (*address, index) if len(sweeps) > 1 else address
            numbered = "_".join([name, *(str(part) for part in place if isinstance(part, int))])
            member = Channel(numbered, unit, [sweep], clock, _text(place))
            family: Address = tuple(part for part in address if isinstance(part, str))
            # A list of matrices is a list of sweeps, in which each column is a channel.
            family += (index,) if len(sweeps) > 1 and family != address else ()
            families.setdefault(family, []).append(member)
    for family, members in families.items():
        channels += with_swept_view(family, members)
    return with_unique_names(channels)


def with_swept_view(family: Address, members: list[Channel]) -> list[Channel]:
    """The columns of a matrix, or the cells of a list, may be channels or one signal's sweeps."""
    if len(members) == 1:
        return members
    name = name_and_unit(_label(family))[0]
    suffix = f"_column_{family[-1]}" if isinstance(family[-1], int) else ""
    name, address = name + suffix, _text(family[:-1] if suffix else family) + suffix
    sweeps = [member.sweeps[0] for member in members]
    swept = replace(members[0], name=name, sweeps=sweeps, address=address)
    if name_key(name) in ("light", "voltage"):
        return [swept]
    return [*members, replace(swept, only_if_named=True)]


def with_unique_names(channels: list[Channel]) -> list[Channel]:
    """Fields of the same name in different structs go by their full address."""
    counts = Counter(channel.name for channel in channels)
    return [
        replace(each, name=each.address) if counts[each.name] > 1 else each for each in channels
    ]


def _name_and_unit(address: Address, facts: dict[Address, str | float]) -> tuple[str, str]:
    label, parent = _label(address), address[:-1]
    name, unit = name_and_unit(label)
    places: list[Address] = [(*parent, "units", label)]
    for word in ("unit", "units", "Unit", "Units"):
        places += [(*parent, f"{label}_{word}"), (*parent, label + word)]
        if name_key(label) in ("data", "values", "value", "y"):
            places.append((*parent, word))
    stated = next((fact for place in places if isinstance(fact := facts.get(place), str)), "")
    return name, plain_unit(stated) or unit


def _nearest[Value](
    address: Address, found: dict[Address, Value], any_of_equals: bool = False
) -> Value | None:
    """The value that shares most of its address; None if several that differ are as near."""

    def shared(other: Address) -> int:
        pairs = list(zip(address, other, strict=False))
        return next((index for index, (a, b) in enumerate(pairs) if a != b), len(pairs))

    best = max(map(shared, found), default=0)
    values = [value for other, value in found.items() if shared(other) == best]
    return values[0] if values and (any_of_equals or len(set(values)) == 1) else None


def _label(address: Address) -> str:
    return next(part for part in reversed(address) if isinstance(part, str))


def _text(address: Sequence[str | int]) -> str:
    return "".join(f"_{part}" if isinstance(part, int) else f".{part}" for part in address)[1:]
