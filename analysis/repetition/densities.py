"""The neutral density that the light itself shows in each run of repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.arrays import FloatArray

_GRIDS = (1.0, 0.5, 0.3, 0.1)
_CONTRADICTION = 2.0
"""Filters are seldom 30% off their label, and the smallest common step is a factor of 2."""


@dataclass(frozen=True)
class LightStatistics:
    """Of each repeat of a run: its mean and standard deviation; and how much repeats differ."""

    means: FloatArray
    deviations: FloatArray
    noise: float

    @staticmethod
    def of(repeats: Sequence[FloatArray] | FloatArray) -> LightStatistics:
        size = min(map(len, repeats))
        changes = [np.std(a[:size] - b[:size]) for a, b in pairwise(repeats)]
        return LightStatistics(
            np.array([each.mean() for each in repeats]),
            np.array([each.std() for each in repeats]),
            float(np.median(changes)) / np.sqrt(2) if changes else 0.0,
        )

    @property
    def mean(self) -> float:
        return float(np.median(self.means))

    @property
    def deviation(self) -> float:
        return float(np.median(self.deviations))

    @property
    def is_noisy(self) -> bool:
        return self.deviation <= 1.5 * self.noise


def measured_densities(visits: Sequence[FloatArray]) -> FloatArray:
    """Each visit's ND against the brightest, from its repeats, shaped (repeats, samples).

    A filter scales mean and modulation alike. The modulation is not upset by a monitor's dark
    offset, so it counts if one offset explains all the means; otherwise the means count.
    """
    means = np.array([np.median(each.mean(axis=1)) for each in visits])
    # The covariance of two halves of the repeats holds none of the noise.
    halves = [(each[::2].mean(axis=0), each[1::2].mean(axis=0)) for each in visits]
    gains = np.sqrt([max(np.cov(*pair)[0, 1], 1e-300) for pair in halves])
    brightest, dimmest = int(gains.argmax()), int(gains.argmin())
    gains /= gains[brightest]
    offset = (means[dimmest] - gains[dimmest] * means[brightest]) / max(1 - gains[dimmest], 0.1)
    levels = means - offset
    is_filtered = np.allclose(levels, gains * levels[brightest], rtol=0.15, atol=abs(offset) / 4)
    # No light is darker than darkness, and a monitor reads little below zero in it.
    dim = visits[dimmest].mean(axis=0)
    darkest = float(np.quantile(dim, 0.05))
    leeway = dim.std() / 2 + np.std(np.subtract(*halves[dimmest]))
    is_dark = min(darkest, 0) - 0.1 * means.max() < offset < darkest + leeway
    if means.min() > 0 and not (is_filtered and is_dark):
        gains = means / means.max()
    return np.log10(1 / gains)


def nominal_densities(measured: FloatArray) -> FloatArray:
    """The labels of the coarsest set of filters that these can be: 1.03 is ND 1."""
    for grid in _GRIDS:
        nominal = np.round(measured / grid) * grid
        if (np.abs(measured - nominal) <= 0.03 + 0.04 * nominal).all():
            break
    return nominal.round(1)


def contradictions(
    visits: Sequence[LightStatistics], declared: Sequence[float]
) -> tuple[int, dict[int, float]]:
    """The visit that most others agree with, and the ND that the light shows where it differs."""
    if len(visits) < 2:
        return 0, {}
    verdicts = {
        index: {
            other: shown
            for other, nd in enumerate(declared)
            if (shown := _contrary(visits[other], nd, visits[index], declared[index])) is not None
        }
        # The dimmest may be all noise, and then contradict nothing.
        for index in np.argsort([-visit.mean for visit in visits])[: min(len(visits) // 2 + 1, 16)]
        if visits[index].mean > 0 or not visits[index].is_noisy
    }
    reference = min(verdicts, key=lambda index: len(verdicts[index]), default=0)
    return int(reference), verdicts.get(reference, {})


def _contrary(
    visit: LightStatistics, nd: float, reference: LightStatistics, reference_nd: float
) -> float | None:
    """A dark offset upsets the mean and noise the modulation, so only both together count."""
    ratio, limit = 10 ** (reference_nd - nd), np.log10(_CONTRADICTION)

    def excess(values: FloatArray, expected: float) -> FloatArray:
        return np.log10(np.maximum(values / expected, 1e-12))

    is_modulated = not reference.is_noisy
    by_mean = excess(visit.means, ratio * reference.mean) if reference.mean > 0 else None
    shown = by_mean
    if is_modulated:
        shown = excess(visit.deviations, ratio * reference.deviation)
        if visit.is_noisy:
            shown = np.minimum(shown, 0)
    if shown is None:
        return None
    is_off = np.abs(shown) > limit
    if by_mean is not None:
        is_off &= np.abs(by_mean) > limit
        shown = by_mean if visit.is_noisy else shown
    # A change of level may ring into one repeat.
    return nd - float(np.median(shown[is_off])) if is_off.sum() >= min(2, len(is_off)) else None
