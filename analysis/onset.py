"""The first samples of a stretch, which answer to light from before the record.

They are left out of a fit, since no model can know that light. But a run is scored there too, and
what no data constrain can take any size: a record that begins as the light comes on once gave
models that were sound but for a first response of thousands of mV.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import numpy as np

from analysis.arrays import BoolArray
from analysis.dataset import Dataset
from analysis.memo import per_dataset
from analysis.model import Fit

_REST_S, _FEWEST_AT_REST = 0.02, 10
# Of the input's standard deviation.
_AT_REST = 0.01
# Darkness as a share of the light that follows, and a transient's power over the response's.
_DARK, _TRANSIENT = 0.02, 2.0
# A second fit must remove this share of the whole error. The right model of a cell that saw other
# light before the record gains a few percent from it, and is then better left unbiased.
_WORTHWHILE = 0.2
# A start with less than this share of the mean's error there is not astray. On the real flies a
# second fit then removed 2 to 11% of the error.
_ASTRAY = 0.7


def _rest_samples(data: Dataset) -> int:
    return max(_FEWEST_AT_REST, round(_REST_S * data.rate_hz))


def with_known_past(data: Dataset, taps: int) -> BoolArray:
    """The usable samples, less those that answer to input from before their stretch.

    That input is known if the stretch begins at rest, or in darkness with a transient response.
    """
    fitted, at_rest = data.usable.copy(), _AT_REST * data.u.std()
    response = data.y[data.usable]
    for stretch in data.stretches:
        u, first = data.u[stretch], slice(min(taps, (stretch.stop - stretch.start) // 10))
        y = data.y[stretch][first][fitted[stretch][first]]
        transient = np.sum((y - response.mean()) ** 2) > _TRANSIENT * len(y) * response.var()
        comes_on = transient and abs(u[0]) < _DARK * u[first].mean()
        if np.ptp(u[: _rest_samples(data)]) > at_rest and not comes_on:
            fitted[stretch][first] = False
    return fitted if 2 * fitted.sum() >= data.usable.sum() else data.usable


@per_dataset
def _from_rest(data: Dataset) -> Dataset:
    """The same data with each stretch led in by its first sample, as a run of a model is."""
    starts, lead = np.array([0, *data.breaks]), _rest_samples(data)
    at = starts.repeat(lead)
    return data.replace(
        u=np.insert(data.u, at, data.u[at]),
        y=np.insert(data.y, at, data.y[at]),
        usable=np.insert(data.usable, at, False),
        breaks=tuple((starts + lead * np.arange(len(starts)))[1:].tolist()),
        visits=(),
        input_command=None,
        other_stimuli={},
    )


def sound_from_the_start[Fitter: Callable[..., Fit]](fitter: Fitter) -> Fitter:
    """Fit again with the first samples, if much of a run's error lies there and that removes it."""

    @wraps(fitter)
    def guarded(*args: Any, **settings: Any) -> Fit:
        *kind, data = args
        fit = fitter(*args, **settings)
        left_out = ~with_known_past(data, round(fit.chosen["memory_s"] * data.rate_hz) + 1)
        if not (left_out & data.usable).any():
            return fit
        squares = (data.y - data.simulate(fit.model)) ** 2 * data.usable
        of_mean = (data.y[left_out & data.usable] - data.y[data.usable].mean()) ** 2
        useless = squares.sum() >= data.y[data.usable].var() * data.usable.sum()
        least = max(_WORTHWHILE * squares.sum(), _ASTRAY * of_mean.sum())
        if squares[left_out].sum() < least and not useless:
            return fit
        second = fitter(*kind, _from_rest(data), **settings)
        remaining = np.sum((data.y - data.simulate(second.model))[data.usable] ** 2)
        return second if remaining < (1 if useless else 1 - _WORTHWHILE) * squares.sum() else fit

    return cast(Fitter, guarded)
