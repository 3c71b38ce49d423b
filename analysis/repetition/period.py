"""The period of a pattern that repeats in parts of a record, at any intensity in each part."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from analysis.arrays import FloatArray, runs

SHORTEST_PERIOD = 8
_SEARCHED_SAMPLES = 2**18
_MOST_CANDIDATES = 10
# The mismatch of two stretches is their squared difference over the sum of their variances: 0 if
# they are equal, 1 if unrelated, and between the two the share of their power that is noise.
_MOST_MISMATCH = 0.3
_CANDIDATE_MISMATCH = 0.5
"""Looser, as a window that is searched need not lie wholly within the repeats."""

_EQUAL_MISMATCH = 0.02
"""What interpolating between samples may cost a true period, against a multiple of it."""

_LEAST_EVIDENCE = 30.0
"""Chance gives exp(-30) = 1e-13, and some 1e8 pairs of stretches are compared."""

SAME_LEVEL = 1.12
"""0.05 ND, half the step of the finest filter sets."""


@dataclass(frozen=True)
class Periodicity:
    period: float
    """In samples."""

    spans: list[tuple[int, int]]
    """Stretches of two or more periods at one level. Their ends are not exact."""

    mismatch: float
    amplitude: float
    purest: slice
    """A stretch that lies wholly within repeats."""

    @property
    def covered(self) -> int:
        return sum(stop - start for start, stop in self.spans)


def find_period(light: FloatArray, period: float | None = None) -> Periodicity | None:
    """The shortest period that explains the light about as well as any; or the one given."""
    smooth = ndimage.uniform_filter1d(light, 3, mode="nearest")
    periods = _candidates(smooth) if period is None else [period]
    found = [each for lag in periods if (each := _periodicity(smooth, lag))]
    if not found:
        return None
    # Mains hum in the dark repeats too, but is faint.
    found = [each for each in found if each.amplitude > 0.02 * max(e.amplitude for e in found)]
    found = [each for each in found if each.covered >= 0.4 * max(e.covered for e in found)]
    limit = 2 * min(each.mismatch for each in found) + _EQUAL_MISMATCH
    found = [each for each in found if each.mismatch <= limit]
    found = [each for each in found if not any(_is_part(smooth, each, other) for other in found)]
    best = min(found, key=lambda each: each.period)
    for _ in range(2 if period is None else 0):
        if (period := _refined(smooth[best.purest], best.period)) != best.period:
            best = _periodicity(smooth, period) or best
    return best


def _is_part(light: FloatArray, short: Periodicity, long: Periodicity) -> bool:
    """Whether `short` is a mere cycle within a pattern, such as a burst of flicker.

    Then it keeps breaking off or slipping where `long` holds, with no change of level.
    """
    if long.period < 1.5 * short.period or long.covered < 0.9 * short.covered:
        return False
    stretch, size = light[long.purest], int(short.period)
    levels = [
        _typical_amplitude(light[start:stop], size)
        for start, stop in short.spans
        if long.purest.start <= (start + stop - size) // 2 < long.purest.stop
    ]
    if levels and max(levels) > SAME_LEVEL**2 * min(levels):
        return False
    errors = [_changes(stretch, each.period)[:-1] ** 2 for each in (short, long)]
    own, other = (each.mean() / (2 * stretch.var()) for each in errors)
    count = round(long.period / short.period)
    is_multiple = abs(count * short.period - long.period) < 0.5 + 0.05 * count
    # Between whole samples a true period matches less well than a multiple, but evenly so.
    is_worse = own > 3 * other + _EQUAL_MISMATCH / 4
    return bool(is_worse and (own > 3 * short.mismatch or not is_multiple))


def _typical_amplitude(span: FloatArray, size: int) -> float:
    """The median sd of cycles of `size` samples, since any one of them may hold a pause."""
    return float(np.median(span[: len(span) // size * size].reshape(-1, size).std(axis=1)))


def _changes(light: FloatArray, period: float) -> FloatArray:
    """From each sample to the light one period later, which is interpolated."""
    size, fraction = int(period), period % 1
    later = (1 - fraction) * light[size:] + fraction * np.r_[light[size + 1 :], light[-1]]
    return later - light[:-size]


def _candidates(light: FloatArray) -> list[float]:
    """Lags at which windows of every length match themselves (de Cheveigné and Kawahara 2002)."""
    factor = -(-len(light) // _SEARCHED_SAMPLES)
    coarse = light[: len(light) // factor * factor].reshape(-1, factor).mean(axis=1)
    votes: dict[int, list[tuple[float, int, int]]] = {}
    size = len(coarse)
    while size >= 2 * SHORTEST_PERIOD:
        starts = np.linspace(0, len(coarse) - size, min(3 * len(coarse) // size - 2, 48), dtype=int)
        for start in starts.tolist():
            if dip := _first_dip(coarse[start : start + size]):
                votes.setdefault(dip[0], []).append((dip[1], start, size))
        size = size * 2 // 3
    periods: list[float] = []
    for lag in sorted(votes, key=lambda lag: -sum(size for *_, size in votes[lag])):
        _, start, size = min(votes[lag])
        period = _best_lag(light[start * factor : (start + size) * factor], lag * factor, factor)
        if period >= SHORTEST_PERIOD and all(abs(period - each) > 0.5 for each in periods):
            periods.append(period)
        if len(periods) == _MOST_CANDIDATES:
            break
    return periods


def _first_dip(window: FloatArray) -> tuple[int, float] | None:
    """The first lag whose mismatch is about the least, and that mismatch."""
    if np.ptp(window) <= 1e-9 * np.abs(window).max():
        return None
    centred, lags = window - window.mean(), np.arange(len(window) * 3 // 5)
    size = fft.next_fast_len(2 * len(window), True)
    products = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[lags]
    energy = np.r_[0, np.cumsum(centred**2)]
    overlap = energy[len(window) - lags] + energy[-1] - energy[lags]
    # An overlap that holds little of the window's power, such as darkness alone, shows nothing.
    mismatch = 1 - 2 * products / np.maximum(overlap, 0.5 * energy[-1])
    # Any smooth signal matches itself at short lags.
    mismatch[~np.logical_or.accumulate(mismatch > 0.9)] = np.inf
    if mismatch.min() > _CANDIDATE_MISMATCH:
        return None
    dip = runs(mismatch <= 1.2 * mismatch.min() + _EQUAL_MISMATCH)[0]
    lag = dip.start + int(mismatch[dip].argmin())
    return (lag, float(mismatch[lag])) if lag < lags[-1] else None


def _best_lag(stretch: FloatArray, near: int, reach: int) -> float:
    """The lag of least squared difference, with a parabola between samples."""
    lags = np.arange(max(near - reach - 1, 1), min(near + reach + 2, len(stretch)))
    count = len(stretch) - lags[-1]
    errors = np.array([np.sum((stretch[lag : lag + count] - stretch[:count]) ** 2) for lag in lags])
    index = int(errors[1:-1].argmin()) + 1
    before, at, after = errors[index - 1 : index + 2]
    bend = before - 2 * at + after
    return float(lags[index] + (np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else 0))


def _refined(stretch: FloatArray, period: float) -> float:
    """The period as ever more of them show it; a whole number if none can tell it from that."""
    period, count = _best_lag(stretch, round(period), min(round(period / 20) + 1, 16)), 1
    while (more := min(3 * count, int(0.7 * len(stretch) / period))) > count:
        period, count = _best_lag(stretch, round(more * period), 1) / more, more
    return float(round(period)) if abs(period - round(period)) * count < 0.3 else period


def _evidence(stretch: FloatArray, size: int, mismatch: FloatArray) -> float:
    """Minus the logarithm of the chance of such a match, by Bartlett's count of free samples."""
    middle = stretch[(len(stretch) - size) // 2 :][:size]
    products = fft.irfft(np.abs(fft.rfft(middle - middle.mean())) ** 2, size)
    free = (len(stretch) - size) * products[0] ** 2 / max(products @ products, 1e-300)
    return float(-free / 2 * np.log(max(np.quantile(mismatch, 0.25), 1e-12)))


def _periodicity(light: FloatArray, period: float) -> Periodicity | None:
    size = int(period)
    if len(light) < 2 * size or size < SHORTEST_PERIOD:
        return None

    def sums(values: FloatArray) -> FloatArray:
        total = np.r_[0, np.cumsum(values)]
        return total[size:] - total[:-size]

    # Running sums carry the rounding of all that came before.
    rounding = 1e-14 * float(light @ light)
    power = np.maximum(sums(light**2) - sums(light) ** 2 / size, rounding)
    first, second = power[:-size], power[size:]
    mismatch = sums(_changes(light, period) ** 2) / (first + second)
    repeats = (mismatch < _MOST_MISMATCH) & (
        np.abs(np.log(first / second)) < 2 * np.log(SAME_LEVEL)
    )
    repeats &= first > 10 * rounding
    spans: list[tuple[int, int]] = []
    for run in runs(repeats):
        start = run.start
        # A step in level that is a little over the limit breaks the run for a part of a period.
        is_same = spans and start + size < spans[-1][1]
        if is_same and abs(np.log(power[start] / power[spans[-1][0]])) < 2 * np.log(SAME_LEVEL):
            start = spans.pop()[0]
        spans.append((start, run.stop - 1 + 2 * size))
    spans = [
        (start, stop)
        for start, stop in spans
        if _evidence(light[start:stop], size, mismatch[start : stop - 2 * size + 1])
        > _LEAST_EVIDENCE
    ]
    if not spans:
        return None
    amplitude = float(np.sqrt(first[repeats].max() / size))
    start, stop = max(
        spans, key=lambda span: (span[1] - span[0]) * light[slice(*span)].std() ** 0.2
    )
    own = mismatch[start : stop - 2 * size + 1]
    pure = start + np.flatnonzero(own <= 3 * own.min() + 1e-6)
    purest = slice(pure[0], pure[-1] + 2 * size)
    return Periodicity(period, spans, float(np.median(mismatch[repeats])), amplitude, purest)
