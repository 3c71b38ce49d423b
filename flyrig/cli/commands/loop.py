"""`flyrig design` and `clamp`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from flyrig.cli.commands.run import Cell, Fast, Out, Rig, Seed, record
from flyrig.cli.output import ANALYSE, RECORD, JsonOption, ReportOption, say
from flyrig.cli.settings import run_analysis, with_settings
from flyrig.cli.subject import with_subject_flags

TargetOption = Annotated[
    str,
    typer.Option(
        "--target",
        metavar="FILE",
        help="One period with time_s and voltage; or sine, square, triangle, level or linear.",
    ),
]
Filter = Annotated[float, typer.Option("--nd", metavar="ND", min=0, max=12, help="The filter.")]
Frequency = Annotated[float, typer.Option(metavar="HZ", help="Of a sine, square or triangle.")]
Amplitude = Annotated[float, typer.Option(metavar="MV", help="Of that wave, from mean to peak.")]
FromNd = Annotated[
    float, typer.Option(metavar="ND", help="For level: the filter whose response is wanted.")
]
Pattern = Annotated[
    Path | None, typer.Option(metavar="FILE", help="For level and linear: the pattern of light.")
]


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=ANALYSE)(design)
    app.command(rich_help_panel=RECORD)(clamp)


@with_settings("design")
def design(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A saved or published model, or a recording.")
    ],
    settings: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Where to write the light.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Design the light with which a model gives a wanted voltage."""
    if run_analysis("design", model, settings, as_json, report, out=out).columns and not out:
        say("The light was not written; --out keeps it.")


@with_subject_flags
def clamp(
    out: Out,
    target: TargetOption = "sine",
    nd: Filter = 1.0,
    model: Annotated[
        str | None, typer.Option(metavar="TWIN.json", help="Without it, 10 s are fitted first.")
    ] = None,
    frequency: Frequency = 5.0,
    amplitude: Amplitude = 8.0,
    from_nd: FromNd = 0.0,
    stimulus: Pattern = None,
    corrections: Annotated[int, typer.Option(min=0, max=200, help="The most to make.")] = 12,
    repeats: Annotated[int, typer.Option(min=1, max=1000, help="Of the settled light.")] = 20,
    max_s: Annotated[float, typer.Option(min=1, max=600, help="The longest run, in s.")] = 120.0,
    rig: Rig = None,
    cell: Cell = None,
    fast: Fast = False,
    seed: Seed = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    subject: Any = None,
) -> None:
    """Drive the cell along a wanted voltage, with light that is corrected as it plays."""
    from acquisition.loop.kinds import LightClamp
    from acquisition.loop.targets import as_target
    from stimulus.protocol import Protocol

    wave = {"frequency_hz": frequency, "amplitude_mv": amplitude, "from_nd": from_nd}
    wanted = as_target(target, stimulus, **wave)
    loop = LightClamp(
        nd=nd, max_s=max_s, target=wanted, model=model, corrections=corrections, repeats=repeats
    )
    protocol = Protocol(name="light-clamp", result="loop", loop=loop)
    record(protocol, out, rig, as_json, report, cell=cell, fast=fast, seed=seed, subject=subject)
