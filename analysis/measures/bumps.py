"""Counting single-photon bumps, which calibrates the light in effective photons per second.

A bump is a peak in the voltage's rise over a few ms, which drift does not move. Three things would
bias a plain count. Bumps hide in each other's wake, so only those that follow a quiet spell count,
over the time that was quiet. Small ones hide in the noise, so their share is estimated from the
sizes of the others. Noise and spontaneous bumps add a rate, which is fitted beside the light's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize, special

from analysis.arrays import FloatArray
from analysis.errors import FitError
from analysis.measures.cleaning import spread

_RISE_TIMES_S = (0.002, 0.004, 0.008, 0.016)
_THRESHOLD_SD = 3.5
_CLEAR_OF_THRESHOLD, _LEAST_MARGIN, _AMPLE_MARGIN = 1.2, 1.6, 2.5
_FUSED = 0.35
_WAKE_HALF_WIDTHS = 2.0
_FEWEST_BUMPS = 30
_LEAST_QUIET, _MOST_MISSED, _MOST_DOUBT = 0.45, 0.25, 0.4

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Bumps:
    """The bumps in several levels of steady light, each given as a list of sweeps."""

    samples: list[list[Indices]]
    """Where each bump has risen, by level and sweep."""

    counts: FloatArray
    """For each level, the bumps that follow a quiet spell."""

    quiet_s: FloatArray
    countable: NDArray[np.bool_]
    """Whether each level is dim enough for its bumps to stand apart."""

    missed: float | None
    """The share of bumps that is too small to detect; None if most are nearly so."""

    shape: FloatArray
    """The mean of the bumps that stand alone; empty if none does."""

    @property
    def rates_per_s(self) -> FloatArray:
        return self.counts / self.quiet_s / (1 - (self.missed or 0.0))


@dataclass(frozen=True)
class PhotonRate:
    bumps_per_s: float
    """For a light of 1."""

    half_width_per_s: float
    """Half the width of its 95% interval."""

    dark_per_s: float


def find_bumps(levels: Sequence[Sequence[FloatArray]], rate_hz: float) -> Bumps:
    """Detect depolarising bumps. The first level, the dimmest, sets the noise."""
    trials = []
    for rise_s in _RISE_TIMES_S:
        trials.append(_Detection(levels, max(1, round(rise_s * rate_hz))))
        if trials[-1].margin >= _AMPLE_MARGIN:
            break
    found = max(trials, key=lambda trial: trial.margin)
    shape = _mean_shape(levels, found.samples, found.width, round(0.08 * rate_hz))
    half_width = np.sum(shape > shape.max(initial=0) / 2)
    wake = max(4 * found.width, round(_WAKE_HALF_WIDTHS * half_width))
    counts, quiet, whole = np.zeros((3, len(levels)))
    for index, (sweeps, samples) in enumerate(zip(levels, found.samples, strict=True)):
        for sweep, bumps in zip(sweeps, samples, strict=True):
            # What came before the sweep is unknown, so it starts in a wake.
            spells = np.diff(bumps, prepend=0, append=len(sweep) - 2 * found.width) - wake
            counts[index] += np.sum(spells[:-1] > 0)
            quiet[index] += spells.clip(min=0).sum()
            whole[index] += len(sweep)
    countable = (quiet >= _LEAST_QUIET * whole) & ~np.array(found.fused)
    sizes = [size for size, wanted in zip(found.sizes, countable, strict=True) if wanted]
    missed = _share_below(np.concatenate([[], *sizes]) / found.threshold)
    quiet_s = quiet.clip(min=1) / rate_hz
    return Bumps(found.samples, counts, quiet_s, countable, missed, shape)


def calibrate(bumps: Bumps, light: FloatArray) -> PhotonRate:
    """Fit `rate = dark + k · light` to the countable levels, or say in a `FitError` why not."""
    if (light > 0).any() and not bumps.countable[light > 0].any():
        raise FitError("The bumps run together. Use a denser filter or a lower level.")
    x, counts, quiet_s = (each[bumps.countable] for each in (light, bumps.counts, bumps.quiet_s))
    if counts[x > 0].sum() < _FEWEST_BUMPS:
        raise FitError("Too few bumps so far. If none come, use a lighter filter.")
    if bumps.missed is None:
        raise FitError("The bumps are too small for this noise. Dark-adapt, or find a better cell.")
    terms = [x / x.max(), np.ones(len(x))] if np.ptp(x) > 0.2 * x.max() else [x / x.max()]
    design, expected = np.column_stack(terms) * quiet_s[:, None], counts
    for _ in range(10):
        weighted = design / expected.clip(min=1)[:, None]
        covariance = np.linalg.inv(weighted.T @ design)
        fitted = covariance @ weighted.T @ counts
        expected = design @ fitted
    misfit, freedom = np.sum((counts - expected) ** 2 / expected.clip(min=1)), len(x) - len(terms)
    if freedom and special.chdtrc(freedom, misfit) < 0.001:
        raise FitError("The bump rate does not follow the light. Check for stray light.")
    doubt = np.hypot(1.96 * np.sqrt(covariance[0, 0]), bumps.missed * fitted[0])
    if doubt > _MOST_DOUBT * fitted[0]:
        raise FitError("The light adds too few bumps to those in darkness. Count for longer.")
    scale = 1 / (x.max() * (1 - bumps.missed))
    dark_per_s = max(0.0, float(fitted[1:].sum()))
    return PhotonRate(float(fitted[0] * scale), float(doubt * scale), dark_per_s)


class _Detection:
    """The peaks of the difference between two means of `width` samples, `width` apart."""

    def __init__(self, levels: Sequence[Sequence[FloatArray]], width: int) -> None:
        self.width = width
        rises = [[self._rise(sweep) for sweep in sweeps] for sweeps in levels]
        noise = spread(np.concatenate(rises[0]))
        tall = np.quantile(np.concatenate([rise for level in rises for rise in level]), 0.999)
        # With hardly any noise, the ripples on a bump's own tail would pass for bumps.
        self.threshold = max(_THRESHOLD_SD * noise, 0.1 * tall, 1e-9)
        self.samples = [[self._peaks(rise) for rise in level] for level in rises]
        self.sizes = [
            np.concatenate([rise[at] for rise, at in zip(level, samples, strict=True)])
            for level, samples in zip(rises, self.samples, strict=True)
        ]
        self.fused = [
            len(sizes) > 0 and spread(np.concatenate(level)) > _FUSED * np.median(sizes)
            for level, sizes in zip(rises, self.sizes, strict=True)
        ]
        """Whether each level is never at rest between its peaks."""
        sizes = np.concatenate(self.sizes)
        self.margin = np.median(sizes) / self.threshold if len(sizes) else 0.0

    def _rise(self, sweep: FloatArray) -> FloatArray:
        means = ndimage.uniform_filter1d(sweep, self.width, mode="nearest")
        rise, gap = np.zeros(len(sweep)), 2 * self.width
        rise[gap:] = means[gap:] - means[:-gap]
        return rise

    def _peaks(self, rise: FloatArray) -> Indices:
        tallest = ndimage.maximum_filter1d(rise, 4 * self.width + 1)
        return np.flatnonzero((rise == tallest) & (rise > self.threshold))


def _mean_shape(
    levels: Sequence[Sequence[FloatArray]], samples: list[list[Indices]], width: int, reach: int
) -> FloatArray:
    before, shapes = reach // 4 + 2 * width, []
    for sweeps, places in zip(levels, samples, strict=True):
        for sweep, bumps in zip(sweeps, places, strict=True):
            gaps = np.diff(bumps, prepend=0, append=len(sweep))
            alone = bumps[(gaps[:-1] > reach + before) & (gaps[1:] > reach + before)]
            shapes += [sweep[at - before : at + reach] for at in alone]
    if not shapes:
        return np.empty(0)
    mean = np.mean(shapes, axis=0)
    return mean - mean[: max(1, reach // 8)].mean()


def _share_below(sizes: FloatArray) -> float | None:
    """The share of all bumps under a size of 1, from the `sizes` of those over it.

    Their square roots are taken to be Gaussian, as they nearly are for a gamma distribution. Those
    just over 1 are left out, as many of them are noise.
    """
    if len(sizes) < _FEWEST_BUMPS or np.median(sizes) < _LEAST_MARGIN:
        return None
    sizes = sizes[sizes > _CLEAR_OF_THRESHOLD]
    # Bumps that coincide, and artefacts, would widen the distribution.
    roots = np.sqrt(sizes.clip(max=np.quantile(sizes, 0.95)))

    def misfit(p: FloatArray) -> float:
        sd = np.exp(p[1])
        seen = special.log_ndtr((p[0] - np.sqrt(_CLEAR_OF_THRESHOLD)) / sd)
        return p[1] + np.mean(((roots - p[0]) / sd) ** 2) / 2 + seen

    start = [roots.mean(), np.log(roots.std() + 1e-3)]
    mean, log_sd = optimize.minimize(misfit, start, bounds=[(0, None), (-7, 7)]).x
    share = float(special.ndtr((1 - mean) / np.exp(log_sd)))
    return share if share <= _MOST_MISSED else None
