"""Six photoreceptors and the lamina's feedback onto their gains (Luna Ortiz's thesis, 5.3)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat, model_validator

from analysis.arrays import FloatArray, as_floats, as_light
from analysis.errors import DataError, DivergenceError
from analysis.gain_control.law import saturate
from analysis.gain_control.model import GainStage, MeanContrastModel
from analysis.jit import kernel
from analysis.model import Model, Parameters
from analysis.narmax.kernels import TermTable, narx_step

PHOTORECEPTORS = 6


class FeedbackFilter(Parameters):
    """L(t) = constant + a1·L(t-1) + a2·L(t-2) + b1·x(t-1) + b2·x(t-2) (eqs. 5.14, 5.15)."""

    constant: float
    a1: float
    a2: float
    b1: float
    b2: float

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if not (abs(self.a2) < 1 and abs(self.a1) < 1 - self.a2):
            raise ValueError("a1 and a2 make the feedback filter unstable")
        return self

    def adapted(self, x: float) -> float:
        return (self.constant + (self.b1 + self.b2) * x) / (1 - self.a1 - self.a2)


@dataclass(frozen=True)
class CartridgeResponse:
    photoreceptors: FloatArray
    """R1 to R6, shaped (samples, 6)."""

    pooled: FloatArray
    """Their mean y_PR, which is what the LMC receives."""

    mean_feedback: FloatArray
    """The LMC model's output L_m, the factor on every mean gain."""

    contrast_feedback: FloatArray
    """Its output L_c, the factor on every contrast gain."""


class LaminaModel(Model):
    """R1-R6 with K_m and K_c multiplied by L_m and L_c. As a `Model` it gives their mean, y_PR."""

    kind: ClassVar[str] = "lamina"

    rate_hz: PositiveFloat = 400.0

    photoreceptor: MeanContrastModel
    """Each of R1-R6, without feedback."""

    mean_feedback: FeedbackFilter
    """Driven by the photoreceptors' mean response."""

    contrast_feedback: FeedbackFilter
    """Driven by their mean light."""

    feedback: bool = True
    """The thesis's switch wm. Without feedback both factors are 1."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.photoreceptor.rate_hz != self.rate_hz:
            raise ValueError("the photoreceptor must run at the lamina's rate")
        return self

    @property
    def parameter_count(self) -> int:
        return self.photoreceptor.parameter_count + 2 * len(FeedbackFilter.model_fields)

    def start(self, adapted_to: float, rate_hz: float | None = None) -> CartridgeRun:
        self.running_rate(rate_hz)
        return CartridgeRun(self, np.array([adapted_to], dtype=np.float64))

    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray:
        return super().simulate(as_light(u), rate_hz)

    def simulate_cartridge(self, u: ArrayLike, rate_hz: float | None = None) -> CartridgeResponse:
        """Every cell's response, and the LMC's two outputs.

        Parameters
        ----------
        u : array, shape (samples,) or (samples, 6)
            One light for all or one for each, in the model's input unit.
        rate_hz : float, optional
            Its sample rate, which must be the model's.

        Returns
        -------
        CartridgeResponse
            Adapted to the first sample.
        """
        self.running_rate(rate_hz)
        given = as_floats(u, "light")
        columns = given.reshape(len(given), -1).T
        if len(columns) not in (1, PHOTORECEPTORS):
            raise DataError(
                f"A cartridge takes one light, or six as the columns of an array; "
                f"got an array of shape {given.shape}."
            )
        lights = np.array([as_light(column) for column in columns])
        return CartridgeRun(self, lights[:, 0]).respond(lights)


_NO_FEEDBACK = FeedbackFilter(constant=1, a1=0, a2=0, b1=0, b2=0)


class CartridgeRun:
    """Photoreceptors that see the same light respond alike, so one light needs only one."""

    def __init__(self, model: LaminaModel, adapted_to: FloatArray) -> None:
        # Loaded here, as the default simulated cell would pay for it at every start.
        from scipy import optimize

        self._cell = cell = model.photoreceptor
        self._stages = [GainStage(cell, level) for level in adapted_to]
        # The limits are those of the cell without feedback, which the feedback is to overcome.
        self._limits = None if model.feedback else cell.limits
        mean, contrast = model.mean_feedback, model.contrast_feedback
        if not model.feedback:
            mean = contrast = _NO_FEEDBACK
        self._filters = np.array([[f.constant, f.a1, f.a2, f.b1, f.b2] for f in (mean, contrast)])
        resting = np.array([stage.resting[0] for stage in self._stages])

        def pooled(factor: float) -> float:
            outputs = map(cell.filter.steady_state, cell.limit(resting * factor))
            return float(np.mean([output or 0.0 for output in outputs]))

        factor = float(
            optimize.fsolve(lambda x: mean.adapted(pooled(x[0])) - x, 1.0, full_output=True)[0][0]
        )
        light = float(np.maximum(adapted_to, 0).mean())
        self._states = np.array([*map(cell.filter.resting_state, cell.limit(resting * factor))])
        self._recent = np.repeat(
            [[factor, pooled(factor)], [contrast.adapted(light), light]], 2, axis=1
        )
        self._samples_done = 0

    def step(self, u: FloatArray) -> FloatArray:
        return self.respond(np.asarray(u, dtype=np.float64)[None]).pooled

    def respond(self, lights: FloatArray) -> CartridgeResponse:
        """The next block, for `lights` shaped (photoreceptors, samples)."""
        drives = np.array([s.step(light) for s, light in zip(self._stages, lights, strict=True)])
        return self.close_loop(lights, drives)

    def close_loop(self, lights: FloatArray, drives: FloatArray) -> CartridgeResponse:
        """`drives` are each cell's `GainStage`'s outputs, which the feedback does not change."""
        cell = self._cell
        limits = (cell.saturation.beta, cell.saturation.width, *cell.bounds)
        outputs, factors = _close_loop(
            cell.filter.table,
            self._states,
            drives,
            np.maximum(lights, 0).mean(axis=0),
            limits,
            self._filters,
            self._recent,
        )
        bounded = (np.abs(outputs - cell.filter.output_offset) <= cell.filter.output_limit).all(1)
        if not bounded.all():
            raise DivergenceError(self._samples_done + int(bounded.argmin()))
        self._samples_done += len(outputs)
        if self._limits:
            outputs = outputs.clip(*self._limits)
        everyone = np.repeat(outputs, PHOTORECEPTORS // len(lights), axis=1)
        return CartridgeResponse(everyone, outputs.mean(axis=1), *factors)


@kernel
def _close_loop(
    table: TermTable,
    states: FloatArray,
    drives: FloatArray,
    light: FloatArray,
    limits: tuple[float, float, float, float],
    filters: FloatArray,
    recent: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """`recent` holds L(t-1), L(t-2), x(t-1) and x(t-2) of each feedback filter, and is updated."""
    beta, width, floor, ceiling = limits
    cells = len(drives)
    outputs, factors = np.empty((len(light), cells)), np.empty((2, len(light)))
    for t in range(len(light)):
        for row in range(2):
            factor = filters[row, 0]
            for index in range(4):
                factor += filters[row, index + 1] * recent[row, index]
            factors[row, t] = factor
            recent[row, 1], recent[row, 3] = recent[row, 0], recent[row, 2]
            recent[row, 0] = factor
        total = 0.0
        for cell in range(cells):
            drive = drives[cell, 0, t] * factors[0, t] + drives[cell, 1, t] * factors[1, t]
            limited = min(max(saturate(drive, beta, width), floor), ceiling)
            outputs[t, cell] = narx_step(table, states[cell], limited)
            total += outputs[t, cell]
        recent[0, 2], recent[1, 2] = total / cells, light[t]
    return outputs, factors
