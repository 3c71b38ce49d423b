"""The light that a model is played where no recording gives one."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset, Visit
from analysis.errors import DataError
from analysis.gain_control.genotypes import SHEFFIELD_LEVELS
from analysis.model import Model
from stimulus.waveforms.base import render_waveform
from stimulus.waveforms.naturalistic import Ntsi

SYNTHETIC = "The light is the synthetic pattern of ntsi-levels, for 20 s at each level."

_REPEATS = 10
_PATTERN = Ntsi(seed=2009)


def levels_light(means: Sequence[float], rate_hz: float) -> FloatArray:
    pattern = render_waveform(_PATTERN, rate_hz) / _PATTERN.mean
    return np.outer(means, np.tile(pattern, _REPEATS)).ravel()


def response_to_levels(model: Model) -> Dataset:
    """As if the model had been recorded at ND 0 to 3."""
    if model.input_unit == "photons/s":
        raise DataError("This model does not say what light it was fitted to. Give its recording.")
    rate_hz = model.running_rate(None)
    light = levels_light(SHEFFIELD_LEVELS, rate_hz)
    length = len(light) // len(SHEFFIELD_LEVELS) // _REPEATS
    firsts = np.arange(0, len(light), length).reshape(len(SHEFFIELD_LEVELS), -1).tolist()
    visits = tuple(Visit(nd, nd, "", tuple(own), length, 2) for nd, own in enumerate(firsts))
    data = Dataset.of(light, model.simulate(light), rate_hz, output_unit=model.output_unit)
    return data.replace(visits=visits, output_name="response")
