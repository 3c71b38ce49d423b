"""The waveforms that Clampex played, rebuilt from an ABF's epoch tables and user lists."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from acquisition.formats.contents import Channel, Sweep
from analysis.arrays import FloatArray

STEP, RAMP, PULSES, TRIANGLES, COSINES, BIPHASIC = 1, 2, 3, 4, 5, 7
_DIGITAL_TRAIN = -1
_FROM_FILE = 2
_HOLDING_SHARE = 64
"""Clampex holds the output for this fraction of a sweep before the first epoch."""

_DIGITAL_LINES = 8
# User lists number what they vary: 11 settings, then each of these for every epoch in turn.
_SETTINGS, _HOLDING_SETTINGS = 11, (8, 9)
_START_TO_START = 7
_VARIED = ("digital", "level", "duration", "period", "width")


@dataclass(frozen=True)
class Stage:
    """A column of the epoch table, which Clampex calls an epoch. Times are in samples."""

    kind: int
    level: float
    level_step: float
    duration: int
    duration_step: int
    period: int = 0
    width: int = 0
    digital: int = 0
    digital_train: int = 0


@dataclass(frozen=True)
class UserList:
    parameter: int
    values: Sequence[str]
    repeats: bool

    def value(self, sweep: int) -> str:
        """A list that has run out begins again, or stays at its last value."""
        return self.values[
            sweep % len(self.values) if self.repeats else min(sweep, len(self.values) - 1)
        ]


@dataclass(frozen=True)
class Output:
    name: str
    unit: str
    source: int
    """0 if it is off, 1 for the epoch table and 2 for a stimulus file."""

    holding: float
    keeps_last_level: bool
    stages: dict[int, Stage]
    user_list: UserList | None = None


@dataclass(frozen=True)
class Commands:
    outputs: Sequence[Output] = ()
    table_size: int = 10
    alternates: bool = False
    digital_timing: Sequence[int] = ()
    """The outputs whose epochs may time the digital lines; none if those are off."""

    digital_holding: int = 0
    digital_keeps_last: bool = False
    trains_are_high: bool = True


def command_channels(
    commands: Commands, lengths: Sequence[int], rate_hz: float
) -> tuple[list[Channel], list[tuple[object, ...]], list[str]]:
    """The waveforms; for each sweep, all that was set for it; and what could not be rebuilt."""
    timing = {
        n
        for n in commands.digital_timing
        if n < len(commands.outputs) and commands.outputs[n].stages
    }
    channels, cautions = [], []
    keys: list[list[object]] = []
    for number, output in enumerate(commands.outputs):
        is_played = output.source == _FROM_FILE or (output.source and output.stages)
        if not (is_played or number in timing):
            continue
        if cause := _obstacle(commands, output):
            cautions.append(f"does not hold the waveform of {output.name}, which {cause}")
            keys.append(list(range(len(lengths))))
            continue
        tables = [_table(commands, output, sweep) for sweep in range(len(lengths))]
        found = [_analog(output, tables, lengths, rate_hz)] if is_played else []
        if timing == {number}:
            found += _digital(commands, tables, lengths, rate_hz)
        channels += found
        is_on = output.holding or any(
            s.level or s.digital or s.digital_train for t in tables for s in t
        )
        if found and is_on:
            varied = (
                output.user_list
                if output.user_list and output.user_list.parameter != _START_TO_START
                else None
            )
            keys.append([(table, varied and varied.value(n)) for n, table in enumerate(tables)])
    if len(timing) > 1:
        cautions.append(
            "does not say which epoch table times its digital outputs, so they are left out"
        )
    return channels, list(zip(*keys, strict=True)), cautions


def _obstacle(commands: Commands, output: Output) -> str:
    if output.source == _FROM_FILE:
        return "was played from a stimulus file"
    if commands.alternates:
        return "alternates with another"
    if any(
        each.kind not in (STEP, RAMP, PULSES, TRIANGLES, COSINES, BIPHASIC)
        for each in output.stages.values()
    ):
        return "has an epoch of an unknown type"
    if output.user_list and output.user_list.parameter in _HOLDING_SETTINGS:
        return "takes its holding level from a user list"
    try:
        for sweep in range(len(output.user_list.values) if output.user_list else 0):
            _table(commands, output, sweep)
    except ValueError, IndexError, OverflowError:
        return "follows a user list that cannot be read"
    return ""


def _table(commands: Commands, output: Output, sweep: int) -> tuple[Stage, ...]:
    """The epochs of one sweep."""
    stages = {
        number: replace(
            each,
            level=each.level + sweep * each.level_step,
            duration=max(each.duration + sweep * each.duration_step, 0),
        )
        for number, each in sorted(output.stages.items())
    }
    if output.user_list and output.user_list.parameter >= _SETTINGS:
        which, number = divmod(output.user_list.parameter - _SETTINGS, commands.table_size)
        name, text = _VARIED[which], output.user_list.value(sweep)
        value = int(text, 2) if name == "digital" else float(text)
        if number in stages:
            changes: dict[str, Any] = {name: value if name == "level" else max(int(value), 0)}
            stages[number] = replace(stages[number], **changes)
    return tuple(stages.values())


def _analog(
    output: Output, tables: list[tuple[Stage, ...]], lengths: Sequence[int], rate_hz: float
) -> Channel:
    sweeps, before = [], output.holding
    for table, length in zip(tables, lengths, strict=True):
        after = table[-1].level if output.keeps_last_level else output.holding
        sweeps.append(Sweep(length, partial(_samples, table, length, before, after)))
        before = after
    return Channel(output.name, output.unit, sweeps, rate_hz, is_command=True)


def _digital(
    commands: Commands, tables: list[tuple[Stage, ...]], lengths: Sequence[int], rate_hz: float
) -> list[Channel]:
    """Each line that ever changes, as 0 and 1."""
    channels = []
    for line in range(_DIGITAL_LINES):
        holding, high = commands.digital_holding >> line & 1, float(commands.trains_are_high)
        levels = [
            tuple(
                replace(each, kind=_DIGITAL_TRAIN, level=high)
                if each.digital_train >> line & 1
                else replace(each, kind=STEP, level=each.digital >> line & 1)
                for each in table
            )
            for table in tables
        ]
        if any(each.kind != STEP or each.level != holding for table in levels for each in table):
            output = Output(f"Digital OUT {line}", "", 1, holding, commands.digital_keeps_last, {})
            channels.append(_analog(output, levels, lengths, rate_hz))
    return channels


def _samples(
    table: tuple[Stage, ...], length: int, before: float, after: float, part: slice
) -> FloatArray:
    index, start = np.arange(part.start, part.stop), length // _HOLDING_SHARE
    values = np.where(index < start, float(before), float(after))
    for stage in table:
        within = slice(*index.searchsorted([start, start + stage.duration]))
        base = 1 - stage.level if stage.kind == _DIGITAL_TRAIN else before
        values[within] = base + (stage.level - base) * _shape(stage, index[within] - start)
        start, before = start + stage.duration, stage.level
    return values


def _shape(stage: Stage, time: np.ndarray) -> np.ndarray:
    """From 0 at the level before to 1 at the epoch's own."""
    if stage.kind == STEP:
        return np.ones(len(time))
    if stage.kind == RAMP:
        return time / max(stage.duration - 1, 1)
    if stage.period <= 0:
        return np.zeros(len(time))
    phase = time % stage.period
    if stage.kind == TRIANGLES:
        return np.interp(phase, [0, stage.width, stage.period], [0, 1, 0])
    if stage.kind == COSINES:
        return (1 - np.cos(2 * np.pi * phase / stage.period)) / 2
    sign = np.where(phase < stage.width // 2, 1, -1) if stage.kind == BIPHASIC else 1
    return sign * (phase < stage.width)
