"""Photoreceptor models of a NARX filter behind adaptive gains (Luna Ortiz's thesis, ch. 4)."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat, model_validator

from analysis.arrays import FloatArray, as_light
from analysis.errors import DataError
from analysis.gain_control.law import GainLaw, LowPass, Saturation, saturate_all, saturation_slopes
from analysis.model import Model
from analysis.narmax import ModelInput, NarmaxModel
from analysis.narmax.inputs import InputRun

_RECENT_S = 0.008


class AdaptiveModel(Model):
    """y = filter(sat(Σ gain · part of the light)). Light below zero counts as darkness."""

    rate_hz: PositiveFloat = 400.0

    saturation: Saturation
    """Of the light times the gains."""

    filter: NarmaxModel
    """From that to the response."""

    smoothing: ModelInput = ModelInput()
    """What the light passes first. A model fitted to a fast record needs it against aliasing."""

    floor: float | None = None
    """The filter's least input; a polynomial is wild outside its fitted range."""

    ceiling: float | None = None
    """The filter's greatest input."""

    limits: tuple[float, float] | None = None
    """The least and greatest response."""

    @model_validator(mode="after")
    def _inputs_are_simple(self) -> Self:
        if self.filter.inputs != (ModelInput(offset=self.filter.inputs[0].offset),):
            raise ValueError("the filter must take one input, as it is")
        if self.smoothing.column or self.smoothing.log_knee or self.smoothing.offset:
            raise ValueError("the smoothing may set only average and time_constant")
        return self

    @property
    @abstractmethod
    def laws(self) -> dict[str, GainLaw]:
        """Each gain's law, by the gain's name."""

    def splitter(self, adapted_to: float) -> Splitter:
        """What divides the light into the parts that the gains multiply.

        Parameters
        ----------
        adapted_to : float
            The constant light before the first sample.

        Returns
        -------
        Splitter
            With a state of its own.
        """
        return Splitter(None)

    @property
    def parameter_count(self) -> int:
        branches = sum(len(law.branches) for law in self.laws.values())
        return 4 * branches + 2 + self.filter.parameter_count

    @property
    def bounds(self) -> tuple[float, float]:
        """`floor` and `ceiling`, infinite where there is none."""
        return (
            -np.inf if self.floor is None else self.floor,
            np.inf if self.ceiling is None else self.ceiling,
        )

    def limit(self, drive: FloatArray) -> FloatArray:
        """Saturate and bound the drive.

        Parameters
        ----------
        drive : array, shape (samples,)
            The light times the gains.

        Returns
        -------
        array, shape (samples,)
            The filter's input.
        """
        return saturate_all(drive, self.saturation.beta, self.saturation.width).clip(*self.bounds)

    def limit_slope(self, drive: FloatArray) -> FloatArray:
        """The derivative of `limit`.

        Parameters
        ----------
        drive : array, shape (samples,)
            The light times the gains.

        Returns
        -------
        array, shape (samples,)
            Zero at the bounds.
        """
        slope = saturation_slopes(drive, self.saturation.beta, self.saturation.width)[0]
        return slope * ~np.isin(self.limit(drive), self.bounds)

    def start(self, adapted_to: float, rate_hz: float | None = None) -> AdaptiveRun:
        self.running_rate(rate_hz)
        return AdaptiveRun(self, adapted_to)

    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray:
        return super().simulate(as_light(u), rate_hz)

    def gains(
        self, u: ArrayLike, rate_hz: float | None = None, *, adapted_to: float | None = None
    ) -> dict[str, FloatArray]:
        """The gains that the laws give from the light alone.

        Parameters
        ----------
        u : array, shape (samples,)
            The light, in the model's input unit.
        rate_hz : float, optional
            Its sample rate, which must be the model's.
        adapted_to : float, optional
            The light before it; by default its first sample.

        Returns
        -------
        dict of array, shape (samples,)
            Each gain, by its name.
        """
        light = as_light(u)
        self.running_rate(rate_hz)
        stage = GainStage(self, light[0] if adapted_to is None else adapted_to)
        return dict(zip(self.laws, stage.parts_and_gains(light)[1], strict=True))


class GainControlModel(AdaptiveModel):
    """One gain on the whole light: y = filter(sat(K·u)) (thesis 4.3)."""

    kind: ClassVar[str] = "gain-control"

    gain: GainLaw
    """K."""

    @property
    def laws(self) -> dict[str, GainLaw]:
        return {"gain": self.gain}


class MeanContrastModel(AdaptiveModel):
    """A gain each for mean and contrast: y = filter(sat(K_m·u_m + K_c·u_c)) (thesis 4.4)."""

    kind: ClassVar[str] = "mean-contrast"

    mean_gain: GainLaw
    """K_m."""

    contrast_gain: GainLaw
    """K_c."""

    mean_tau_s: PositiveFloat = 1.0
    """Of the low-pass filter that gives u_m; u_c is the rest of the light."""

    greatest_mean: PositiveFloat | None = None
    """u_m is at most this many times the last few ms of light. In darkness u_c is -u_m, and the
    difference of two rising gains would otherwise drive the filter for seconds."""

    @property
    def laws(self) -> dict[str, GainLaw]:
        return {"mean gain": self.mean_gain, "contrast gain": self.contrast_gain}

    def splitter(self, adapted_to: float) -> Splitter:
        recent = LowPass(_RECENT_S, self.rate_hz, adapted_to) if self.greatest_mean else None
        return Splitter(
            LowPass(self.mean_tau_s, self.rate_hz, adapted_to), recent, self.greatest_mean
        )


def with_gains(model: Model) -> AdaptiveModel:
    """`model`, or an error if it is of a kind that has no gains of its own."""
    if not isinstance(model, AdaptiveModel):
        raise DataError(
            f"A {model.kind} model has no gains of its own. Use one of the kinds gain-control "
            "and mean-contrast."
        )
    return model


class Splitter:
    """Light as rows that add up to it: itself, or its mean and the rest (eqs. 4.7, 4.15)."""

    def __init__(
        self, mean: LowPass | None, recent: LowPass | None = None, greatest: float | None = None
    ) -> None:
        self._mean, self._recent, self._greatest = mean, recent, greatest

    def step(self, light: FloatArray) -> FloatArray:
        if self._mean is None:
            return light[None]
        mean = self._mean.step(light)
        if self._recent and self._greatest:
            mean = np.minimum(mean, self._greatest * np.abs(self._recent.step(light)))
        return np.array([mean, light - mean])


class GainStage:
    """Each part of the light times its gain, shaped (gains, samples)."""

    def __init__(self, model: AdaptiveModel, adapted_to: float) -> None:
        level = max(float(adapted_to), 0.0)
        self._smoothing = InputRun(model.smoothing, np.array([level]))
        self._splitter = model.splitter(level)
        self._laws = [
            (law, [LowPass(branch.zeta_s, model.rate_hz, level) for branch in law.branches])
            for law in model.laws.values()
        ]
        # The adapted state stays as it is under one more sample of the same light.
        self.resting = self.step(np.array([level]))[:, 0]

    def step(self, u: FloatArray) -> FloatArray:
        parts, gains = self.parts_and_gains(u)
        return parts * gains

    def parts_and_gains(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        light = self._smoothing.step(np.maximum(u, 0.0, dtype=np.float64)[:, None])
        gains = [law.gain([mean.step(light) for mean in means]) for law, means in self._laws]
        return self._splitter.step(light), np.array(gains)


class AdaptiveRun:
    def __init__(self, model: AdaptiveModel, adapted_to: float) -> None:
        self._model = model
        self._stage = GainStage(model, adapted_to)
        self._filter = model.filter.start(model.limit(self._stage.resting.sum(keepdims=True)))

    def step(self, u: FloatArray) -> FloatArray:
        response = self._filter.step(self._model.limit(self._stage.step(u).sum(axis=0)))
        return response.clip(*self._model.limits) if self._model.limits else response
