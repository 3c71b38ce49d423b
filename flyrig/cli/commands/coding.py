"""`flyrig coding`: what a model or a recorded cell encodes."""

from typing import Annotated, Any

import typer

from flyrig.cli.output import ANALYSE, JsonOption, ReportOption
from flyrig.cli.settings import Command, run_analysis, with_settings

_SUMMARIES = {
    "coupling": "Spectra and bicoherence under phase-coupled noise (protocol phase-coupling).",
    "pulses": "How well each part of the response detects pulses (protocol pulses-in-noise).",
    "rate-distortion": "Distortion and information by noise and threshold (protocol pulse-trains).",
    "photons": "The light as read from the response, beside the photon limit (protocols markov-*).",
}


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="What a model or a recorded cell encodes.", no_args_is_help=True)
    for kind, summary in _SUMMARIES.items():
        usual = "microvillar" if kind == "photons" else "luna-wild"
        group.command(kind, help=summary)(_command(kind, usual))
    app.add_typer(group, name="coding", rich_help_panel=ANALYSE)


def _command(kind: str, usual: str) -> Command:
    text = "A published model, a model file or a recording."

    @with_settings(kind)
    def command(
        source: Annotated[str, typer.Argument(metavar="SOURCE", help=text)] = usual,
        *,
        settings: dict[str, Any],
        as_json: JsonOption = False,
        report: ReportOption = None,
    ) -> None:
        run_analysis(kind, source, settings, as_json, report)

    return command
