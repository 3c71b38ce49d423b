"""The one definition of each score, and the one label under which it is shown."""

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DataError

RELIABLE_NMSE = 0.5
"""A reliable model explains at least half the variance of held-out repeats, running free."""

NMSE_FITTED = "NMSE, fitted"
"""A free run over the data that were fitted."""

NMSE_HELD_OUT = "NMSE, held out"
"""A free run, scored on data that were held out of the fit."""

NMSE_ONE_STEP = "NMSE, 1 step"
"""Each sample predicted from the measured ones before it."""

NMSE_FORECAST = "NMSE, forecast"
"""A free run over the newest samples, by the model from before they came."""

NOISE_FLOOR = "Noise floor"
"""The NMSE of a perfect model on single repeats."""

ERROR_OVER_FLOOR = "Error over floor"

POOR_ERROR_OVER_FLOOR = 2.0
"""Two repeats of 0.5 s hold about 25 independent errors each. A perfect model then exceeds this
in under 1 case of 200 (F test)."""


def nmse(measured: FloatArray, predicted: FloatArray) -> float:
    """Mean square error over the measured variance (Friederich et al. 2009, eq. 7)."""
    variance = np.var(measured)
    if variance == 0:
        raise DataError("The measured response is constant, so no error relative to it exists.")
    return float(np.mean((measured - predicted) ** 2) / variance)


def without_means(repeats: FloatArray) -> FloatArray:
    """Each row less its own mean: slow adaptation and drift are not noise."""
    return repeats - repeats.mean(axis=-1, keepdims=True)


def noise_power(repeats: FloatArray) -> float:
    """The variance between rows, averaged over time (Friederich et al. 2009, eq. 2)."""
    # Taken from the first repeat, identical repeats leave no rounding error to pass for noise.
    return float((repeats - repeats[0]).var(axis=0, ddof=1).mean())


def error_over_floor(
    measured: FloatArray, predicted: FloatArray, repeats: FloatArray | None = None
) -> float:
    """Mean square error over noise power, of (repeats, samples) less each repeat's mean.

    A perfect model scores about 1. The noise is that of `repeats`, if given; without any, NaN.
    """
    noise = noise_power(without_means(measured if repeats is None else repeats))
    return float(np.mean(without_means(measured - predicted) ** 2) / noise) if noise else np.nan
