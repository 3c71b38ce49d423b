"""Step 1: signal, noise and information in repeated responses, with confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import FloatArray, as_floats
from analysis.coherence import MAX_HZ, RepeatSpectra, repeat_spectra
from analysis.errors import DataError
from analysis.intervals import Interval, jackknife_interval
from analysis.scores import noise_power, without_means


@dataclass(frozen=True)
class RepeatPower:
    """Signal and noise power of repeated responses, in the response's unit squared."""

    signal: float
    noise: float

    @property
    def snr(self) -> float:
        """Infinite if the repeats are identical, and 0 if they are also flat."""
        return self.signal / self.noise if self.noise else (np.inf if self.signal else 0.0)

    @property
    def noise_floor(self) -> float:
        """The NMSE of a perfect model on single repeats."""
        return 1 / (1 + self.snr)


@dataclass(frozen=True)
class Information:
    """What repeats say of the information in a response. Intervals are 95%, from 3 repeats on."""

    spectra: RepeatSpectra
    interval_bits_per_s: Interval | None

    snr_band: FloatArray | None
    """The lower and upper limit of the SNR in each band, as two rows."""

    @property
    def capacity_bits_per_s(self) -> float:
        """Shannon's ∫ log2(1 + SNR) df, which is also the expected coherence rate."""
        return self.spectra.rate_bits_per_s


def repeat_power(repeats: ArrayLike, remove_means: bool = True) -> RepeatPower:
    """Split responses to one stimulus, shaped (repeats, samples), into signal and noise.

    The mean of J repeats still holds 1/J of the noise, and both powers are corrected for that
    (Friederich et al. 2009, eqs. 1-3). Unless each repeat's mean is removed, drift counts as noise.

    Parameters
    ----------
    repeats : array, shape (repeats, samples)
        Responses to one stimulus, in any unit. At least two.
    remove_means : bool
        Whether to take each repeat's mean away first.

    Returns
    -------
    RepeatPower
        `signal` and `noise` in the response's unit squared, and their ratio `snr`.
    """
    responses = as_floats(repeats, "array of repeats")
    if responses.ndim != 2 or len(responses) < 2:
        raise DataError(
            "Signal and noise need at least 2 repeats, shaped (repeats, samples); "
            f"got shape {responses.shape}."
        )
    if remove_means:
        responses = without_means(responses)
    noise = noise_power(responses)
    signal = float(responses.mean(axis=0).var()) - noise / len(responses)
    return RepeatPower(max(signal, 0.0), noise)


def snr_interval(repeats: FloatArray) -> Interval | None:
    """The 95% interval of `repeat_power(repeats).snr`."""
    limits = jackknife_interval(lambda part: math.log1p(repeat_power(part).snr), repeats)
    return None if limits is None else _not_negative(*np.expm1(limits))


def repeat_information(repeats: ArrayLike, rate_hz: float, max_hz: float = MAX_HZ) -> Information:
    """The SNR spectrum and Shannon capacity of responses shaped (repeats, samples).

    The 95% intervals come from leaving out one repeat at a time, so they hold for this stimulus
    and this cell. The capacity is that of a Gaussian channel with this SNR spectrum.

    Parameters
    ----------
    repeats : array, shape (repeats, samples)
        Responses to one stimulus, in any unit. At least two.
    rate_hz : float
        Their sample rate.
    max_hz : float
        The upper limit of the integral.

    Returns
    -------
    Information
        `capacity_bits_per_s` with its interval, and the spectra.
    """

    def bits(part: FloatArray) -> FloatArray:
        spectra = repeat_spectra(part, rate_hz, max_hz)
        with np.errstate(invalid="ignore"):
            return np.append(spectra.information_bits, spectra.information_bits @ spectra.width_hz)

    responses = as_floats(repeats, "array of repeats")
    spectra = repeat_spectra(responses, rate_hz, max_hz)
    limits = jackknife_interval(bits, responses)
    if limits is None:
        return Information(spectra, None, None)
    both = np.array(limits)
    return Information(spectra, _not_negative(*both[:, -1]), (2 ** both[:, :-1] - 1).clip(min=0))


def _not_negative(low: float, high: float) -> Interval:
    return max(float(low), 0.0), max(float(high), 0.0)
