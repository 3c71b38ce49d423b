"""The one test of whether the light drove a response.

Hum, drift and crosstalk repeat as faithfully as a cell does, so neither a high SNR nor a model's
low error is evidence. The test has two steps. The response *follows* the light if a linear filter
of the light, or of its square, explains more than it does with the light shifted in time. It is
*delayed* if that still holds once the best model of crosstalk is taken out.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.quality.light_response import (
    LinearResponse,
    autocorrelation,
    fit_response,
    high_passed,
    outlier_limit,
    slowed,
    varying_segments,
)

UNDRIVEN = (
    "nothing shows that the light drove the response: hum, drift or crosstalk from the LED would "
    "explain it as well. Check that the electrode is in a cell"
)

# Below this frequency an amplifier's filter only delays. Below this share of the sample rate
# little is aliased.
_BAND_HZ, _BAND_SHARE = 80.0, 0.2
# No photoreceptor answers within 1.5 ms, while an amplifier's filter delays crosstalk by up to 1.
_DELAYS_S = np.linspace(0, 0.0015, 7)
# The time constants of a coupling through a capacitor.
_COUPLINGS_S = np.geomspace(0.0003, 0.1, 24)
# A delayed part must have this share of the response's power. Of crosstalk alone the best model
# leaves at most 0.005, at the ends of short repeats; of a quick cell under slow steps, 0.015.
_LEAK = 0.01
# Light that is less like itself than this after every such delay leaves half of a cell's response
# unexplained by crosstalk.
_CELL_DELAYS_S, _ALIKE = (0.005, 0.05), 0.7


class Drive:
    """The evidence in one segment. Each part is computed when it is first asked for."""

    def __init__(self, data: Dataset, span: slice) -> None:
        self.span = span
        self._data = data
        self._u, self._y = (high_passed(data, x, span) for x in (data.u, data.y))
        self._limit = outlier_limit(self._y, data.u[span])

    @cached_property
    def linear(self) -> LinearResponse:
        return self._fitted(self._u, self._y, self._data.rate_hz)

    @cached_property
    def follows(self) -> bool:
        """Whether the response follows the input by more than chance would."""
        rate_hz = self._data.rate_hz
        return (
            self.linear.is_significant
            or self._fitted(self._square, self._y, rate_hz).is_significant
        )

    @cached_property
    def is_delayed(self) -> bool:
        """Whether it also follows in a way that no crosstalk can.

        If not, it may still be a cell's: in slow or sinusoidal light the two can look alike.
        """
        if not self.follows:
            return False
        count, rate_hz = len(self._y), self._data.rate_hz
        length = fft.next_fast_len(count + count // 8, real=True)
        bins = int(length * min(_BAND_HZ / rate_hz, _BAND_SHARE))
        u, square, y = fft.rfft([self._u, self._square, self._y], length)[:, :bins]
        rest = y - _crosstalk(np.array([u, square]), y, np.arange(bins) * rate_hz / length)
        # The band alone is a record at a lower rate.
        share = 2 * bins / length
        *inputs, rest = share * fft.irfft([u, square, rest], 2 * bins)[:, : round(share * count)]
        least = _LEAK * self._y.var()
        return any(self._fitted(x, rest, share * rate_hz).exceeds_chance_by(least) for x in inputs)

    @property
    def shows_delay(self) -> bool:
        """Whether the light changes so briskly that any cell's response would be seen to lag."""
        first, last = (math.ceil(each * self._data.rate_hz) for each in _CELL_DELAYS_S)
        moments = autocorrelation(self._u, last + 1)
        return bool(np.abs(moments[first:]).max() < _ALIKE * moments[0])

    @cached_property
    def _square(self) -> FloatArray:
        """About the mean, for a response that is even in the input."""
        data = self._data
        mean = data.u[self.span][data.usable[self.span]].mean()
        return high_passed(data, (data.u - mean) ** 2, self.span)

    def _fitted(self, u: FloatArray, y: FloatArray, rate_hz: float) -> LinearResponse:
        return fit_response(self.span, u, y.clip(-self._limit, self._limit), rate_hz)


def light_drives(data: Dataset) -> bool:
    """Whether some of the response follows the light as only a cell's can."""
    return any(each.is_delayed for each in _drives(data))


def input_drives(data: Dataset) -> bool:
    """Whether some of the response follows the input, in any system: it may be instant."""
    return any(each.follows for each in _drives(data))


def _drives(data: Dataset) -> Iterator[Drive]:
    slow = slowed(data)[0]
    return (Drive(slow, span) for span in varying_segments(slow))


def _crosstalk(drives: np.ndarray, y: np.ndarray, frequency_hz: FloatArray) -> np.ndarray:
    """The spectrum of the crosstalk that best explains `y`.

    It passes a resistor, a capacitor, or both in series or side by side, and then a short delay.
    An LED's light is not quite proportional to its current, so there are two `drives`.
    """
    s = 2j * np.pi * frequency_hz
    scaled = np.outer(_COUPLINGS_S, s)
    couplings = np.vstack([np.ones_like(s), scaled / (1 + scaled), 1 + scaled])
    delays = np.exp(-np.outer(_DELAYS_S, s))
    drives = drives / (np.linalg.norm(drives, axis=1, keepdims=True) + 1e-300)
    products = (drives[:, None] * drives.conj()).real.reshape(4, -1)
    grams = ((couplings.real**2 + couplings.imag**2) @ products.T).reshape(-1, 2, 2)
    targets = (drives[:, None] * delays * y.conj()).reshape(-1, len(s))
    sums = (couplings @ targets.T).real.reshape(len(couplings), 2, len(delays))
    weights = np.linalg.pinv(grams, 1e-9, hermitian=True) @ sums
    explained = np.sum(weights * sums, axis=1)
    coupling, delay = np.unravel_index(explained.argmax(), explained.shape)
    return np.asarray(weights[coupling, :, delay] @ drives * couplings[coupling] * delays[delay])
