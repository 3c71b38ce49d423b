"""Whether the cell stayed on the electrode, for a whole record and for a stream alike."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import BoolArray, FloatArray, runs
from analysis.dataset import Dataset, Visit, light_repeats
from analysis.measures.cleaning import smooth
from analysis.quality.light_response import is_modulated

WINDOW_S = 0.25
# A response to flashes returns to its baseline for at least this share of a window.
_LOW_SHARE = 0.1
_BEFORE_S = 10.0
# Fly neurons rest below -30 mV, and an ERG's electrode near 0.
_INSIDE_MV = -30.0
# No steady light holds a photoreceptor within this share of its resting potential from zero; the
# real mutant's plateau at ND 0 is at 0.78.
_OUTSIDE_SHARE = 0.4
_OUTSIDE_S, _OUTSIDE_AT_END_S = 4.0, 0.75
# A series of current steps leaves this share of the time between them.
_LEAST_WITHOUT_CURRENT = 0.15
# A response is gone when it is under this share of its earlier size.
_GONE = 0.25


@dataclass(frozen=True)
class Loss:
    sample: int
    text: str


@dataclass(frozen=True)
class Windows:
    """A record in windows of `WINDOW_S`. Voltages are in mV from the level outside the cell."""

    median_mv: FloatArray

    low_mv: FloatArray
    """What the voltage comes down to between responses."""

    light: FloatArray

    without_current: FloatArray
    """The share of each window in which no current or second light acts."""


@dataclass(frozen=True)
class Departure:
    """The windows in which the electrode is outside, with the voltage before and during them."""

    windows: slice
    before_mv: float
    after_mv: float


def levels_mv(voltage: FloatArray) -> FloatArray:
    """The `median_mv` and the `low_mv` of windows that lie along the last axis."""
    return np.asarray(np.quantile(voltage, [0.5, _LOW_SHARE], axis=-1))


def is_outside(low_mv: FloatArray | float, rest_mv: FloatArray | float) -> BoolArray:
    """Whether a level is nearer to zero than light can hold a cell of this resting potential."""
    return np.less(rest_mv, _INSIDE_MV) & np.greater(low_mv, _OUTSIDE_SHARE * rest_mv)


def find_departure(
    windows: Windows, rest_mv: float | None = None, at_end_s: float = _OUTSIDE_AT_END_S
) -> Departure | None:
    """Where the voltage first goes to the level outside the cell, and stays there.

    It must stay for 4 s, or for `at_end_s` up to the last window. Unless it is given, the resting
    potential is the lowest level so far.
    """
    levels, count = windows.median_mv, len(windows.median_mv)
    if count < 2:
        return None
    # Two windows running, so that one artefact does not set the resting potential.
    lowest = np.minimum.accumulate(np.maximum(levels, np.r_[levels[1], levels[:-1]]))
    rest = lowest if rest_mv is None else np.full(count, rest_mv)
    for run in runs(is_outside(windows.low_mv, rest)):
        lasts = (run.stop - run.start) * WINDOW_S >= (at_end_s if run.stop == count else _OUTSIDE_S)
        if (
            not (lasts and run.start)
            or windows.without_current[run].mean() < _LEAST_WITHOUT_CURRENT
        ):
            continue
        before = float(
            np.median(levels[max(run.start - round(_BEFORE_S / WINDOW_S), 0) : run.start])
        )
        after = float(np.median(levels[run]))
        if not is_outside(before, rest[run.start]) and not _is_response(windows.light, run, after):
            return Departure(run, before, after)
    return None


def lost_potential(data: Dataset) -> Loss | None:
    """The departure in a voltage in mV, to the sample. Where current acts it is not `usable`."""
    width = max(round(WINDOW_S * data.rate_hz), 1)
    if (count := len(data) // width) < 2:
        return None
    y, u = (x[: count * width].reshape(count, width) for x in (data.y, data.u))
    usable = data.usable[: count * width].reshape(count, width)
    medians, lows = levels_mv(y)
    if not (found := find_departure(Windows(medians, lows, u.mean(axis=1), usable.mean(axis=1)))):
        return None
    first, before, after = found.windows.start, found.before_mv, found.after_mv
    last = np.flatnonzero(medians[:first] <= before + 0.1 * (after - before))[-1]
    # The loss lies in that window's second half at the earliest.
    part = slice(last * width + width // 2, (first + 1) * width)
    risen = smooth(data.y[part], 0.02, data.rate_hz) > before + 0.35 * (after - before)
    sample = part.start + int(np.flatnonzero(np.r_[True, ~risen])[-1])
    text = f"The voltage goes from {before:z.0f} to {after:z.0f} mV and stays there."
    return Loss(part.start if first - last > 2 else sample, text)


def _is_response(light: FloatArray, run: slice, level_mv: float) -> bool:
    """Whether the rise came with light brighter than any before, or is an LMC's to darkness."""
    earlier = light[: max(run.start - 1, 1)].max()
    dimmed = light[run].max() < 0.2 * light[max(run.start - 8, 0) : run.start].mean()
    if dimmed and level_mv < _INSIDE_MV / 3:
        return True
    return bool(light[run].min() > 2 * max(earlier, 0) and light[run.start] > 0)


def lost_response(data: Dataset, visit: Visit) -> Loss | None:
    """Where a clear response vanishes for the rest of a visit, whatever the potential does."""
    light = data.u[visit.rows]
    if len(light) < 4 or not (is_modulated(light[-1]) and light_repeats(light, data.rate_hz)):
        return None
    # The slow decay of an onset transient also looks alike in two repeats, and then vanishes.
    y, trends = (
        data.y[visit.rows[1:]],
        np.linalg.qr(np.vander(np.linspace(-1, 1, visit.length), 3))[0],
    )
    y = y - y @ trends @ trends.T
    if not y[0].any() or not y[1].any() or np.corrcoef(y[0], y[1])[0, 1] < 0.6:
        return None
    template = y[:2].mean(axis=0)
    sizes = y @ template / (template @ template)
    kept = np.flatnonzero(sizes > _GONE)[-1]
    if kept == len(sizes) - 1:
        return None
    whole = np.flatnonzero(sizes[: kept + 1] > 0.85 * np.median(sizes[: kept + 1]))[-1]
    return Loss(visit.starts[whole + 2], "The response vanishes and does not return.")
