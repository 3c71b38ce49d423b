"""Reports of kernels, and of the blocks in a cascade or in van Hateren and Snippe's models."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from acquisition.datasets import read_dataset
from acquisition.old_menu import Analysis
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset, light_repeats
from analysis.errors import DataError
from analysis.families import fit_dataset
from analysis.model import Model
from analysis.report import Cell, Picture, Report, Section, Table
from analysis.scores import NMSE_FITTED
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

if TYPE_CHECKING:
    from analysis.volterra import Kernels

METHODS = ("cascade", "laguerre", "orthogonal", "cross-correlation")
_DIRECT_MEMORY_S = 0.1

_MEANINGS = {
    "light_scale": "Multiplies the light, to a mean of 600",
    "dark_light": "Added to the scaled light",
    "tau1_s": "Each of the three stages of LP1",
    "tau2_s": "The divisive loop's LP2",
    "k1": "The exponential loop divides by k1·exp(k2·LP3)",
    "k2": "The strength of the exponential loop",
    "w": "τ1 falls as LP3 to this power",
    "span_s": "Where LP3's power law ends",
}


def model_sections(
    model: Model, u: FloatArray, y: FloatArray, rate_hz: float, figures: bool = True
) -> list[Section]:
    """What there is to see inside a fitted model; nothing for one of another family."""
    from analysis.vanhateren import VanHaterenModel
    from analysis.volterra import SeriesModel, VolterraModel

    parts: list[str | Table | Picture] = []
    if isinstance(model, VanHaterenModel):
        names = ("light_scale", *model.front_end.fitted)
        rows = [[name, getattr(model.front_end, name), _MEANINGS[name]] for name in names]
        parts.append(Table(["Parameter", "Value", "Meaning"], rows))
    if figures:
        from flyrig.figures import cascades as drawn

        if isinstance(model, VanHaterenModel):
            caption = "The two stages, and the model's responses to steps from the mean light."
            parts.append(Picture.of(drawn.front_end_figure(model, u, rate_hz), caption))
        elif isinstance(model, SeriesModel):
            caption = "The blocks in order. Signals between two blocks have an arbitrary scale."
            parts.append(Picture.of(drawn.blocks_figure(model, u), caption))
        elif isinstance(model, VolterraModel):
            caption = "The filters, and the terms that hold one filter alone."
            parts += [_picture(model.kernels()), Picture.of(drawn.paths_figure(model, u), caption)]
    return [Section("Inside the model", parts)] if parts else []


def kernels_report(
    path: str | Path,
    progress: Progress = no_progress,
    method: str = "cascade",
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    nd: float | None = None,
    memory_s: float | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig kernels` shows: the kernels of one light level, with repeats averaged.

    Parameters
    ----------
    path : str or Path
        A recording, or any file that `import` reads.
    progress : callable
        Called with the fraction done and what is being done.
    method : str
        "cascade", "laguerre", "orthogonal" or "cross-correlation".
    input_name, output_name : str
        The signals to use.
    rate_hz : float, optional
        The sample rate of a file that does not state it.
    model_rate_hz : float, optional
        The kernels' rate. By default 400, or the data's own if that is 500 or less.
    nd : float, optional
        The light level. By default the first that was played.
    memory_s : float, optional
        The longest lag. By default the data choose it, or 0.1 for the two direct methods.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the kernels.

    Returns
    -------
    Report
        Its `data` hold `k0`, `k1`, `k2`, `lags_s` and `modes`.
    """
    path, method = Path(path), method.strip().lower()
    if method not in METHODS:
        raise DataError(f"There is no method '{method}'. Choose from {', '.join(METHODS)}.")
    whole = read_dataset(path, input_name, output_name, rate_hz, nd=nd, as_recorded=as_recorded)
    if nd is None and len(whole.levels) > 1:
        whole = whole.at_level(nd := whole.levels[0])
    data = _averaged(whole).at_rate(model_rate_hz)
    # Each step of a series comes once, so holding one out asks a quadratic to extrapolate.
    smooth = len({visit.label for visit in whole.visits}) < 2
    kernels, problems = _estimate(method, data, memory_s, smooth, progress)

    modes, peak = kernels.modes(), int(np.abs(kernels.k1).argmax())
    same_rate = kernels.rate_hz == data.rate_hz
    error = data.nmse(data.each_stretch(kernels.predict)) if same_rate else None
    facts: list[list[Cell]] = [
        ["Data (s)", data.usable.sum() / data.rate_hz],
        ["Rate (Hz)", kernels.rate_hz],
        ["Memory (ms)", 1000 * kernels.lags_s[-1]],
        ["About a light of", kernels.about],
        ["k0", kernels.k0],
        ["Peak of k1", kernels.k1[peak]],
        ["Its lag (ms)", 1000 * kernels.lags_s[peak]],
        ["Principal dynamic modes", len(modes.shares)],
        [NMSE_FITTED, error],
    ]
    parts: list[Table | Picture] = [Table(["Item", "Value"], facts)]
    if figures:
        parts.append(_picture(kernels))
    found = {"method": method, "nd": nd, "nmse": error, **data.units, **vars(kernels)}
    found |= {"lags_s": kernels.lags_s, "modes": modes.filters, "mode_shares": modes.shares}
    level = "" if nd is None else f", ND {nd:g}"
    sections = [Section(f"By the {method} method", parts)]
    cautions = [*cautions_of(data), *problems]
    return with_quality(Report(f"Kernels of {path.name}{level}", sections, found, cautions), whole)


def _averaged(data: Dataset) -> Dataset:
    """The mean of each visit's usable repeats, as a stretch of its own; without repeats, all."""
    from analysis.volterra.steps import join_steps

    if not data.visits or not all(light_repeats(data.u[v.rows], data.rate_hz) for v in data.visits):
        return data
    rows = [visit.rows[data.usable[list(visit.starts)]] for visit in data.visits]
    u, y = join_steps([data.u[own] for own in rows], [data.y[own] for own in rows])
    breaks = tuple(np.cumsum([visit.length for visit in data.visits])[:-1].tolist())
    starts_s = tuple(data.time_s[own[0, 0]] for own in rows)
    usable = np.ones(len(u), dtype=bool)
    return data.replace(u=u, y=y, usable=usable, breaks=breaks, starts_s=starts_s, visits=())


def _estimate(
    method: str, data: Dataset, memory_s: float | None, smooth: bool, progress: Progress
) -> tuple[Kernels, tuple[str, ...]]:
    from analysis.volterra import VolterraModel
    from analysis.volterra.kernels import by_cross_correlation, by_least_squares

    if method in ("cascade", "laguerre"):
        own = {"smooth": smooth} if method == "cascade" else {}
        fit = fit_dataset(method, data, progress=progress, memory_s=memory_s, degree=2, **own)
        assert isinstance(fit.model, VolterraModel)
        return fit.model.kernels(), fit.problems
    estimate = by_least_squares if method == "orthogonal" else by_cross_correlation
    return estimate(data, _DIRECT_MEMORY_S if memory_s is None else memory_s), ()


def _picture(kernels: Kernels) -> Picture:
    from flyrig.figures.cascades import kernels_figure

    return Picture.of(
        kernels_figure(kernels),
        f"Kernels about a light of {kernels.about:.3g}, in the response's unit per unit of light "
        f"(k1) and per its square (k2), for one sample at {kernels.rate_hz:g} Hz.",
    )


ANALYSES = (
    Analysis(
        "Volterra kernels",
        "First- and second-order kernels and their modes, of a step series or the first level.",
        kernels_report,
    ),
)
