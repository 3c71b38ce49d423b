"""What a model does to a measured input before its equation sees it."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from analysis.arrays import FloatArray
from analysis.jit import kernel
from analysis.model import Parameters
from analysis.narmax.terms import LONGEST_LAG


class ModelInput(Parameters):
    """One input of the equation. The steps apply in this order; by default none does anything."""

    column: Annotated[int, Field(ge=0, lt=100)] = 0
    """Which measured input it is made from."""

    log_knee: PositiveFloat | None = None
    """Compress as asinh(x / knee): linear below the knee and logarithmic above it."""

    average: Annotated[int, Field(ge=1, le=LONGEST_LAG)] = 1
    """Take the mean of this many samples, up to the present one."""

    time_constant: NonNegativeFloat = 0.0
    """Of a first-order low-pass filter, in samples."""

    offset: float = 0.0
    """Subtracted last."""

    @property
    def is_plain(self) -> bool:
        return self.log_knee is None and self.average == 1 and self.time_constant == 0

    @property
    def pole(self) -> float:
        return math.exp(-1 / self.time_constant) if self.time_constant else 0.0

    def compress(self, x: FloatArray) -> FloatArray:
        return x if self.log_knee is None else np.arcsinh(x / self.log_knee)

    def resting(self, measured: FloatArray) -> float:
        """The value under a constant input, given as one number for each measured input."""
        return float(self.compress(measured)[self.column]) - self.offset

    def series(self, measured: FloatArray, orders: int) -> FloatArray:
        """The compression's Taylor coefficients about a constant input, from order 1."""
        if self.log_knee is None:
            return np.eye(1, orders)[0]
        x = float(measured[self.column])
        radius = math.hypot(x, self.log_knee)
        # The slope 1/√(knee² + x²) is the generating function of Legendre's polynomials.
        powers = np.arange(1, orders + 1)
        return (
            np.polynomial.legendre.legvander(-x / radius, orders - 1)[0] / powers / radius**powers
        )

    def filtered(self, change: FloatArray) -> FloatArray:
        """The mean and the filter alone, from rest at zero."""
        if self.average == 1 and not self.time_constant:
            return change
        out = np.empty(len(change))
        _smooth(np.concatenate([np.zeros(self.average - 1), change]), self.pole, 0.0, out)
        return out

    def response(self, radians: FloatArray) -> NDArray[np.complex128]:
        """The frequency response of the mean and the filter, at angles per sample."""
        turns = (radians / (2 * np.pi) + 0.5) % 1 - 0.5
        mean = np.sinc(self.average * turns) / np.sinc(turns)
        delay = np.exp(-1j * np.pi * turns * (self.average - 1))
        smoothing = (1 - self.pole) / (1 - self.pole * np.exp(-1j * radians))
        return np.asarray(mean * delay * smoothing, dtype=np.complex128)

    def apply(self, measured: FloatArray) -> FloatArray:
        """The whole record, shaped (samples, inputs), from rest at its first sample."""
        return InputRun(self, measured[0]).step(measured)


class InputRun:
    """A `ModelInput` with its filters' state."""

    def __init__(self, source: ModelInput, adapted_to: FloatArray) -> None:
        self._source = source
        self._smoothed = source.resting(adapted_to)
        self._recent = np.full(source.average - 1, self._smoothed)

    def step(self, measured: FloatArray) -> FloatArray:
        source = self._source
        values = source.compress(measured[:, source.column]) - source.offset
        if len(values) and (source.average > 1 or source.time_constant):
            joined = np.concatenate([self._recent, values])
            self._recent = joined[len(values) :]
            _smooth(joined, source.pole, self._smoothed, values)
            self._smoothed = float(values[-1])
        return values


@kernel
def _smooth(joined: FloatArray, pole: float, smoothed: float, out: FloatArray) -> None:
    average = len(joined) - len(out) + 1
    for t in range(len(out)):
        # A running sum would round differently for each way of cutting the input into blocks.
        total = 0.0
        for index in range(t, t + average):
            total += joined[index]
        smoothed = pole * smoothed + (1 - pole) * total / average
        out[t] = smoothed
