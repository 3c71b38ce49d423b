"""How closely a twin can be expected to predict its cell in some periodic light."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import FloatArray
from analysis.twin.model import Twin


class Expectation(NamedTuple):
    cautions: list[str]

    nmse: float | None
    """Without the noise, at the nearest level. None outside the light that it was fitted on."""

    noise_power: float | None


def expectation(twin: Twin, delivered: FloatArray, rate_hz: float) -> Expectation:
    """`delivered` is one period of light, in the twin's input unit."""
    mean = max(float(delivered.mean()), 1e-30)
    cautions = twin.cautions(np.resize(delivered, len(delivered) + round(2 * rate_hz)), rate_hz)
    noise = twin.noise.power[np.abs(np.log(np.divide(twin.noise.light, mean))).argmin()]
    levels = twin.fitted_on.levels if twin.fitted_on else ()
    judged = [x for x in levels if x.nmse and x.error_over_floor and x.mean_light > 0]
    if cautions or not judged:
        return Expectation(cautions, None, noise)
    near = min(judged, key=lambda level: abs(np.log(level.mean_light / mean)))
    assert near.nmse and near.error_over_floor
    return Expectation(cautions, near.nmse * max(1 - 1 / near.error_over_floor, 0), noise)
