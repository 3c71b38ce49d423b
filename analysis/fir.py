"""Impulse responses: running them, and estimating them without fitting the noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.interpolate import CubicSpline

from analysis import ridge
from analysis.arrays import BoolArray, FloatArray, runs
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.memo import per_dataset
from analysis.onset import with_known_past
from analysis.splitting import folds_in_time

_MEMORY_S = 0.5
_LONGEST_MEMORY_S = 8.0
# A longer memory or a finer basis is taken if it leaves this share of the validation error.
_LONGER_MEMORY_RATIO, _FINER_BASIS_RATIO = 0.6, 0.85
_FEWEST_TAPS = 64
# Beyond this, a matrix of all pairs of lags costs more time than an FFT at each edge of the rows.
_MOST_TAPS_BY_LAGS = 1000
_FINEST_STEP_S = 0.00025


class FilterRun:
    """A convolution in motion, which has seen the constant `adapted_to` for ever."""

    def __init__(self, taps: FloatArray, adapted_to: float) -> None:
        self._taps = taps
        self._past = np.full(len(taps) - 1, adapted_to)

    def step(self, u: FloatArray) -> FloatArray:
        if not len(u):
            return np.empty(0)
        joined = np.concatenate([self._past, u])
        self._past = joined[len(u) :]
        return np.convolve(joined, self._taps, mode="valid")


@dataclass(frozen=True)
class SeriesRun:
    """Stages in motion, each feeding the next, and a constant that is added at the end."""

    stages: list[Callable[[FloatArray], FloatArray]]
    offset: float

    def step(self, u: FloatArray) -> FloatArray:
        for stage in self.stages:
            u = stage(u)
        return u + self.offset


def filtered(values: FloatArray, taps: FloatArray) -> FloatArray:
    """What a `FilterRun` gives, by FFT. One of the two may hold several columns."""
    size = fft.next_fast_len(len(values) + len(taps) - 1, real=True)
    product = fft.rfft((values - values[0]).T, size) * fft.rfft(taps.T, size)
    return fft.irfft(product, size).T[: len(values)] + values[0] * taps.sum(axis=0)


def tap_count(data: Dataset, memory_s: float | None) -> int:
    """The length of a filter, lag 0 included: as asked, or ample, for the prior to cut short."""
    samples = int(data.usable.sum())
    if memory_s is None:
        return min(max(round(_MEMORY_S * data.rate_hz), _FEWEST_TAPS), _most_taps(data))
    if not 0 < memory_s < np.inf:
        raise DataError(f"The model's memory must be above 0 s; got {memory_s}.")
    taps = max(2, round(memory_s * data.rate_hz) + 1)
    if samples < 3 * taps:
        raise DataError(
            f"{samples} samples are too short a record for a memory of {taps - 1} samples. "
            f"Use at least {3 * taps} samples, or a shorter memory."
        )
    return taps


def _most_taps(data: Dataset) -> int:
    return max(2, min(int(data.usable.sum()) // 4, max(x.stop - x.start for x in data.stretches)))


class TapBasis:
    """Impulse responses as splines through lags that spread out, as late features are slow.

    Every lag up to `density` is free; after that they lie 1/`density` of the lag apart.
    """

    def __init__(self, taps: int, rate_hz: float, density: int = 12) -> None:
        finest = max(1, min(int(_FINEST_STEP_S * rate_hz), taps // 100))
        lags = [0]
        while lags[-1] < taps - 1:
            lags.append(min(taps - 1, lags[-1] + max(finest, round(lags[-1] / density))))
        self.lags = np.array(lags)
        self.taps = taps
        self.matrix = CubicSpline(lags, np.eye(len(lags)), bc_type="natural")(np.arange(taps))
        """Shaped (taps, lags): the impulse response from its values at `lags`."""

    @cached_property
    def shapes(self) -> list[FloatArray]:
        """Priors of fading responses, rough or smooth, which fade soon or late or as a power law.

        They are Brownian motion and its integral, run backwards from the end of the response.
        Those that start from zero come first, so they win where a slow input cannot tell.
        """
        spans = np.geomspace(max(1.5, self.taps / 300), self.taps / 2, 6)
        fadings = [np.exp(-self.lags / span) for span in spans]
        fadings += [(1 + self.lags / span) ** -3.0 for span in spans[:4]]
        smooth, rough = ([_root(fading, flag) for fading in fadings] for flag in (True, False))
        return [*map(_from_zero, smooth + rough), *rough]

    @cached_property
    def few_shapes(self) -> list[FloatArray]:
        """The usual prior, and a short and a long smooth one: enough to steer a search."""
        return [self.usual_shape, self.shapes[1], self.shapes[4]]

    @cached_property
    def usual_shape(self) -> FloatArray:
        """A prior that suits most responses, for use before the data can choose."""
        return _root((1 + self.lags / max(4, self.taps / 20)) ** -3.0, smooth=False)


tap_basis = lru_cache(maxsize=8)(TapBasis)


@dataclass(frozen=True)
class Target:
    """A response to fit filters to, laid out so that one convolution serves all its stretches.

    Each fitted sample comes after the input that it depends on. Before a stretch begins, that is
    copies of its first sample, so no lag reaches across a break.
    """

    data: Dataset
    taps: int

    samples: NDArray[np.int_]
    """Where in the dataset each place of the layout comes from."""

    fitted: BoolArray

    y: FloatArray
    """(response - `mean`) / `sd` where it is fitted, and zero elsewhere."""

    mean: float
    sd: float

    @classmethod
    def of(cls, data: Dataset, fitted: BoolArray, taps: int, filters: int = 1) -> Self:
        """For so many `filters` in series, each of `taps`."""
        samples, mask, reach = [], [], filters * taps
        for stretch in data.stretches:
            end = stretch.start - reach
            for run in runs(fitted[stretch]):
                first, stop = stretch.start + run.start, stretch.start + run.stop
                own, end = np.arange(max(first - reach, end), stop), stop
                samples.append(own.clip(min=stretch.start))
                mask.append(own >= first)
        places, kept, response = np.concatenate(samples), np.concatenate(mask), data.y[data.usable]
        mean, sd = float(response.mean()), float(response.std())
        return cls(
            data, taps, places, kept, np.where(kept, data.y[places] - mean, 0) / sd, mean, sd
        )

    @classmethod
    def choose(cls, data: Dataset, memory_s: float | None, filters: int = 1) -> Self:
        """With the memory of `tap_count`, or more for a slow cell such as a rod.

        That depends on the data alone, so all kinds of model get one memory and compare fairly.
        """
        fitted = with_known_past(data, tap_count(data, memory_s))
        taps = _chosen_taps(data) if memory_s is None else tap_count(data, memory_s)
        return cls.of(data, fitted, taps, filters)

    @property
    def u(self) -> FloatArray:
        return self.data.u[self.samples]

    @property
    def memory_s(self) -> float:
        return (self.taps - 1) / self.data.rate_hz

    @cached_property
    def rows(self) -> NDArray[np.int_]:
        return np.flatnonzero(self.fitted)

    def correlate(self, x: FloatArray, values: FloatArray) -> FloatArray:
        """Σ values(t)·x(t - lag) at each lag, for each row of `values`, which are 0 if unfitted."""
        size = fft.next_fast_len(len(x), real=True)
        return fft.irfft(fft.rfft(values, size) * fft.rfft(x, size).conj(), size)[..., : self.taps]

    def moments(
        self, x: FloatArray, basis: FloatArray, rows: BoolArray | None = None
    ) -> FloatArray:
        """`ridge.moments_of` the regression on `filtered(x, basis)`, without forming that.

        The products follow from the autocorrelation, but for the filters' response to what came
        before each run of rows, which is added, and that after its end, which is taken off.
        """
        rows, taps = self.fitted if rows is None else rows, self.taps
        y = self.y * rows
        sums, auto, cross = self.correlate(x, np.array([rows, x * rows, y]))
        spans = runs(rows)
        edges = np.array([each.start for each in spans] + [each.stop for each in spans], dtype=int)
        pasts, signs = x[edges[:, None] - 1 - np.arange(taps)], np.repeat([1, -1], len(spans))
        products = (_by_lags if taps <= _MOST_TAPS_BY_LAGS else _by_fft)(auto, pasts, signs, basis)
        moments = np.empty((basis.shape[1] + 2,) * 2)
        moments[0] = moments[:, 0] = [rows.sum(), *sums @ basis, y.sum()]
        moments[-1] = moments[:, -1] = [y.sum(), *cross @ basis, y @ y]
        moments[1:-1, 1:-1] = products
        return moments

    def folds(self, x: FloatArray, basis: FloatArray) -> FloatArray:
        """`ridge.folds_of` the regression on `x` through each column of the basis."""
        if len(x) < 30 * self.taps:
            return ridge.folds_of(filtered(x, basis)[self.rows], self.y[self.rows])
        return np.array([self.moments(x, basis, mask) for mask in self._fold_masks])

    @cached_property
    def _fold_masks(self) -> list[BoolArray]:
        folds = folds_in_time(len(self.rows))
        return [np.bincount(self.rows[fold], minlength=len(self.y)) > 0 for fold in folds]

    def choose_basis(self, x: FloatArray) -> tuple[TapBasis, FloatArray]:
        """The usual basis, or a finer if the response to `x` rings or comes late; its `folds`."""
        usual, fine = (tap_basis(self.taps, self.data.rate_hz, density) for density in (12, 40))
        both, size = self.folds(x, np.hstack([usual.matrix, fine.matrix])), len(usual.lags)
        columns = np.r_[: size + 1, -1], np.r_[0, size + 1 : both.shape[-1]]
        folds = [both[:, own[:, None], own] for own in columns]
        errors = list(map(_usual_error, folds, (usual, fine), strict=False))
        return (fine, folds[1]) if errors[1] < _FINER_BASIS_RATIO * errors[0] else (usual, folds[0])


def _usual_error(folds: FloatArray, basis: TapBasis) -> float:
    return ridge.best_prior(folds, [basis.usual_shape]).validation_error


@per_dataset
def _chosen_taps(data: Dataset) -> int:
    taps = tap_count(data, None)
    fitted = with_known_past(data, taps)
    longest = min(_most_taps(data), round(_LONGEST_MEMORY_S * data.rate_hz))

    def error(drive: FloatArray, taps: int) -> float:
        target, basis = Target.of(data, fitted, taps), tap_basis(taps, data.rate_hz, 12)
        return _usual_error(target.folds(standardised(drive[target.samples]), basis.matrix), basis)

    if 1.5 * taps <= longest:
        drives = data.u, np.sqrt(data.u - data.u.min())
        least, best = min((error(drive, taps), i) for i, drive in enumerate(drives))
        while 1.5 * taps <= longest:
            longer = min(4 * taps, longest)
            if not (tried := error(drives[best], longer)) < _LONGER_MEMORY_RATIO * least:
                break
            taps, least = longer, tried
    return taps


def _by_lags(auto: FloatArray, pasts: FloatArray, signs: NDArray, basis: FloatArray) -> FloatArray:
    """The products of each two lags are those of the two before, but for what crosses an edge."""
    products, crossing = np.empty((len(auto),) * 2), pasts.T * signs @ pasts
    products[0] = products[:, 0] = auto
    for lag in range(1, len(auto)):
        np.add(products[lag - 1, :-1], crossing[lag - 1, :-1], out=products[lag, 1:])
    return basis.T @ products @ basis


def _by_fft(auto: FloatArray, pasts: FloatArray, signs: NDArray, basis: FloatArray) -> FloatArray:
    """The same, in memory that grows only in proportion to the taps."""
    taps = len(auto)
    size = fft.next_fast_len(2 * taps, real=True)
    responses = fft.rfft(basis.T, size)
    products = fft.irfft(responses * (2 * fft.rfft(auto, size).real - auto[0]), size)
    products = products[:, :taps] @ basis
    for past, sign in zip(pasts, signs, strict=True):
        tails = fft.irfft(responses * fft.rfft(past[::-1], size), size)[:, taps:]
        products += sign * (tails @ tails.T)
    return products


def standardised(values: FloatArray) -> FloatArray:
    """With mean 0 and, unless constant, variance 1."""
    return (values - values.mean()) / (values.std() or 1.0)


def _from_zero(root: FloatArray) -> FloatArray:
    """The same prior, given that the value at lag 0 is zero."""
    first = root[0] / np.linalg.norm(root[0])
    return root - np.outer(root @ first, first)


def _root(fading: FloatArray, smooth: bool) -> FloatArray:
    if smooth:
        fading = np.sqrt(fading)
    steps = -np.diff(fading, append=0)
    reach = fading[:, None] - (fading - steps / 2) if smooth else np.ones((len(steps),) * 2)
    return np.triu(reach * np.sqrt(steps))
