"""Kernels up to the second order, their direct estimates, and their principal dynamic modes."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from analysis import fir, ridge
from analysis.arrays import FloatArray, as_signal
from analysis.dataset import Dataset, as_dataset
from analysis.errors import DataError, DataWarning
from analysis.onset import with_known_past

MEMORY_S = 0.1
"""The usual longest lag: a photoreceptor's response to a flash is mostly over by then."""

MOST_ORTHOGONAL_LAGS = 80
_MOST_LAGS = 2000
_ROWS_AT_ONCE = 4096
_WHITE_ENOUGH = 0.3


@dataclass(frozen=True)
class Modes:
    """Principal dynamic modes, largest first."""

    filters: FloatArray
    """Shaped (modes, lags), orthonormal."""

    shares: FloatArray
    """Each mode's singular value over the sum of all, kept or not."""


@dataclass(frozen=True)
class Kernels:
    """y(t) = k0 + Σ k1[a]·x(t-a) + ΣΣ k2[a, b]·x(t-a)·x(t-b), where x = input - `about`.

    This is eq. 2 of French et al. (1993). Lags count samples at `rate_hz`, from 0.

    Attributes
    ----------
    rate_hz : float
        The sample rate to which the kernels refer.
    about, input_sd : float
        The input about which they are expanded, and the standard deviation of the one fitted.
    k0 : float
        The response to the constant input `about`.
    k1 : array, shape (lags,)
        In the response's unit per unit of input.
    k2 : array, shape (lags, lags)
        Symmetric, in the response's unit per unit of input squared.
    """

    rate_hz: float
    about: float
    input_sd: float
    k0: float
    k1: FloatArray
    k2: FloatArray

    @property
    def lags_s(self) -> FloatArray:
        """The time of each lag, shape (lags,)."""
        return np.arange(len(self.k1)) / self.rate_hz

    def predict(self, u: ArrayLike) -> FloatArray:
        """The response to an input, adapted to its first sample.

        Parameters
        ----------
        u : array, shape (samples,)
            At `rate_hz`, in the unit that was fitted.

        Returns
        -------
        array, shape (samples,)
            In the response's unit.
        """
        x = as_signal(u, "input") - self.about
        parts = [
            past @ self.k1 + np.sum(past @ self.k2 * past, axis=1)
            for past, _ in _pasts(x, len(self.k1), np.arange(len(x)))
        ]
        return self.k0 + np.concatenate(parts)

    def modes(self, least_share: float = 0.05) -> Modes:
        """The few filters through which the input acts (Marmarelis 1997).

        Parameters
        ----------
        least_share : float
            A mode is kept if its singular value is at least this share of the sum of all.

        Returns
        -------
        Modes
            The singular vectors of [k1, input_sd·k2] as `filters` (modes, lags), with `shares`.
        """
        vectors, sizes, _ = np.linalg.svd(np.column_stack([self.k1, self.input_sd * self.k2]))
        shares = sizes / (sizes.sum() or 1.0)
        filters = vectors.T[: max(1, np.count_nonzero(shares >= least_share))]
        peaks = filters[np.arange(len(filters)), np.abs(filters).argmax(axis=1)]
        return Modes(filters * np.sign(peaks)[:, None], shares[: len(filters)])


def wiener_kernels(
    u: ArrayLike | Dataset,
    y: ArrayLike | None = None,
    rate_hz: float | None = None,
    memory_s: float = MEMORY_S,
) -> Kernels:
    """Wiener kernels by cross-correlation (Lee and Schetzen 1965), for white Gaussian input.

    Each order is taken from what the lower ones leave, which makes the diagonal of k2 right.

    Parameters
    ----------
    u, y : array, shape (samples,)
        The input and the response, in any units. `u` may be a `Dataset` that stands for both and
        their rate, and its exclusions and breaks are then honoured.
    rate_hz : float
        Their sample rate.
    memory_s : float
        The longest lag.

    Returns
    -------
    Kernels
        `k0` includes the constant of the second Wiener functional, so that `predict` holds.
    """
    return by_cross_correlation(as_dataset(u, y, rate_hz), memory_s)


def orthogonal_kernels(
    u: ArrayLike | Dataset,
    y: ArrayLike | None = None,
    rate_hz: float | None = None,
    memory_s: float = MEMORY_S,
) -> Kernels:
    """Least-squares Volterra kernels, one free value per lag or pair of lags, for any input.

    Solving the normal equations orthogonalises the terms over the actual input, as the algorithm
    of Korenberg (1988) does.

    Parameters
    ----------
    u, y : array, shape (samples,)
        The input and the response, in any units. `u` may be a `Dataset` that stands for both and
        their rate, and its exclusions and breaks are then honoured.
    rate_hz : float
        Their sample rate.
    memory_s : float
        The longest lag, of at most 79 samples.

    Returns
    -------
    Kernels
        What the input leaves open, as steps do, is set to zero.
    """
    return by_least_squares(as_dataset(u, y, rate_hz), memory_s)


def by_cross_correlation(data: Dataset, memory_s: float) -> Kernels:
    """`wiener_kernels` of a dataset's usable samples."""
    target = _target(data, memory_s, _MOST_LAGS)
    u, count = target.u[target.rows], len(target.rows)
    x, power = target.u - u.mean(), u.var()
    if (likeness := x[target.rows] @ x[target.rows - 1] / count / power) > _WHITE_ENOUGH:
        warnings.warn(
            f"The input is not white: neighbouring samples correlate by {likeness:.2f}, so "
            "cross-correlation smears and inflates the kernels. Resample to twice the input's "
            "bandwidth, or use another method.",
            DataWarning,
            stacklevel=3,
        )
    y = target.mean + target.sd * target.y
    mean = y[target.rows].mean()
    k1 = target.correlate(x, (y - mean) * target.fitted) / count / power
    left = y - fir.filtered(x, k1)
    left -= left[target.rows].mean()
    k2 = np.zeros((target.taps,) * 2)
    for past, rows in _pasts(x, target.taps, target.rows):
        k2 += past.T * left[rows] @ past / (2 * count * power**2)
    return Kernels(data.rate_hz, u.mean(), u.std(), mean - power * np.trace(k2), k1, k2)


def by_least_squares(data: Dataset, memory_s: float) -> Kernels:
    """`orthogonal_kernels` of a dataset's usable samples."""
    target = _target(data, memory_s, MOST_ORTHOGONAL_LAGS)
    u, lags = data.u[data.usable], target.taps
    first, second = np.triu_indices(lags)
    if len(target.rows) <= lags + len(first):
        raise DataError(
            f"{len(u)} samples are too short a record for the {lags + len(first) + 1} values of "
            "these kernels. Use a shorter memory, a longer record, or the laguerre model."
        )
    moments, sd = np.zeros((lags + len(first) + 2,) * 2), u.std() or 1.0
    for past, rows in _pasts((target.u - u.mean()) / sd, lags, target.rows):
        terms = np.hstack([past, past[:, first] * past[:, second]])
        moments += ridge.moments_of(terms, target.sd * target.y[rows])
    weights, intercept = ridge.solve_weakly(moments)
    k2 = np.zeros((lags, lags))
    k2[first, second] = weights[lags:] / (2 * sd**2)
    k0 = target.mean + intercept
    return Kernels(data.rate_hz, u.mean(), sd, k0, weights[:lags] / sd, k2 + k2.T)


def _target(data: Dataset, memory_s: float, most_lags: int) -> fir.Target:
    data.check_fittable()
    lags = fir.tap_count(data, memory_s)
    if lags > most_lags:
        raise DataError(
            f"A memory of {memory_s:g} s is {lags} lags at {data.rate_hz:g} Hz, and this method "
            f"takes {most_lags}. Resample to a lower rate, or shorten the memory."
        )
    return fir.Target.of(data, with_known_past(data, lags), lags)


def _pasts(x: FloatArray, lags: int, rows: np.ndarray) -> Iterator[tuple[FloatArray, np.ndarray]]:
    """x(t), x(t-1), ... shaped (rows, lags), for a bounded number of the rows at a time."""
    past = sliding_window_view(np.pad(x, (lags - 1, 0), mode="edge"), lags)[:, ::-1]
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        own = rows[start : start + _ROWS_AT_ONCE]
        yield past[own], own
