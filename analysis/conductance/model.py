"""The conductance model's parameters, and its run at the rate of the data."""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, PositiveInt

from analysis.arrays import FloatArray, as_light, as_signal
from analysis.conductance.stages import Stages
from analysis.model import Model

Exponent = Annotated[float, Field(ge=-4, le=4)]
Exponents = tuple[Exponent, Exponent, Exponent, Exponent]
_P = PositiveFloat


class ConductanceModel(Model):
    """Light depletes a pool, opens a conductance that adapts, and that charges a membrane.

    docs/twin.md gives the equations. In any light the response lies between `rest + span` and
    `rest - pump_share·span`. Light below zero counts as darkness.
    """

    kind: ClassVar[str] = "conductance"

    rate_hz: PositiveFloat = 400.0

    stride: PositiveInt = Field(1, description="Samples of light that are averaged for each step")
    depleting_light: _P = Field(description="The steady light that takes half of the pool")
    recovery_s: _P = Field(description="Mean time for which a unit of the pool is out of use")
    latency_s: _P = Field(description="Mean delay, apart from that of sampling")
    jitter_s: _P = Field(description="Standard deviation of that delay")
    adaptation_s: tuple[_P, _P, _P, _P, _P] = Field(description="Time constants of five means")
    knees: tuple[_P, _P, _P, _P] = Field(description="Light at which means 1, 2, 3 and 5 adapt")
    slow_knees: tuple[_P, _P, _P] = Field(description="The same of means 2, 3 and 4, mixed in")
    gain_exponents: Exponents = Field(description="How each adaptation signal lowers the gain")
    speed_exponents: Exponents = Field(description="How each shortens the bump")
    sensitivity: _P = Field(description="Conductance over the leak's, per unit of dim light")
    bump_s: _P = Field(description="The adapting part of each of the bump's three time constants")
    shortest_bump_s: _P = Field(description="Their fixed part")
    membrane_s: _P = Field(description="The membrane's time constant at rest")
    potassium: tuple[_P, _P] = Field(description="Potassium conductance, by v and by v³")
    potassium_s: _P = Field(description="Its time constant")
    pump_share: float = Field(gt=0, le=1, description="Slow hyperpolarisation, as a share of v")
    pump_s: _P = Field(description="Its time constant")
    plateau_share: float = Field(ge=-0.5, le=0.5, description="A slow shift in light, of the span")
    plateau_light: _P = Field(description="The light that gives half of it")
    rest: float = Field(description="The response in darkness")
    span: float = Field(description="From there to where the light's current reverses")

    @property
    def fitted_values(self) -> dict[str, FloatArray]:
        """Every field that a fit estimates, as an array."""
        names = (name for name in type(self).model_fields if name not in Model.model_fields)
        return {name: np.array(getattr(self, name)) for name in names if name != "stride"}

    @property
    def parameter_count(self) -> int:
        return sum(values.size for values in self.fitted_values.values())

    def start(self, adapted_to: float, rate_hz: float | None = None) -> ConductanceRun:
        self.running_rate(rate_hz)
        return ConductanceRun(self, adapted_to)

    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray:
        as_light(u)
        return super().simulate(as_signal(u, "light"), rate_hz)


class ConductanceRun:
    """Steps once for each `stride` samples, and interpolates between its two latest outputs."""

    def __init__(self, model: ConductanceModel, adapted_to: float) -> None:
        one_set = {name: values[..., None] for name, values in model.fitted_values.items()}
        self._stages = Stages(one_set, model.rate_hz / model.stride, float(adapted_to))
        self._stride = model.stride
        self._waiting = np.empty(0)
        self._latest = self._stages.resting[:, 0].repeat(2)

    def step(self, u: FloatArray) -> FloatArray:
        light = np.concatenate([self._waiting, u])
        steps, phases = np.divmod(np.arange(len(self._waiting), len(light)) + 1, self._stride)
        whole, self._waiting = np.split(light, [len(light) // self._stride * self._stride])
        outputs = self._latest
        if len(whole):
            fresh = self._stages.step(whole.reshape(-1, self._stride).mean(axis=1))
            outputs = np.concatenate([outputs, fresh[:, 0]])
        self._latest = outputs[-2:]
        shares = (phases + 1) / self._stride
        return outputs[steps + 1] * shares + outputs[steps] * (1 - shares)


def lag_of(stride: int) -> int:
    """The samples from the first of a step's light to where its output stands in full."""
    return 2 * stride - 2
