"""`flyrig coding`: what a model or a recorded cell encodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from flyrig.cli.output import ANALYSE, AsRecorded, JsonOption, ReportOption, run_named
from stimulus.errors import StimulusError

if TYPE_CHECKING:
    from stimulus.waveforms.markov import MarkovWaveform

_MODEL, _RECORDING = "For a model", "For a recording"


def _option(text: str, *flag: str, panel: str = _MODEL) -> Any:
    return typer.Option(*flag, help=text, rich_help_panel=panel)


Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A published model, a model file or a recording.")
]
Light = Annotated[float | None, _option("The mean light that it is adapted to, in its own unit.")]
Seed = Annotated[int, _option("Fixes the stimulus.")]
Amplitude = Annotated[float, _option("Height of a pulse, on a baseline of 3.")]
Probability = Annotated[float, _option("Chance of a pulse in a symbol, from 0 to 1.")]
Nd = Annotated[
    float | None, _option("The ND level; else the first that was played.", panel=_RECORDING)
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="What a model or a recorded cell encodes.", no_args_is_help=True)
    for command in (coupling, pulses, rate_distortion, photons):
        group.command()(command)
    app.add_typer(group, name="coding", rich_help_panel=ANALYSE)


def coupling(
    source: Source = "luna-wild",
    coupling_hz: Annotated[
        float, _option("Frequency of the coupling, in Hz.", "--frequency")
    ] = 10.0,
    light: Light = None,
    seed: Seed = 0,
    nd: Nd = None,
    as_recorded: AsRecorded = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Spectra and bicoherence under phase-coupled noise (protocol phase-coupling)."""
    run_named("coding.coupling:phase_coupling_report", **locals())


def pulses(
    source: Source = "luna-wild",
    amplitude: Amplitude = 2.5,
    noise_sd: Annotated[float, _option("Standard deviation of the noise.", "--noise")] = 0.75,
    probability: Probability = 0.05,
    light: Light = None,
    seed: Seed = 0,
    nd: Nd = None,
    as_recorded: AsRecorded = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """How well each part of the response detects pulses (protocol pulses-in-noise)."""
    run_named("coding.pulses:pulse_detection_report", **locals())


def rate_distortion(
    source: Source = "luna-wild",
    trials: Annotated[
        int, _option("Trials of 5 s at each noise level; the thesis has 10000.")
    ] = 200,
    amplitude: Amplitude = 3.0,
    noise_sds: Annotated[
        list[float] | None,
        _option("A noise sd; repeat for more. Else 20 from 0.05 to 0.5.", "--noise"),
    ] = None,
    probability: Probability = 0.05,
    light: Light = None,
    seed: Seed = 0,
    nd: Nd = None,
    as_recorded: AsRecorded = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Distortion and information by noise and threshold (protocol pulse-trains)."""
    run_named("coding.pulses:rate_distortion_report", **locals())


def photons(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="microvillar, any model, or a recording.")
    ] = "microvillar",
    protocol: Annotated[
        str, _option("Show the Markov light of this protocol: markov-bimodal, or a TOML file.")
    ] = "markov-interrupted",
    duration: Annotated[float, _option("Length of the light, in s.")] = 60.0,
    intensity: Annotated[
        list[float] | None, _option("Mean photons/s; repeat for more. Else 10 to 100000.")
    ] = None,
    light: Light = None,
    seed: Seed = 0,
    full_scale: Annotated[
        float | None,
        _option("Photons/s of a light of 10 at ND 0; else the rig's.", panel=_RECORDING),
    ] = None,
    as_recorded: AsRecorded = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """The light as read from the voltage, beside the photon limit (protocols markov-*)."""
    shown = {
        "stimulus": _markov_light(protocol, duration),
        "light": light,
        "seed": seed,
        "as_recorded": as_recorded,
    }
    rates = {"photons_per_s": intensity, "full_scale_photons_per_s": full_scale}
    run_named(
        "coding.photons:photon_limit_report", as_json, report, source=source, **shown, **rates
    )


def _markov_light(protocol: str, duration_s: float) -> MarkovWaveform:
    from acquisition.toml_files import load_protocol
    from flyrig.reports.coding.sources import checked_waveform
    from stimulus.waveforms.markov import MarkovWaveform

    for epoch in load_protocol(protocol).epochs:
        if isinstance(epoch.light, MarkovWaveform):
            return checked_waveform(
                type(epoch.light), **dict(epoch.light) | {"duration_s": duration_s}
            )
    raise StimulusError(f"{protocol} has no light of the kind interrupted, bimodal or markov.")
