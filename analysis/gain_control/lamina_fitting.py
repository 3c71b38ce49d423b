"""The lamina's feedback filters, from a wild type and a mutant (Luna Ortiz's thesis, 5.3.1).

The thesis fits each filter to the ratio of the two flies' gains. That presumes one NARX filter in
both, and leaves the loop open. It is the start here, from which the closed loop is refined on the
wild type's response.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError
from scipy import signal

from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError, DivergenceError
from analysis.gain_control.lamina import FeedbackFilter, LaminaModel
from analysis.gain_control.law import LowPass
from analysis.gain_control.model import GainStage, MeanContrastModel
from analysis.least_squares import by_differences, levenberg_marquardt

# The thesis's two filters have slow poles of 4.5 and 0.5 s, and fast ones of 3.7 and 3.4 ms.
_SLOW_S, _FAST_S = (0.05, 0.15, 0.5, 1.5, 5.0, 15.0), 0.0035
_LOWEST = np.tile([0, -20, -3, np.log(0.02), np.log(5e-4)], 2)
_HIGHEST = np.tile([20, 20, 3, np.log(100), np.log(0.02)], 2)
_MOST_STEPS, _TOLERANCE, _DIFFERENCE = 30, 3e-3, 1e-6
# The mean voltage changes between levels by several times the response to contrast, which is what
# the lamina restores. At full weight the fit follows the means and gives up the contrast.
_SLOW_WEIGHT = 0.25


@dataclass(frozen=True)
class LaminaFit:
    model: LaminaModel

    from_ratios: LaminaModel
    """The thesis's estimate, before the closed loop is refined."""

    converged: bool


@dataclass(frozen=True)
class _Input:
    """A filter's input, and the coordinates in which every filter of it is stable.

    They are the output at `centre`, its lasting and its passing change per `size` of input, and
    the logarithms of the slow and the fast time constant.
    """

    data: Dataset
    centre: float
    size: float

    def filter(self, x: FloatArray) -> FeedbackFilter:
        slow, fast = np.exp(-np.exp(-x[3:]) / self.data.rate_hz)
        lasting, passing = x[1] * (1 - slow) * (1 - fast) / self.size, x[2] * (1 - fast) / self.size
        return FeedbackFilter(
            constant=x[0] * (1 - slow) * (1 - fast) - lasting * self.centre,
            a1=slow + fast,
            a2=-slow * fast,
            b1=lasting + passing,
            b2=-passing,
        )

    def output(self, x: FloatArray) -> FloatArray:
        f = self.filter(x)
        return self.data.each_stretch(
            lambda u: f.adapted(u[0]) + signal.lfilter([0, f.b1, f.b2], [1, -f.a1, -f.a2], u - u[0])
        )

    def fitted_to(self, target: FloatArray) -> FloatArray:
        """By relative error, since a gain that is low matters as much as one that is high."""
        usable, found = self.data.usable, []
        for slow_s in _SLOW_S:
            poles = np.log([slow_s, _FAST_S])
            columns = np.array([self.output(np.append(unit, poles)) for unit in np.eye(3)])
            relative = (columns / target).T[usable]
            weights = np.linalg.lstsq(relative, np.ones(len(relative)))[0]
            found.append((np.sum((relative @ weights - 1) ** 2), np.append(weights, poles)))
        return min(found, key=lambda each: each[0])[1]


def fit_lamina(
    data: Dataset,
    wild: MeanContrastModel,
    mutant: MeanContrastModel,
    progress: Progress = no_progress,
) -> LaminaFit:
    """The feedback under which six of `mutant` give the wild type's response in `data`.

    The response's zero is free, as the two flies' electrodes do not share one.
    """
    if not wild.rate_hz == mutant.rate_hz == data.rate_hz:
        raise DataError(
            f"The wild type is modelled at {wild.rate_hz:g} Hz and the mutant at "
            f"{mutant.rate_hz:g} Hz. Fit both at one rate, with --model-rate."
        )
    data = data.replace(u=data.u.clip(min=0))
    response, measured = data.simulate(wild), data.y[data.usable]
    # The filter of the mean sees the lamina's own output, which has the mutant's zero.
    response += np.mean((data.simulate(mutant) - response)[data.usable])
    inputs = (
        _Input(data.replace(u=response), response[data.usable].mean(), measured.std()),
        _Input(data, 0.0, float(np.sqrt(np.mean(data.u**2)))),
    )

    def built(x: FloatArray) -> LaminaModel:
        return LaminaModel(
            rate_hz=data.rate_hz,
            photoreceptor=mutant,
            mean_feedback=inputs[0].filter(x[:5]),
            contrast_feedback=inputs[1].filter(x[5:]),
            **mutant.model_dump(include={"input_unit", "output_unit"}),
        )

    lights = [data.u[stretch] for stretch in data.stretches]
    drives = [GainStage(mutant, light[0]).step(light)[None] for light in lights]

    def predicted(x: FloatArray) -> FloatArray | None:
        try:
            model = built(x)
            runs = [
                model.start(light[0]).close_loop(light[None], drive).pooled
                for light, drive in zip(lights, drives, strict=True)
            ]
        except DivergenceError, ValidationError:
            return None
        return _weighted(np.concatenate(runs)[data.usable], data.rate_hz)

    ratios = _gain_ratios(data, wild, mutant)
    thesis = [own.fitted_to(ratio) for own, ratio in zip(inputs, ratios, strict=True)]
    # With no feedback among the starts, the result is never worse than the mutant's own model.
    none = np.array([1, 0, 0, 0, np.log(_FAST_S)])
    starts = [
        np.concatenate(pair).clip(_LOWEST, _HIGHEST)
        for pair in itertools.product(*((each, none) for each in thesis))
    ]
    steps = itertools.count()
    evaluate = by_differences(
        predicted,
        _weighted(measured, data.rate_hz),
        lambda x: np.full(len(x), _DIFFERENCE),
        lambda: progress(min(next(steps) / _MOST_STEPS, 1), "Refining the closed loop"),
    )
    costs = [(evaluate(start) or (np.inf,))[0] for start in starts]
    ends = [
        levenberg_marquardt(
            evaluate,
            starts[index],
            steps=_MOST_STEPS,
            tolerance=_TOLERANCE,
            bounds=(_LOWEST, _HIGHEST),
            damping=1e-2,
            patience=2,
        )
        for index in np.argsort(costs)[:2]
    ]
    best = min(ends, key=lambda end: end.cost)
    return LaminaFit(built(best.x), built(starts[0]), best.converged)


def _weighted(values: FloatArray, rate_hz: float) -> FloatArray:
    """With no mean, and with what is slower than a second counting less."""
    centred = values - values.mean()
    return centred - (1 - _SLOW_WEIGHT) * LowPass(1.0, rate_hz, 0.0).step(centred)


def _gain_ratios(data: Dataset, wild: MeanContrastModel, mutant: MeanContrastModel) -> FloatArray:
    """Eqs. 5.17 and 5.18, shaped (2, samples).

    A fit leaves one factor open between its gains and its filter. It is settled by giving both
    filters the same median input.
    """
    gains, drives = [], []
    for model in (wild, mutant):
        lights = (data.u[stretch] for stretch in data.stretches)
        stages = (GainStage(model, light[0]).parts_and_gains(light) for light in lights)
        parts, own = map(np.hstack, zip(*stages, strict=True))
        gains.append(own)
        drives.append(np.median((parts * own).sum(axis=0)[data.usable & (data.u > 0)]))
    return gains[0] / gains[1] * drives[1] / drives[0]
