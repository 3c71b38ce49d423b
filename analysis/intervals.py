"""95% confidence intervals: Student's for a mean, and the jackknife's for any smooth estimate."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from analysis.arrays import FloatArray

Interval = tuple[float, float]

FEWEST_SAMPLES = 3
"""With one sample left out, an estimate of variability still needs two."""

# More samples are left out in groups. With 11 degrees of freedom an interval is only 12% wider
# than with infinitely many.
_MOST_GROUPS = 12


def half_width[T: (float, FloatArray)](standard_error: T, freedom: float) -> T:
    """Half of the 95% interval of an estimate with this standard error, by Student's t."""
    return float(stdtrit(freedom, 0.975)) * standard_error


def pooled_error(errors: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The standard error of a sum or difference and its degrees of freedom (Satterthwaite).

    The same two are given for each of its independent terms.
    """
    variance = sum(error**2 for error, _ in errors)
    if not variance:
        return 0.0, 1.0
    return variance**0.5, variance**2 / sum(error**4 / freedom for error, freedom in errors)


def mean_interval(samples: ArrayLike) -> Interval | None:
    """The 95% t interval of the mean of some numbers. None under two, or if any is not finite."""
    values = np.asarray(samples, dtype=np.float64)
    if len(values) < 2 or not np.isfinite(values).all():
        return None
    mean = float(values.mean())
    half = half_width(float(values.std(ddof=1) / np.sqrt(len(values))), len(values) - 1)
    return mean - half, mean + half


def jackknife_interval[T: (float, FloatArray)](
    estimate: Callable[[FloatArray], T | None], samples: FloatArray
) -> tuple[T, T] | None:
    """The 95% interval about `estimate(samples)`, from leaving out part of the first axis in turn.

    The estimate is a number or an array, and the limits are like it. It should be a smooth
    function of the samples, which a median is not. The result is None under three samples, or if
    any of the estimates is None or not finite.
    """
    if len(samples) < FEWEST_SAMPLES:
        return None
    partial = leave_one_out(estimate, samples)
    if not np.isfinite(partial).all() or (whole := estimate(samples)) is None:
        return None
    half = half_width(jackknife_error(partial), len(partial) - 1)
    if not np.isfinite(whole).all():
        return None
    if isinstance(whole, np.ndarray):
        return whole - half, whole + half
    return float(whole - half), float(whole + half)


def leave_one_out(
    estimate: Callable[[FloatArray], float | FloatArray | None],
    samples: FloatArray,
    most_groups: int = _MOST_GROUPS,
) -> FloatArray:
    """The estimate without each sample in turn or, of many, each run of them. None is NaN."""
    groups = min(len(samples), most_groups)
    group_of = np.arange(len(samples)) * groups // len(samples)
    found = [estimate(samples[group_of != group]) for group in range(groups)]
    return np.array(np.broadcast_arrays(*(np.nan if x is None else x for x in found)), np.float64)


def jackknife_error(partial: FloatArray) -> FloatArray:
    """The standard error, from n estimates that each lack one sample. It has n - 1 degrees of
    freedom (Tukey 1958).
    """
    return np.asarray(np.sqrt((len(partial) - 1) * partial.var(axis=0)))
