"""The V/log I curve: peak response against the logarithm of a flash's intensity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from analysis.arrays import FloatArray, as_signal
from analysis.errors import DataError, FitError
from analysis.intervals import Interval, half_width

LOG_I = "log10 (light / full scale)"
"""The label of the curve's axis."""

_FEWEST_INTENSITIES = 5
_LEAST_SATURATION, _MOST_FOOT = 0.75, 0.4
_MOST_MISFIT = 0.08


@dataclass(frozen=True)
class VLogI:
    """The Naka-Rushton function `V = v_max · I^n / (I^n + I_half^n)`, with `n` the exponent."""

    v_max: float
    log_half: float
    """log10 of the intensity that gives half of `v_max`."""

    exponent: float

    def share(self, log_intensity: FloatArray) -> FloatArray:
        """V over `v_max` at each log10 intensity."""
        return special.expit(np.log(10) * self.exponent * (log_intensity - self.log_half))


def fit_vlogi(log_intensity: ArrayLike, peak: ArrayLike) -> VLogI:
    """Fit the Naka-Rushton function to peaks of either sign, at log10 intensities.

    Peaks that do not fix the curve, for want of its foot or its top, are a `FitError`.
    """
    x, peaks = as_signal(log_intensity, "log intensity"), as_signal(peak, "peak response")
    if len(x) != len(peaks):
        raise DataError(f"There are {len(x)} intensities and {len(peaks)} peaks. Pair them up.")
    largest = peaks[np.abs(peaks).argmax()]
    if len(np.unique(x)) < _FEWEST_INTENSITIES or largest == 0:
        raise FitError(f"A curve needs responses to {_FEWEST_INTENSITIES} intensities.")
    shares = peaks / largest
    fitted = optimize.least_squares(
        lambda p: p[0] * VLogI(*p).share(x) - shares,
        x0=[1.0, x[np.abs(shares - 0.5).argmin()], 0.7],
        bounds=([0.1, x.min() - 3, 0.1], [10, x.max() + 3, 4]),
    )
    curve = VLogI(float(fitted.x[0] * largest), *map(float, fitted.x[1:]))
    if np.sqrt(np.mean(fitted.fun**2)) > _MOST_MISFIT:
        raise FitError("The peaks do not follow a sigmoid. Check that the cell is steady.")
    if curve.share(x).max() < _LEAST_SATURATION:
        raise FitError("The peaks do not level off. Add brighter flashes.")
    if curve.share(x).min() > _MOST_FOOT:
        raise FitError("Even the dimmest flash gives a large response. Add dimmer flashes.")
    return curve


def parameter_intervals(fit: VLogI, log_intensity: FloatArray, peak: FloatArray) -> list[Interval]:
    """The 95% interval of each field of a fit, from the peaks' scatter about its curve."""
    share = fit.share(log_intensity)
    slope = fit.v_max * np.log(10) * share * (1 - share)
    jacobian = np.column_stack(
        [share, -fit.exponent * slope, (log_intensity - fit.log_half) * slope]
    )
    freedom = len(peak) - jacobian.shape[1]
    variance = np.sum((peak - fit.v_max * share) ** 2) / freedom
    halves = half_width(np.sqrt(variance * np.diag(np.linalg.pinv(jacobian.T @ jacobian))), freedom)
    values = (fit.v_max, fit.log_half, fit.exponent)
    return [(value - half, value + half) for value, half in zip(values, halves, strict=True)]
