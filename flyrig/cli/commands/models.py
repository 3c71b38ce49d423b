"""`flyrig fit` and `simulate`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from flyrig.cli.output import (
    ANALYSE,
    DataFile,
    JsonOption,
    ReportOption,
    SaveOption,
    check_outputs,
    say,
)
from flyrig.cli.settings import run_analysis, with_settings


def register(app: typer.Typer) -> None:
    for command in (fit, simulate):
        app.command(rich_help_panel=ANALYSE)(command)


@with_settings("fit")
def fit(
    file: DataFile,
    settings: dict[str, Any],
    save: SaveOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Fit a model from one signal to another. It chooses whatever it is not told."""
    result = run_analysis("fit", file, settings, as_json, report, save=save)
    if result.models and not save:
        say("The model was not saved; --save keeps it.")


def simulate(
    source: Annotated[
        str, typer.Argument(metavar="MODEL", help="A saved model, or a published one by name.")
    ],
    file: DataFile,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the response.")],
    input_name: Annotated[
        str, typer.Option("--input", metavar="NAME", help="The input's signal.")
    ] = "light",
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The file's, if it does not say.")
    ] = None,
    scale: Annotated[
        float, typer.Option(help="Multiply the input by this, to bring it to the model's unit.")
    ] = 1.0,
) -> None:
    """Run a model free on a file's input, starting adapted to its first sample."""
    import numpy as np

    from acquisition.formats.columns import write_columns
    from acquisition.formats.errors import MissingChoice
    from acquisition.formats.signals import read_signals
    from analysis.findings import cautions_of_fit
    from analysis.model_file import load_model
    from analysis.twin import Twin

    check_outputs(out)
    if not 0 < scale < math.inf:
        raise typer.BadParameter("--scale must be above 0.")
    model = load_model(source)
    try:
        signals = read_signals(file, {"input": input_name}, rate)
    except MissingChoice:
        signals = read_signals(file, {"input": input_name}, rate, default_rate_hz=model.rate_hz)
        say(f"Warning: {file} has no rate, so it is read at the model's. --rate sets another.")
    u, unit = scale * signals["input"], signals.units["input"]
    rate_hz = model.rate_hz or signals.rate_hz
    if scale == 1 and unit and model.input_unit and unit != model.input_unit:
        say(
            f"Warning: the input is in {unit}, but the model takes {model.input_unit}. See --scale."
        )
    if not math.isclose(rate_hz, signals.rate_hz, rel_tol=1e-4):
        from analysis.resampling import resample_light

        u = resample_light(u, signals.rate_hz, rate_hz)
    time_s, voltage = np.arange(len(u)) / rate_hz, model.simulate(u, rate_hz)
    of_light = model.cautions(u, rate_hz) if isinstance(model, Twin) else []
    for caution in (*cautions_of_fit(model.findings), *of_light):
        say(f"Warning: {caution}")
    write_columns(out, {"time_s": time_s, "light": u, "voltage": voltage})
    own_unit = model.output_unit not in ("", "mV")
    remark = f" The column voltage holds the response in {model.output_unit}." if own_unit else ""
    print(f"Wrote {out}: {len(u):,} samples at {rate_hz:g} Hz.{remark}")
