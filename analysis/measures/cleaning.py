"""Taking hum and noise out of a trace without changing the response in it."""

import numpy as np
from scipy import ndimage

from analysis.arrays import FloatArray
from analysis.hum import find_hum


def smooth(values: FloatArray, width_s: float, rate_hz: float) -> FloatArray:
    """A centred moving mean."""
    return ndimage.uniform_filter1d(values, 2 * int(width_s * rate_hz / 2) + 1, mode="nearest")


def spread(values: FloatArray) -> float:
    """The standard deviation of Gaussian noise, little moved by events on top of it."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def remove_hum(values: FloatArray, rate_hz: float) -> FloatArray:
    """`values` without 50 or 60 Hz hum and its harmonics, if there is any."""
    hum = find_hum(values, rate_hz)
    return values - hum.waveform if hum else values
