"""The report of what a Markov light loses to photon noise, and what in the cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.coding.photon_limit import ESTIMATES
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return f"Photon limit: {result['source']}"


def figure(result: Result) -> Figure:
    from flyrig.figures.photons import photon_limit_figure

    trials = result.details
    by_rate = all(trial.photons_per_s for trial in trials)
    places = [(trial.photons_per_s if by_rate else trial.nd) or 0.0 for trial in trials]
    losses, middle = [trial.losses for trial in trials], trials[len(trials) // 2]
    return photon_limit_figure(places, by_rate, losses, middle.shown, middle.estimates)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    parts: list[str | Table | Picture] = [
        "Mean square errors of causal estimates, over the light's variance, ± a standard error. "
        "The Snyder filter's is lost to photon noise. What the better estimate from the response "
        "adds to that is the most that is lost in the cell.",
        _table(result),
    ]
    if figures:
        from flyrig.figures.photons import markov_light_figure

        shown = result.details[len(result.details) // 2].shown
        parts += [
            Picture.of(figure(result), "The estimates at one intensity, and their errors at all."),
            Picture.of(markov_light_figure(shown), "The light's states and its spectrum."),
        ]
    return [Section("Errors", parts)]


def _table(result: Result) -> Table:
    rows: list[list[Cell]] = []
    for level in result.data["levels"]:
        losses = (level[name] for name in ESTIMATES)
        texts = [x and f"{x['nmse']:.3g} ± {x['standard_error']:.1g}" for x in losses]
        rows.append([level["nd"], level["photons_per_s"], *texts, level["lost_in_cell"]])
    columns = ["ND", "Photons/s", *ESTIMATES.values(), "Lost in the cell"]
    filled = [index for index in range(len(columns)) if any(r[index] is not None for r in rows)]
    return Table([columns[i] for i in filled], [[row[i] for i in filled] for row in rows])
