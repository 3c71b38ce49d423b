"""How well a model describes a cell that it was not fitted to (Luna Ortiz's thesis, 4.3)."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset, Visit, light_repeats
from analysis.model import Model
from analysis.resampling import resample, resample_light
from analysis.scores import error_over_floor, nmse, without_means


@dataclass(frozen=True)
class VisitScore:
    """A free run against the adapted repeats of one visit, each less its own mean."""

    name: str

    stimulus: str
    """Its level and label, which it shares with other visits to the same."""

    nmse: float

    error_over_floor: float
    """NaN unless the light repeats."""

    offset: float
    """The response's mean less the run's, beyond the offset of the whole record."""


@dataclass(frozen=True)
class CellScore:
    """Nothing is fitted but a constant, as no two electrodes have the same zero."""

    nmse: float
    offset: float

    scale: float
    """What the run would have to be multiplied by to fit best."""

    scaled_nmse: float
    visits: list[VisitScore]


def free_run(model: Model, data: Dataset) -> FloatArray:
    """The model's response at the data's rate, whatever its own."""
    own_hz = model.rate_hz or data.rate_hz
    if math.isclose(own_hz, data.rate_hz, rel_tol=1e-4):
        return data.simulate(model)

    def run(u: FloatArray) -> FloatArray:
        light = resample_light(u, data.rate_hz, own_hz)
        light[0] = u[0]
        return resample(model.simulate(light), own_hz, data.rate_hz)[: len(u)]

    return data.each_stretch(run)


def visit_scores(data: Dataset, predicted: FloatArray) -> list[VisitScore]:
    """Of each visit whose response varies, in the order played."""
    named = zip(data.visit_names(), data.visits, strict=True)
    return [score for name, visit in named if (score := visit_score(data, name, visit, predicted))]


def visit_score(data: Dataset, name: str, visit: Visit, predicted: FloatArray) -> VisitScore | None:
    """Of its adapted repeats that are wholly usable; None if the response is constant in them."""
    rows = visit.rows[visit.adapting :]
    rows = rows[data.usable[rows].all(axis=1)]
    y, guess = data.y[rows], predicted[rows]
    if not np.ptp(y, axis=1).any():
        return None
    over_floor = error_over_floor(y, guess) if light_repeats(data.u[rows], data.rate_hz) else np.nan
    error = nmse(without_means(y), without_means(guess))
    return VisitScore(name, visit.name, error, over_floor, np.mean(y - guess))


def score_cell(model: Model, data: Dataset) -> CellScore:
    """Of the usable samples, without the repeats in which the cell adapts to its first level."""
    usable = data.usable.copy()
    for visit in data.visits[:1]:
        usable[: visit.starts[visit.adapting]] = False
    judged = data.replace(usable=usable)
    judged.check_fittable()
    predicted = free_run(model, data)
    y, guess = data.y[usable], predicted[usable]
    offset = float(np.mean(y - guess))
    scale = float(np.cov(y, guess, bias=True)[0, 1] / (guess.var() or np.nan))
    scaled = judged.nmse(y.mean() + scale * (predicted - guess.mean()))
    visits = visit_scores(data, predicted + offset)
    return CellScore(judged.nmse(predicted + offset), offset, scale, scaled, visits)
