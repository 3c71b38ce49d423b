"""`flyrig analyze` and `quality`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.errors import FileError
from flyrig.cli.output import (
    ANALYSE,
    JsonOption,
    ReportOption,
    check_outputs,
    deliver,
    progress_bar,
    say,
)
from flyrig.cli.settings import plain_command, with_settings

_MANY = "Many recordings"


def register(app: typer.Typer) -> None:
    summary = "Look for hum, crosstalk, artefacts, clipping, drift, rundown and a lost cell."
    app.command("quality", rich_help_panel=ANALYSE)(plain_command("quality", summary))
    app.command(rich_help_panel=ANALYSE)(analyze)


@with_settings("levels")
def analyze(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.h5...", help="Recordings, or folders of them.")
    ],
    settings: dict[str, Any],
    as_json: JsonOption = False,
    report: ReportOption = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each file and level.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Processes; by default one per core.", rich_help_panel=_MANY),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.", rich_help_panel=_MANY),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Do finished files again.", rich_help_panel=_MANY)
    ] = False,
) -> None:
    """Signal, noise, information, models and gain at each light level (Friederich et al. 2009)."""
    check_outputs(report, table)
    from flyrig.batch.analyzing import compute_many, tidy_rows
    from flyrig.batch.reporting import NOT_ANALYSED, batch_report, save_table
    from flyrig.computing import computed_report
    from flyrig.rendering.html import save_report

    figures, failures = report is not None, {}
    one = len(files) == 1 and not files[0].is_dir()
    with progress_bar("Analysing") as progress:
        if one and not scheduler:
            found = computed_report("levels", files[0], progress, figures, **settings)
            rows = tidy_rows(found.data)
        else:
            where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "fresh": fresh}
            batch = compute_many("levels", files, progress=progress, **where | settings)
            if not batch.results:
                raise FileError("\n".join(["No file could be analysed.", *batch.failures.values()]))
            found, rows, failures = batch_report(batch, figures), batch.rows(), batch.failures
            if one:
                found.data.update({key: batch.results[0][key] for key in ("levels", "quality")})
    brief = [section for section in found.sections[1:] if section.title == NOT_ANALYSED]
    deliver(replace(found, sections=[found.sections[0], *brief]), as_json)
    if report:
        save_report(found, report)
        say(f"Report: {report}")
    if table:
        save_table(rows, table)
        say(f"Table: {table}")
    if failures:
        for file in failures if as_json else ():
            say(f"Not analysed: {file}")
        raise typer.Exit(1)
