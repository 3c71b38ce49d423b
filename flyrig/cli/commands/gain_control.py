"""The commands of the adapting models: `flyrig gains`, `lamina` and `twin`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from flyrig.cli.output import (
    ANALYSE,
    DataFile,
    JsonOption,
    ReportOption,
    SaveOption,
    say,
)
from flyrig.cli.settings import run_analysis, with_settings


def register(app: typer.Typer) -> None:
    for command in (gains, lamina, twin):
        app.command(rich_help_panel=ANALYSE)(command)


@with_settings("gains")
def gains(
    file: DataFile,
    settings: dict[str, Any],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the gains.")] = None,
    save: SaveOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Estimate how a cell's gains change with time, and the laws that they follow."""
    run_analysis("gains", file, settings, as_json, report, save=save, out=out)


@with_settings("lamina")
def lamina(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="The light; else a pattern at four levels."),
    ] = None,
    *,
    settings: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write R1-R6 and the LMC's outputs.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Simulate six photoreceptors with the lamina's feedback onto their gains."""
    run_analysis("lamina", file, settings, as_json, report, out=out)


@with_settings("twin")
def twin(
    file: DataFile,
    settings: dict[str, Any],
    save: SaveOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Make a simulated cell from a recorded one, to try the next protocol on."""
    result = run_analysis("twin", file, settings, as_json, report, save=save)
    if save:
        say(f'Try it with: flyrig run PROTOCOL --cell "{save}" --out FILE.h5')
    elif result.models:
        say("The twin was not saved; --save keeps it.")
