"""Two photoreceptors compared by their gains and their filters' GFRFs (Luna Ortiz's thesis, 5.2).

A fit leaves one factor open between the gains and the filter, so what is compared here is free of
it: the filter's input counts in units of its own adapted value.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import FloatArray, as_signal
from analysis.errors import DataError
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.narmax import OperatingPoint
from analysis.narmax.frequency import ComplexArray

SHEFFIELD_LEVELS = (3.0, 0.3, 0.03, 0.003)
"""The mean light behind ND 0 to 3."""

_HIGHEST_HZ = 100.0
# Lines 1 Hz apart, and the contrast of the pattern that Friederich et al. 2009 played.
_FLICKER_LINES, _FLICKER_CONTRAST = 24, 0.4


class AdaptedCell:
    """A model that has adapted to a constant light."""

    def __init__(self, model: AdaptiveModel, light: float, frequencies_hz: FloatArray) -> None:
        gains = [float(law.adapted(np.array([light]))[0]) for law in model.laws.values()]
        self.mean_gain, self.contrast_gain = gains[0], gains[-1]
        unlimited = np.array([self.mean_gain * light])
        self._drive = float(model.limit(unlimited)[0])
        self._passed = self.contrast_gain * light * float(model.limit_slope(unlimited)[0])
        self._point = OperatingPoint(model.filter, self._drive, rate_hz=model.rate_hz)
        self._model, self._light = model, light
        self.resting = self._point.output
        self.peak = float(np.abs(self.contrast_response(frequencies_hz)).max())

    @cached_property
    def modulation(self) -> float:
        """The standard deviation of the whole model's response to a naturalistic flicker.

        Data settle this well, whichever way a fit shares the work between gains and filter.
        """
        rate_hz, lines = self._model.rate_hz, np.arange(1, _FLICKER_LINES + 1)
        cycles = np.outer(np.arange(round(4 * rate_hz)) / rate_hz, lines)
        # Power falls as 1/f, and Schroeder's phases keep the peaks low.
        flicker = np.cos(2 * np.pi * cycles + np.pi * lines**2 / len(lines)) @ lines**-0.5
        light = self._light * (1 + _FLICKER_CONTRAST * flicker / flicker.std())
        return float(self._model.start(self._light).step(light)[-round(rate_hz) :].std())

    @property
    def sizes(self) -> dict[str, float]:
        """What is free of the open factor, and compares between cells as a ratio."""
        ratio = self.contrast_gain / self.mean_gain
        return {"modulation": self.modulation, "ratio": ratio, "response": self.peak}

    def filter_gfrf(self, *frequencies_hz: ArrayLike) -> ComplexArray:
        """The filter's H_n, for changes of its input as a share of the adapted input."""
        return self._point.gfrf(*frequencies_hz) * self._drive ** len(frequencies_hz)

    def contrast_response(self, frequencies_hz: ArrayLike) -> ComplexArray:
        """The response per unit of the light's contrast, where that is too fast for the gains."""
        radians = 2 * np.pi / self._model.rate_hz * np.asarray(frequencies_hz, dtype=np.float64)
        return (
            self._point.gfrf(frequencies_hz)
            * self._passed
            * self._model.smoothing.response(radians)
        )


@dataclass(frozen=True)
class GfrfDifference:
    """How far the mutant's filter is from the wild type's, over the frequencies compared."""

    size: float
    """The mutant's root-mean-square magnitude over the wild type's."""

    shape: float
    """The distance between the magnitudes, each scaled to a norm of 1; 0 for equal shapes."""

    phase_deg: float
    """The root-mean-square difference of phase, weighted by both magnitudes."""

    @classmethod
    def between(cls, wild: ComplexArray, mutant: ComplexArray) -> GfrfDifference:
        weights = np.abs(wild * mutant)
        if not weights.any():
            return cls(np.nan, np.nan, np.nan)
        one, other = np.linalg.norm(wild), np.linalg.norm(mutant)
        phases = np.angle(mutant * wild.conj(), deg=True)
        return cls(
            float(other / one),
            float(np.linalg.norm(np.abs(wild) / one - np.abs(mutant) / other)),
            float(np.sqrt(np.average(phases**2, weights=weights))),
        )


@dataclass(frozen=True)
class GenotypeLevel:
    """Wild type and mutant, both adapted to one mean light."""

    light: float
    wild: AdaptedCell
    mutant: AdaptedCell
    frequencies_hz: FloatArray

    @property
    def sensitivities(self) -> list[float]:
        """The peak of each cell's response per unit contrast, the wild type's first."""
        return [self.wild.peak, self.mutant.peak]

    @property
    def first_order(self) -> GfrfDifference:
        return self._difference(self.frequencies_hz)

    @property
    def second_order(self) -> GfrfDifference:
        return self._difference(*self.pairs_hz)

    @property
    def pairs_hz(self) -> tuple[FloatArray, FloatArray]:
        """The grid of H2: sums and differences of the frequencies."""
        positive = self.frequencies_hz
        return positive[:, None], np.concatenate([-positive, positive])

    @cached_property
    def differences(self) -> dict[str, dict[str, float]]:
        """Every difference by group and name. Ratios have the mutant's value above."""
        wild, mutant = self.wild.sizes, self.mutant.sizes
        return {
            "gains": {name: mutant[name] / wild[name] if wild[name] else np.nan for name in wild},
            "first_order": asdict(self.first_order),
            "second_order": asdict(self.second_order),
        }

    def _difference(self, *frequencies_hz: FloatArray) -> GfrfDifference:
        return GfrfDifference.between(
            self.wild.filter_gfrf(*frequencies_hz), self.mutant.filter_gfrf(*frequencies_hz)
        )


def compare_genotypes(
    wild: AdaptiveModel, mutant: AdaptiveModel, levels: Sequence[float] = SHEFFIELD_LEVELS
) -> list[GenotypeLevel]:
    """Compare two models, each adapted to the same mean lights.

    Parameters
    ----------
    wild, mutant : GainControlModel or MeanContrastModel
        In the same units.
    levels : sequence of float
        The mean lights, in the models' input unit.

    Returns
    -------
    list of GenotypeLevel
        The gains at each level, and the GFRFs from 1 to 100 Hz or half the slower model's rate.
    """
    wild, mutant, lights = with_gains(wild), with_gains(mutant), as_signal(levels, "list of levels")
    if lights.min() <= 0:
        raise DataError(f"A level is a mean light above 0; got {lights.min():g}.")
    for side in ("input_unit", "output_unit"):
        one, other = getattr(wild, side), getattr(mutant, side)
        if one and other and one != other:
            raise DataError(
                f"One model's {side.replace('_', ' ')} is {one} and the other's {other}. "
                "Fit both to data in the same units."
            )
    hz = np.arange(1.0, min(_HIGHEST_HZ, wild.rate_hz / 2, mutant.rate_hz / 2) + 0.5)
    return [
        GenotypeLevel(light, AdaptedCell(wild, light, hz), AdaptedCell(mutant, light, hz), hz)
        for light in lights.tolist()
    ]
