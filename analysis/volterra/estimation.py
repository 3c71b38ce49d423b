"""A recording's kernels, by any method, from the mean of each stimulus's repeats."""

from typing import Literal, NamedTuple

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset, light_repeats
from analysis.families import fit_dataset
from analysis.volterra.bank import VolterraModel
from analysis.volterra.kernels import MEMORY_S, Kernels, by_cross_correlation, by_least_squares
from analysis.volterra.steps import join_steps

Method = Literal["cascade", "laguerre", "orthogonal", "cross-correlation"]


class EstimatedKernels(NamedTuple):
    kernels: Kernels

    nmse: float | None
    """On the mean responses. None if the kernels are at another rate than those."""

    fitted_s: float
    problems: tuple[str, ...]


def estimate_kernels(
    data: Dataset, method: Method, rate_hz: float | None, memory_s: float | None, progress: Progress
) -> EstimatedKernels:
    # Each step of a series comes once, so holding one out asks a quadratic to extrapolate.
    smooth = len({visit.label for visit in data.visits}) < 2
    data = _averaged(data).at_rate(rate_hz)
    if method in ("cascade", "laguerre"):
        own = {"smooth": smooth} if method == "cascade" else {}
        fit = fit_dataset(method, data, progress=progress, memory_s=memory_s, degree=2, **own)
        assert isinstance(fit.model, VolterraModel)
        kernels, problems = fit.model.kernels(), fit.problems
    else:
        estimate = by_least_squares if method == "orthogonal" else by_cross_correlation
        kernels, problems = estimate(data, MEMORY_S if memory_s is None else memory_s), ()
    same_rate = kernels.rate_hz == data.rate_hz
    error = data.nmse(data.each_stretch(kernels.predict)) if same_rate else None
    return EstimatedKernels(kernels, error, data.usable.sum() / data.rate_hz, problems)


def _averaged(data: Dataset) -> Dataset:
    """The mean of each visit's usable repeats, as a stretch of its own; without repeats, all."""
    if not data.visits or not all(light_repeats(data.u[v.rows], data.rate_hz) for v in data.visits):
        return data
    rows = [visit.rows[data.usable[list(visit.starts)]] for visit in data.visits]
    u, y = join_steps([data.u[own] for own in rows], [data.y[own] for own in rows])
    breaks = tuple(np.cumsum([visit.length for visit in data.visits])[:-1].tolist())
    starts_s = tuple(data.time_s[own[0, 0]] for own in rows)
    usable = np.ones(len(u), dtype=bool)
    data = data.replace(visits=(), input_command=None, other_stimuli={})
    return data.replace(u=u, y=y, usable=usable, breaks=breaks, starts_s=starts_s)
