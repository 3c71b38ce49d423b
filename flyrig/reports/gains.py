"""The report of a cell's gain trajectories, and of the laws that they follow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.gain_control.measuring import ADAPTED_S, MeasuredGains
from analysis.report import Picture, Section, Table
from analysis.result import Result
from analysis.showing import numbers_table
from flyrig.reports import gain_control
from flyrig.reports.fit import fit_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return f"Gain control in {result.dataset.source.name}"


def figure(result: Result) -> Figure:
    return gain_control.trajectory_figure(result.details)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    found: MeasuredGains = result.details
    parts: list[str | Table | Picture] = [
        f"With its laws the model has an NMSE of {result['nmse'].value:.3g} on this record. "
        f"The response shows the gain for {result['shown_share'].value:.0%} of the time."
    ]
    if levels := result["levels"]:
        parts += [
            f"From the response, over the last {ADAPTED_S:g} s of each level:",
            numbers_table(levels, dict.fromkeys(levels[0], "") | {"nd": "ND"}),
        ]
    if figures:
        caption = "The model's free run, with its gains from the laws."
        parts += [
            gain_control.trajectory_picture(found),
            fit_picture(found.data, found.predicted, caption),
        ]
    return [
        Section("Gain trajectories", parts),
        gain_control.laws_section(found.model, found.data.u, figures),
        gain_control.filter_section(found.model),
    ]
