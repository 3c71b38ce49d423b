"""One path of a Markov light, as its photons and as a cell's voltage let it be estimated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import FloatArray
from analysis.coding.decoding import SETTLING, decode_light, linear_photon_estimate
from analysis.coding.markov import poisson_photons, stationary_distribution
from analysis.coding.snyder import snyder_filter
from analysis.errors import DataError
from analysis.intervals import Interval, half_width

ESTIMATES = {
    "snyder": "Snyder filter",
    "linear_photons": "Photons, linear",
    "linear_voltage": "Response, linear",
    "curved_voltage": "Response, curved",
}
"""Each estimate's name, and its title."""

_PARTS = 10
_MOST_POSTERIOR_VALUES = 50_000_000


@dataclass(frozen=True)
class Loss:
    """A mean square error over the light's variance: 0 is perfect, and 1 is knowing its mean."""

    nmse: float

    standard_error: float
    """From the scatter between ten consecutive parts."""

    @property
    def interval(self) -> Interval:
        half = half_width(self.standard_error, _PARTS - 1)
        return max(self.nmse - half, 0.0), self.nmse + half


class MarkovTrial:
    """A light that is in `states[i]` from `jumps_s[i]` on, in units of its long-run mean.

    `light` and the estimates are at `time_s`: the end of each sample, once settling is over.
    """

    def __init__(
        self,
        generator: FloatArray,
        levels: FloatArray,
        prior: FloatArray,
        jumps_s: FloatArray,
        states: NDArray[np.int64],
        rate_hz: float,
    ) -> None:
        self.generator, self.rate_hz = generator, rate_hz
        self._prior, self._jumps_s, self._states = prior, jumps_s, states
        self.stationary = stationary_distribution(generator)
        self.samples = round(jumps_s[-1] * rate_hz)
        if self.samples * len(levels) > _MOST_POSTERIOR_VALUES:
            raise DataError(f"{jumps_s[-1]:g} s of {len(levels)} states is too much. Shorten it.")
        self._edges_s = np.arange(self.samples + 1) / rate_hz
        self._settled = round(SETTLING * self.samples)
        self.time_s = self._edges_s[self._settled + 1 :]
        seen = levels[states[np.searchsorted(jumps_s[1:-1], self._edges_s[1:], side="right")]]
        if len(set(seen[self._settled :])) < 2 or np.ptp(levels[self.stationary > 0]) == 0:
            raise DataError(
                "This light hardly changes, or stops for good, so there is nothing to estimate. "
                "Use a longer one, or one that keeps switching."
            )
        mean = self.stationary @ levels
        self.levels, self._whole_light = levels / mean, seen / mean
        self.light = self._whole_light[self._settled :]
        self._dose_at_jumps = np.append(0, np.cumsum(self.levels[states] * np.diff(jumps_s)))
        self._dose_at_edges = np.interp(self._edges_s, jumps_s, self._dose_at_jumps)

    @property
    def sampled(self) -> FloatArray:
        """The mean light within each sample, from time 0."""
        return np.diff(self._dose_at_edges).clip(min=0) * self.rate_hz

    def photons(self, photons_per_s: float, seed: int) -> FloatArray:
        intensity = photons_per_s * self.levels[self._states]
        return poisson_photons(intensity, edges_s=self._jumps_s, seed=seed)

    def counted(self, photon_times: FloatArray) -> FloatArray:
        """The photons per second within each sample, from time 0."""
        return np.diff(np.searchsorted(photon_times, self._edges_s)).astype(float) * self.rate_hz

    def placed(self, even_times: FloatArray) -> FloatArray:
        """Photons of the `sampled` light, moved within their samples to follow the exact path.

        Left evenly spread, they would blur each jump, which is all of the error in bright light.
        """
        dose = np.interp(even_times, self._edges_s, self._dose_at_edges)
        return np.sort(np.interp(dose, self._dose_at_jumps, self._jumps_s))

    def from_photons(self, photon_times: FloatArray, photons_per_s: float) -> dict[str, FloatArray]:
        chain = (self.generator, photons_per_s * self.levels, photon_times)
        linear = linear_photon_estimate(*chain, self.rate_hz, self.samples)
        return {
            "snyder": snyder_filter(*chain, self.time_s, self._prior) @ self.levels,
            "linear_photons": linear[self._settled :] / photons_per_s,
        }

    def from_voltage(self, voltage: FloatArray) -> dict[str, FloatArray]:
        linear, curved = decode_light(voltage, self._whole_light, self.rate_hz)
        return {
            "linear_voltage": linear[self._settled :],
            "curved_voltage": curved[self._settled :],
        }

    def loss(self, estimate: FloatArray) -> Loss:
        squares = (self.light - estimate) ** 2 / self.light.var()
        parts = [part.mean() for part in np.array_split(squares, _PARTS)]
        return Loss(float(squares.mean()), float(np.std(parts, ddof=1) / math.sqrt(_PARTS)))


@dataclass(frozen=True)
class Intensity:
    """The estimates of one light at one mean intensity."""

    shown: MarkovTrial
    estimates: dict[str, FloatArray]
    photons_per_s: float | None
    nd: float | None = None

    @cached_property
    def losses(self) -> dict[str, Loss]:
        return {name: self.shown.loss(values) for name, values in self.estimates.items()}

    @property
    def lost_in_cell(self) -> float | None:
        """The better voltage estimate's error beyond the Snyder filter's, if both are known."""
        errors = [each.nmse for name, each in self.losses.items() if name.endswith("voltage")]
        limit = self.losses.get("snyder")
        return min(errors) - limit.nmse if errors and limit else None
