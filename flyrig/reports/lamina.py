"""The report of the lamina model's response."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.gain_control.lamina_runs import LaminaRun
from analysis.report import Picture, Section, Table
from analysis.result import Result
from analysis.showing import numbers_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return "The lamina model"


def figure(result: Result) -> Figure:
    return run_figure(result.details)


def run_figure(run: LaminaRun) -> Figure:
    from flyrig.figures.gain_control import cartridge_figure

    model = run.model
    return cartridge_figure(
        run.light, run.response, run.other, model.feedback, model.rate_hz, model.output_unit
    )


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    rows = result["stretches"]
    place = {"from_s": "From (s)", "to_s": "To (s)", "mean_light": "Light"}
    parts: list[str | Table | Picture] = [
        "The mean response of R1-R6, its variance with and without the feedback, and the LMC's "
        "two outputs, which multiply the mean and contrast gains.",
        numbers_table(rows, dict.fromkeys(rows[0], "") | place),
    ]
    if figures:
        parts.append(Picture.of(figure(result), "Without feedback the cells are the mutant's."))
    return [Section(f"Feedback {'on' if result['feedback'] else 'off'}", parts)]
