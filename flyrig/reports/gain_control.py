"""What a report shows of a model with gains: their trajectories, their laws and the filter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.gain_control.intervals import Interval, branch_intervals
from analysis.gain_control.measuring import MeasuredGains, mean_light_range
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.model import Model
from analysis.report import Cell, Picture, Section, Table
from flyrig.reports.narmax import equation_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPEN_FACTOR = (
    "A fit leaves one factor open between the gains and the filter, so compare a gain only with "
    "the same model's."
)


def model_sections(
    model: Model, u: FloatArray, y: FloatArray, rate_hz: float, figures: bool = True
) -> list[Section]:
    """The gain trajectories, the laws and the filter of a fitted model."""
    model = with_gains(model)
    sections = [laws_section(model, u, figures), filter_section(model)]
    if figures:
        picture = trajectory_picture(MeasuredGains.of(model, Dataset.of(u, y, rate_hz)))
        sections.insert(0, Section("Gain trajectories", [picture]))
    return sections


def trajectory_figure(found: MeasuredGains) -> Figure:
    from flyrig.figures.gain_control import courses_figure

    data = found.data
    return courses_figure(found.trajectory, found.by_law, data.u, data.rate_hz, data.starts_s[0])


def trajectory_picture(found: MeasuredGains) -> Picture:
    return Picture.of(
        trajectory_figure(found),
        "Each gain from the response, with its standard error, and as the law gives it from the "
        "light alone. A gap is where the response does not show the gain.",
    )


def _with_interval(value: float, interval: Interval | None, fitted: bool) -> Cell:
    if interval:
        return f"{value:.3g} ({interval[0]:.3g} to {interval[1]:.3g})"
    return f"{value:.2g} ?" if fitted else value


def laws_section(model: AdaptiveModel, u: FloatArray, figures: bool) -> Section:
    rows: list[list[Cell]] = []
    for gain, law in model.laws.items():
        for branch, intervals in zip(law.branches, branch_intervals(law), strict=True):
            fitted = law.covariance is not None
            own = (
                _with_interval(getattr(branch, name), x, fitted) for name, x in intervals.items()
            )
            rows.append([gain.capitalize(), *own])
    parts: list[str | Table | Picture] = [
        "Each row adds κ·m^(-α), levelling off at β, where m is the light low-passed with ζ. "
        f"Different rows can give nearly the same gain. {OPEN_FACTOR}",
        Table(["Gain", "ζ (s)", "κ", "α", "β"], rows),
    ]
    if reference := next(iter(model.laws.values())).reference_light:
        parts.append(
            "In brackets are 95% intervals, if the cell has a law of this form, with the adapted "
            f"gain held at a light of {reference:.3g}. The record does not settle a value marked ?."
        )
    if figures:
        from flyrig.figures.gain_control import laws_figure

        dimmest, brightest = mean_light_range(u, model.rate_hz)
        figure = laws_figure(model, np.geomspace(dimmest / 2, brightest * 2, 200))
        parts.append(Picture.of(figure, "The gains once adapted, with any 95% interval."))
    return Section("Laws", parts)


def filter_section(model: AdaptiveModel) -> Section:
    drive = "the gain times the light"
    if (tau_s := getattr(model, "mean_tau_s", None)) is not None:
        drive = f"each gain times its part of the light, whose mean is taken over {tau_s:.3g} s"
    meaning = f"The filter's input is {drive}, levelling off at {model.saturation.beta:.3g}."
    return Section("Filter", [meaning, *equation_section(model.filter).parts[:-1]])
