"""Sudden changes of scale, as when an amplifier's gain knob is turned and no telegraph tells.

A gain multiplies the potential and its fluctuations alike, and at once. Light that depolarises a
cell makes the first smaller and the second larger, and an offset leaves the second alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray, runs
from analysis.measures.cleaning import smooth, spread

_SETTLING_S = 0.0015
"""On either side of the jump, for an anti-alias filter at 500 Hz."""

_LEAST_FACTOR = 1.7
"""The smallest step of a gain knob is 2."""

_KNOB_FACTORS = np.array([2, 2.5, 4, 5, 10, 20, 25, 50, 100])
_SNAP = 0.11
"""In the logarithm: half of the way from 2 to 2.5."""

_LEAST_POTENTIAL_MV = 10.0
"""Nearer to 0 the potential shows no ratio, so a jump in an ERG is not found."""

_ONE_TURN_S = 1.0
"""Jumps closer than this are one turn of the knob, or else the two edges of an artefact."""

_COMPARED_S, _LEAST_COMPARED_S = 2.0, 0.5
_FLUCTUATIONS_S = (0.002, 0.02)
_AGREEMENT, _MOST_DISAGREEMENT = 0.55, 2.0
"""Each size must change by the factor to within this power of it, and at most this ratio. The
converter's noise does not scale, and the light is not steady."""


@dataclass(frozen=True)
class Rescaled:
    """Samples that are `factor` times as large as at the record's start."""

    span: slice
    factor: float


def find_rescaled(y: FloatArray, rate_hz: float) -> list[Rescaled]:
    """`y` is a potential in mV, with its true zero."""
    gap = math.ceil(_SETTLING_S * rate_hz)
    turns: list[list[tuple[int, float]]] = []
    for sample, factor in _steps(y, gap):
        if not turns or sample - turns[-1][-1][0] > _ONE_TURN_S * rate_hz:
            turns.append([])
        turns[-1].append((sample, factor))
    starts, factors = [0], [1.0]
    for index, turn in enumerate(turns):
        first = turns[index - 1][-1][0] + gap if index else 0
        stop = turns[index + 1][0][0] - gap if index + 1 < len(turns) else len(y)
        width = round(_COMPARED_S * rate_hz)
        before, after = y[first : turn[0][0] - gap][-width:], y[turn[-1][0] + gap : stop][:width]
        if _scales_by(math.prod(factor for _, factor in turn), before, after, rate_hz):
            for sample, factor in turn:
                starts.append(sample)
                factors.append(_snapped(factors[-1] * factor))
    spans = map(slice, starts, [*starts[1:], len(y)], strict=False)
    return [Rescaled(*each) for each in zip(spans, factors, strict=True) if each[1] != 1]


def _steps(y: FloatArray, gap: int) -> list[tuple[int, float]]:
    """The first sample after each sudden change of the potential by a factor, and that factor."""
    a, b = y[: -2 * gap], y[2 * gap :]
    low, high = np.minimum(np.abs(a), np.abs(b)), np.maximum(np.abs(a), np.abs(b))
    sudden = (a * b > 0) & (high > _LEAST_FACTOR * low) & (high > _LEAST_POTENTIAL_MV)
    steps: list[tuple[int, float]] = []
    for run in runs(sudden):
        sample = run.start + 1 + int(np.abs(np.diff(y[run.start : run.stop + 2 * gap])).argmax())
        # A filter's ringing is no step of its own.
        if 2 * gap <= sample <= len(y) - 2 * gap and not (
            steps and sample - steps[-1][0] < 3 * gap
        ):
            before, after = y[sample - 2 * gap : sample - gap + 1], y[sample + gap - 1 :][: gap + 1]
            if before.mean() * after.mean() > 0:
                steps.append((sample, float(after.mean() / before.mean())))
    return steps


def _scales_by(factor: float, before: FloatArray, after: FloatArray, rate_hz: float) -> bool:
    too_short = min(len(before), len(after)) < _LEAST_COMPARED_S * rate_hz
    if too_short or abs(math.log(factor)) < math.log(_LEAST_FACTOR):
        return False
    sizes = [[abs(float(np.median(part))) for part in (before, after)]]
    for width_s in _FLUCTUATIONS_S:
        lag = max(1, round(width_s * rate_hz))
        smoothed = (smooth(part, width_s, rate_hz) for part in (before, after))
        sizes.append([spread(part[lag:] - part[:-lag]) for part in smoothed])
    slack = min(_AGREEMENT * abs(math.log(factor)), math.log(_MOST_DISAGREEMENT))
    return all(old * new > 0 and abs(math.log(new / old / factor)) < slack for old, new in sizes)


def _snapped(factor: float) -> float:
    settings = np.r_[1, _KNOB_FACTORS, 1 / _KNOB_FACTORS]
    distances = np.abs(np.log(settings / factor))
    # No knob has a setting near 1 but 1 itself.
    if distances[0] < math.log(_LEAST_FACTOR) / 2:
        return 1.0
    return float(settings[distances.argmin()]) if distances.min() < _SNAP else factor
