"""The lamina's feedback fitted to a user's own flies, as a report (Luna Ortiz's thesis, 5.3.1)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress
from analysis.gain_control import LaminaModel
from analysis.gain_control.lamina_runs import LaminaRun
from analysis.report import Picture, Section, Table
from analysis.result import Result
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT
from flyrig.reports.fit import free_run_figure
from flyrig.reports.lamina import run_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "mutant": "The mutant's, without feedback",
    "gain_ratios": "Feedback from the gains' ratios",
    "lamina": "Feedback refined in closed loop",
    "wild": "The wild type's own",
}


def title(result: Result) -> str:
    return f"The lamina of {Path(result['wild']).name}, from {Path(result['mutant']).name}"


def figure(result: Result) -> Figure:
    return free_run_figure(*result.details)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    data, model = result.details.data, result.model
    assert isinstance(model, LaminaModel)
    filters = {name: result.data[name] for name in ("mean_feedback", "contrast_feedback")}
    is_recorded = data.recorded is not None
    found = [_scores_section(result.data["models"], is_recorded), _filters_section(filters)]
    if figures:
        light = data.u[max(data.stretches, key=lambda each: each.stop - each.start)]
        pictures = [
            Picture.of(figure(result), "The wild type, and the lamina model's free run."),
            Picture.of(run_figure(LaminaRun.of(model, light[:, None])), "The feedback."),
        ]
        found.append(Section("Figures", pictures))
    return found


def _scores_section(rows: list[dict[str, Any]], recorded: bool) -> Section:
    parts: list[str | Table | Picture] = [
        "How well each model gives the wild type's response, with an offset of its own.",
        Table(
            ["Model", NMSE_HELD_OUT, "Offset"],
            [[_TITLES[x["model"]], x["nmse"], x["offset"]] for x in rows],
        ),
    ]
    if names := [visit["name"] for visit in rows[0]["visits"]]:
        key, title = ("error_over_floor", ERROR_OVER_FLOOR) if recorded else ("nmse", "NMSE")
        each = [[name, *(x["visits"][i][key] for x in rows)] for i, name in enumerate(names)]
        parts.append(Table([title, "Mutant's", "From ratios", "Refined", "Wild type's"], each))
    return Section("Errors", parts)


def _filters_section(filters: dict[str, dict[str, float]]) -> Section:
    # Three digits would hide how near 1 the slow pole lies.
    rows = [
        [title, *(f"{value:.8g}" for value in own.values())]
        for title, own in zip(
            ("L_m, of the response", "L_c, of the light"), filters.values(), strict=True
        )
    ]
    equation = "L(t) = constant + a1·L(t-1) + a2·L(t-2) + b1·x(t-1) + b2·x(t-2)."
    return Section(
        "Feedback filters", [equation, Table(["Filter", *filters["mean_feedback"]], rows)]
    )
