"""`flyrig measure`, the commands of plugins' analyses, and `cells`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from analysis import analysis_packages
from analysis.errors import DataError
from flyrig.cli.output import (
    ANALYSE,
    RECORD,
    DataFile,
    JsonOption,
    ListsKinds,
    ReportOption,
    check_outputs,
    deliver,
    progress_bar,
)
from flyrig.cli.settings import plain_command, run_analysis, with_settings


def register(app: typer.Typer) -> None:
    app.command(cls=ListsKinds, rich_help_panel=ANALYSE)(measure)
    app.command(rich_help_panel=RECORD)(cells)


def register_plugins(app: typer.Typer) -> None:
    """One whose kind is already a command's name is reached with `measure --as`."""
    # A plugin that declares an analysis has loaded that module.
    if not (declaration := sys.modules.get("analysis.declaration")):
        return
    commands = (
        each.name or getattr(each.callback, "__name__", "") for each in app.registered_commands
    )
    taken = {name.replace("_", "-") for name in commands} | {x.name for x in app.registered_groups}
    for kind, analysis in declaration.BaseAnalysis.classes.items():
        if kind not in taken and not analysis.__module__.startswith(tuple(analysis_packages)):
            app.command(kind, rich_help_panel="Plugins")(plain_command(kind, analysis.summary))


@with_settings(None)
def measure(
    file: DataFile,
    *,
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="KIND", help="One of {measures}; else the protocol's own."),
    ] = None,
    own: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A further setting of that measure."),
    ] = None,
    against: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.h5", help="Another cell's V/log I series.")
    ] = None,
    settings: dict[str, Any],
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Measure flashes, V/log I, an ERG, steps of light or current, or bumps."""
    from acquisition.computing import own_measure

    if strange := [each for each in own or () if "=" not in each]:
        raise DataError(f"--set takes NAME=VALUE; got '{strange[0]}'.")
    settings |= dict(each.split("=", 1) for each in own or ())
    if not against:
        run_analysis(kind or own_measure(file), file, settings, as_json, report)
    elif kind in (None, "vlogi"):
        _compare_curves(file, against, settings, as_json, report)
    else:
        raise DataError(f"Only V/log I curves can be compared, not {kind}. Leave one option out.")


def _compare_curves(
    file: Path, others: list[Path], settings: dict[str, Any], as_json: bool, html: Path | None
) -> None:
    from analysis.measures.vlogi_comparison import compare_vlogi
    from flyrig.computing import compute
    from flyrig.reports.views import view_sections

    check_outputs(html)
    with progress_bar("Measuring") as progress:
        own, *rest = (compute("vlogi", x, progress=progress, **settings) for x in (file, *others))
    curves = {str(other): result.data for other, result in zip(others, rest, strict=True)}
    if unfitted := [name for name, curve in curves.items() if not curve["fit"]]:
        raise DataError(f"{unfitted[0]} has no V/log I curve to compare with. Leave it out.")
    view = compare_vlogi(own.view(), curves)
    sections = view_sections(view, own.analysis.title, figures=html is not None)
    deliver(replace(own.report(figures=False), sections=sections, data=view.data), as_json, html)


def cells() -> None:
    """List the simulated cells that --cell takes."""
    from analysis.report import Report, Section, Table
    from sim_hardware.catalogue import CELLS

    rows = [(name, kind.description) for name, kind in CELLS.items()]
    deliver(Report("Simulated cells", [Section("", [Table(["Name", "Cell"], rows)])]), False)
