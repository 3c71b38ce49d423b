"""`flyrig fit-lamina` and `genotypes`: a wild type beside a mutant."""

from typing import Annotated, Any

import typer

from flyrig.cli.output import ANALYSE, JsonOption, ReportOption, SaveOption, say
from flyrig.cli.settings import run_analysis, with_settings

_CELL = "A recording, or a saved or published model with gains."


def register(app: typer.Typer) -> None:
    for command in (genotypes, fit_lamina):
        app.command(rich_help_panel=ANALYSE)(command)


@with_settings("genotypes", without=["mutant"])
def genotypes(
    wild: Annotated[str, typer.Argument(metavar="[WILD]", help=_CELL)] = "luna-wild",
    mutant: Annotated[str, typer.Argument(metavar="[MUTANT]", help="Likewise.")] = "luna-hdc",
    *,
    settings: dict[str, Any],
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Compare a wild type and a mutant by their gains and their filters' GFRFs."""
    run_analysis("genotypes", wild, settings | {"mutant": mutant}, as_json, report)


@with_settings("fit-lamina", without=["mutant"])
def fit_lamina(
    wild: Annotated[str, typer.Argument(metavar="WILD", help=_CELL)],
    mutant: Annotated[str, typer.Argument(metavar="MUTANT", help="Likewise, without feedback.")],
    settings: dict[str, Any],
    save: SaveOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Fit the lamina's feedback, under which the mutant's cells respond as the wild type's."""
    settings |= {"mutant": mutant}
    if run_analysis("fit-lamina", wild, settings, as_json, report, save=save).models:
        say(f'Try it with: flyrig lamina --model "{save}"' if save else "--save keeps the model.")
