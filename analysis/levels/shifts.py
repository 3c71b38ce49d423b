"""Step 3: frequency responses by level, and the shifts between them (eqs. 16-18)."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray
from analysis.narmax import NarmaxModel, OperatingPoint

_TOP_HZ = 100.0
_POINTS = 50
_LEAST_SHIFT_DB = 3.0


@dataclass(frozen=True)
class FrequencyResponses:
    """A model's first- and second-order GFRFs about a mean light, in dB, up to 100 Hz."""

    frequency_hz: FloatArray
    first_db: FloatArray

    second_db: FloatArray
    """Over the same frequencies in both directions; NaN if the model is linear."""

    @classmethod
    def of(cls, model: NarmaxModel, mean_light: float) -> FrequencyResponses | None:
        """None if the model has no stable rest in that light."""
        if model.steady_state(mean_light) is None:
            return None
        point = OperatingPoint(model, mean_light)
        top_hz = min(_TOP_HZ, point.rate_hz / 4)
        f = (np.arange(_POINTS) + 0.5) * top_hz / _POINTS
        return cls(f, _decibels(point.gfrf(f)), _decibels(point.gfrf(f[:, None], f)))

    @property
    def bandwidth_hz(self) -> float | None:
        """Where |H1| first falls 3 dB below its peak, if it does."""
        peak = int(self.first_db.argmax())
        fall = self.first_db[peak] - self.first_db[peak:]
        past = int(np.argmax(fall >= 3))
        if not past:
            return None
        between = slice(past - 1, past + 1)
        return float(np.interp(3, fall[between], self.frequency_hz[peak:][between]))


@dataclass(frozen=True)
class Shift:
    """The mean and variance over frequency of the differences between two levels' GFRFs."""

    first_db: float
    second_db: float
    first_variance_db2: float
    second_variance_db2: float

    @classmethod
    def between(cls, brighter: FrequencyResponses, dimmer: FrequencyResponses) -> Shift:
        first = dimmer.first_db - brighter.first_db
        second = dimmer.second_db - brighter.second_db
        return cls(*map(float, (first.mean(), second.mean(), first.var(), second.var())))

    @property
    def p(self) -> float | None:
        """The second shift over the first: 2 for a pure input gain. None if there is no shift."""
        return self.second_db / self.first_db if abs(self.first_db) > _LEAST_SHIFT_DB else None


def _decibels(response: np.ndarray) -> FloatArray:
    size = np.abs(response)
    return 20 * np.log10(np.where(size > 0, size, np.nan))
