"""`flyrig compare`, `refit`, `score` and `kernels`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.errors import DataError
from flyrig.cli.output import (
    ANALYSE,
    DataFile,
    JsonOption,
    ReportOption,
)
from flyrig.cli.settings import run_analysis, with_settings

Cells = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Files of one or more cells, or folders of recordings."),
]


def register(app: typer.Typer) -> None:
    for command in (compare, refit, score, kernels):
        app.command(rich_help_panel=ANALYSE)(command)


@with_settings("compare")
def compare(
    paths: Cells,
    settings: dict[str, Any],
    save: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Save the best model.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Fit kinds of model side by side, and rank them on held-out data."""
    is_one = len(paths) == 1 and not paths[0].is_dir()
    if save and not is_one:
        raise DataError("Each cell has its own best model. Give --save with one file at a time.")
    run_analysis("compare", paths[0] if is_one else paths, settings, as_json, report, save=save)


@with_settings("refit")
def refit(
    paths: Cells, settings: dict[str, Any], as_json: JsonOption = False, report: ReportOption = None
) -> None:
    """Fit and score a model minute by minute, beside one model of the whole record."""
    run_analysis("refit", paths, settings, as_json, report)


@with_settings("score", without=["model"])
def score(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A saved model, or a published one by name.")
    ],
    paths: Cells,
    settings: dict[str, Any],
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Score one model, unchanged, on each of several flies and at each level."""
    run_analysis("score", paths, settings | {"model": model}, as_json, report)


@with_settings("kernels")
def kernels(
    file: DataFile,
    settings: dict[str, Any],
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Estimate Volterra or Wiener kernels, and their principal dynamic modes."""
    run_analysis("kernels", file, settings, as_json, report)
