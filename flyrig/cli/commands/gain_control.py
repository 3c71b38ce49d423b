"""The commands of the adapting models: `flyrig gains`, `lamina` and `twin`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from flyrig.cli.output import (
    ANALYSE,
    AsRecorded,
    DataFile,
    InputName,
    JsonOption,
    OutputName,
    Rate,
    ReportOption,
    SaveOption,
    check_outputs,
    deliver,
    run_report,
    say,
    write_columns,
)
from flyrig.cli.settings import run_analysis, with_settings


def register(app: typer.Typer) -> None:
    for command in (gains, lamina, twin):
        app.command(rich_help_panel=ANALYSE)(command)


def gains(
    file: DataFile,
    model: Annotated[
        str,
        typer.Option(
            metavar="KIND", help="gain-control or mean-contrast; or a saved fit, to skip fitting."
        ),
    ] = "gain-control",
    input_name: InputName = "light",
    output_name: OutputName = "voltage",
    rate: Rate = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the gains.")] = None,
    save: Annotated[Path | None, typer.Option(metavar="MODEL.json", help="Save the model.")] = None,
    as_recorded: AsRecorded = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Estimate how a cell's gains change with time, and the laws that they follow."""
    from flyrig.reports.gain_control import gains_report

    signals: dict[str, Any] = {"input_name": input_name, "output_name": output_name}
    make = partial(
        gains_report, file, model=model, rate_hz=rate, save=save, as_recorded=as_recorded, **signals
    )
    result = run_report("Reading", make, as_json, report, out, save)
    if save:
        say(f"Model: {save}")
    if out and any(column is None for column in result.data["course"].values()):
        say(f"{out} is not written, as the gains are withheld.")
    elif out:
        write_columns(out, result.data["course"])
        say(f"Gains: {out}")


def lamina(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="The light; else a pattern at four levels."),
    ] = None,
    feedback: Annotated[bool, typer.Option(help="Without it the cells are the mutant's.")] = True,
    input_names: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME", help="Once for all cells, or six times."),
    ] = None,
    rate: Rate = None,
    model: Annotated[
        str, typer.Option(metavar="MODEL.json", help="A lamina with other parameters.")
    ] = "luna-lamina",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write R1-R6 and the LMC's outputs.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Simulate six photoreceptors with the lamina's feedback onto their gains."""
    from flyrig.reports.lamina import lamina_report

    check_outputs(out, report)
    result = lamina_report(
        file,
        model=model,
        feedback=feedback,
        input_names=input_names or ("light",),
        rate_hz=rate,
        figures=report is not None,
    )
    traces = result.data.pop("traces")
    deliver(result, as_json, report)
    if out:
        write_columns(out, traces)
        say(f"Responses: {out}")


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
