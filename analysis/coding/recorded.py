"""A recorded response with its linear and second-order parts, which come from a fitted model."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import FloatArray, Progress
from analysis.coding.response_parts import LIGHT, WHOLE, response_parts
from analysis.dataset import Dataset, Visit
from analysis.errors import FitError
from analysis.families import fit_dataset
from analysis.scores import RELIABLE_NMSE

Parts = dict[str, FloatArray]
"""The light and each part of the response, by name."""

_LEAST_AGREEMENT = 0.7


def recorded_parts(
    data: Dataset, visits: Sequence[Visit], progress: Progress
) -> tuple[list[list[Parts]], str]:
    """Each repeat of each visit at the models' rate, and a caution on where its parts come from."""
    spans = [slice(*x) for x in sorted((at, at + v.length) for v in visits for at in v.starts)]
    data = data.replace(visits=tuple(visits)).within(spans).at_rate()
    found = [[{LIGHT: data.u[x], WHOLE: data.y[x]} for x in visit.rows] for visit in data.visits]
    try:
        # A search for few terms would drop a second order that is weak beside the noise.
        fit = fit_dataset("laguerre", data, degree=2, progress=progress)
        for signals in (each for repeats in found for each in repeats):
            parts = response_parts(fit.model, signals[LIGHT], data.u.mean(), data.rate_hz)
            signals.update({name: values for name, values in parts.items() if name != WHOLE})
    except FitError as error:
        return found, f"The response could not be split into parts. {error}"
    caution = (
        "The linear and second-order parts are those of a Volterra series fitted to this "
        f"recording (NMSE {fit.chosen['nmse']:.2g}), so they hold none of the cell's noise."
    )
    poor = " That fit is poor: do not trust them." if fit.chosen["nmse"] > RELIABLE_NMSE else ""
    return found, caution + poor


def mean_parts(repeats: Sequence[Parts]) -> Parts:
    return {name: np.mean([each[name] for each in repeats], axis=0) for name in repeats[0]}


def was_played(meant: FloatArray, data: Dataset, visit: Visit) -> bool:
    """Whether the visit's recorded light follows the stimulus that was meant."""
    measured = data.u[visit.rows].mean(axis=0)
    if len(meant) != len(measured):
        return False
    together = ((meant - meant.mean()) * (measured - measured.mean())).mean()
    steady = meant.min() == meant.max()
    return bool(steady or together > _LEAST_AGREEMENT * meant.std() * measured.std())
