"""Light designed for a wanted voltage, with how close it is expected to come."""

from pathlib import Path
from typing import Literal

import numpy as np

from acquisition.loop.targets import SHAPES, Target, read_target
from acquisition.old_menu import Analysis
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.errors import DataError
from analysis.model import Model
from analysis.report import Report, Section, Table, format_cell
from analysis.view import Curve, Panel, View

_RATE_HZ = 2000.0
_MOST_LISTED = 12


def design_report(
    model: Model | str | Path,
    target: Literal["sine", "square", "triangle", "level", "linear"] | Path = "sine",
    nd: float = 1.0,
    *,
    frequency_hz: float = 5.0,
    amplitude_mv: float = 8.0,
    from_nd: float = 0.0,
    stimulus: Path | None = None,
    scale: float | None = None,
    save: Path | None = None,
    progress: Progress = no_progress,
    figures: bool = True,
) -> Report:
    """Design one period of light with which a model gives a wanted voltage about its mean.

    Parameters
    ----------
    model : Model, str or Path
        A model, a published one's name, a model file, or a recording whose twin is meant.
    target : str or Path
        sine, square or triangle; level, the response to a pattern at another level; linear, the
        response that a linear cell would give to it; or a file with time_s and voltage.
    nd : float
        The filter behind which the light will be played.
    frequency_hz : float
        Of a sine, square or triangle.
    amplitude_mv : float
        Of that wave, from its mean to its peak.
    from_nd : float
        For level, the filter whose response is wanted.
    stimulus : Path, optional
        For level and linear, a file with the pattern; by default that of ntsi-levels.
    scale : float, optional
        The model's input for a light of 1 with no filter. A model in photons/s needs it.
    save : Path, optional
        A new CSV file for the light, as time_s and light.
    progress : callable
        Given the fraction done and a few words.
    figures : bool
        Whether to draw the figure.

    Returns
    -------
    Report
        Its `data` has `nmse`, `expected_nmse`, `reachable` and `shortfalls`.
    """
    from acquisition.paths import check_new_file
    from analysis.inversion import design_light
    from flyrig.cli.output import write_columns
    from flyrig.reports.views import view_sections

    if save:
        check_new_file(save)
    model = _as_model(model, progress)
    if scale is None and model.input_unit == "photons/s":
        raise DataError("The model takes photons/s. Give --scale, the rig's photons_per_s / 10.")
    scale = 1.0 if scale is None else scale
    settings = {"frequency_hz": frequency_hz, "amplitude_mv": amplitude_mv, "from_nd": from_nd}
    wanted, rate_hz = _wanted(model, as_target(target, stimulus, **settings), nd, scale)
    progress(0.8, "Designing the light")
    design = design_light(model, wanted, rate_hz, nd, light_scale=scale)
    time_s, unit = np.arange(len(wanted)) / rate_hz, model.output_unit or "mV"
    if save:
        write_columns(save, {"time_s": time_s, "light": design.light})

    cautions, own_error, noise = _from_twin(model, design.light * scale * 10**-nd, rate_hz)
    if model.output_unit not in ("", "mV"):
        cautions.append(f"The model gives {unit}, so the target is taken to be in {unit} too.")
    expected = design.nmse + (own_error or 0.0)
    text = f"On the model, this light gives the target with an NMSE of {design.nmse:.2g}. "
    if own_error is None:
        text += "The model's own error, which is not known, comes on top."
    else:
        text += (
            f"With the twin's own error near this level, expect about {expected:.2g} on the cell."
        )
    noise_floor = noise and noise / float(design.target.var())
    if noise_floor:
        text += f" Noise adds {noise_floor:.2g} to one repeat."
    table = None
    if missed := design.shortfalls:
        share = sum(each.stop_s - each.start_s for each in missed) * rate_hz / len(wanted)
        cautions.append(
            f"The target cannot be reached in {share:.0%} of the period. Make it smaller or "
            "slower, or choose another ND."
        )
        worst = sorted(missed, key=lambda each: -abs(each.error))[:_MOST_LISTED]
        columns = ["Out of reach from (s)", "To (s)", f"Error ({unit})", "Cause"]
        table = Table(columns, sorted(tuple(vars(each).values()) for each in worst))
    responses = [
        Curve(time_s, design.predicted, "Model", colour=1),
        Curve(time_s, design.target, "Target", "dashed"),
    ]
    panels = [
        Panel("Target and response", "Time (s)", f"About the mean ({unit})", responses),
        Panel("Light", "Time (s)", "Light before the filter", [Curve(time_s, design.light)]),
    ]
    light = {name: float(getattr(np, name)(design.light)) for name in ("min", "mean", "max")}
    readouts = {f"Light, {name}": format_cell(value) for name, value in light.items()}
    data = {
        "nd": nd,
        "rate_hz": rate_hz,
        "period_s": len(wanted) / rate_hz,
        "nmse": design.nmse,
        "expected_nmse": expected,
        "model_nmse": own_error,
        "noise_floor": noise_floor,
        "reachable": not missed,
        "shortfalls": [vars(each) for each in missed],
        "light": light,
        "mean_response": design.mean_response,
        "cautions": cautions,
    }
    sections: list[Section] = view_sections(View(panels, readouts, table, text), "Light", figures)
    return Report(f"Light for {Path(target).name} at ND {nd:g}", sections, data, cautions)


def as_target(target: str | Path, stimulus: Path | None = None, **settings: float) -> Target:
    """From the words of a command: a shape's name, or else a file."""
    from pydantic import ValidationError

    from stimulus.waveforms.from_file import FilePattern

    name = str(target).lower()
    if Path(target).is_file():
        values: dict[str, object] = {"shape": "file", "path": str(Path(target).resolve())}
    elif name in SHAPES and name != "file":
        values = {"shape": name}
    else:
        shapes = ", ".join(each for each in SHAPES if each != "file")
        raise DataError(f"The target {target} is no file. Name one, or choose from {shapes}.")
    if stimulus:
        if name not in ("level", "linear"):
            raise DataError("Only the targets level and linear take a stimulus. Leave it out.")
        values["pattern"] = FilePattern(path=str(stimulus))
    try:
        return Target.model_validate(values | settings)
    except ValidationError as error:
        first = error.errors()[0]
        raise DataError(f"The target's {first['loc'][0]}: {first['msg']}.") from None


def _as_model(source: Model | str | Path, progress: Progress) -> Model:
    from acquisition.recording.reader import is_recording, open_recording
    from analysis.model_file import load_model

    if isinstance(source, Model):
        return source
    if not is_recording(Path(source)):
        return load_model(source)
    if "twin" in (recording := open_recording(source)).model_names:
        return recording.model("twin")
    from flyrig.superseded.models import make_twin

    return make_twin(recording, progress=lambda done, doing: progress(0.8 * done, doing)).model


def _wanted(model: Model, target: Target, nd: float, scale: float) -> tuple[FloatArray, float]:
    from acquisition.formats.signals import read_pattern
    from analysis.inversion import PeriodicModel, linear_response
    from stimulus.waveforms.base import Rendering

    if target.path:
        return read_target(target.path)
    if not target.follows_pattern:
        return target.wave(_RATE_HZ), _RATE_HZ
    light = target.light(Rendering(_RATE_HZ, read_pattern=read_pattern))
    level = target.from_nd if target.shape == "level" else nd
    respond = PeriodicModel(model, len(light) / _RATE_HZ, scale * 10**-level).response
    return respond(light) if target.shape == "level" else linear_response(respond, light), _RATE_HZ


def _from_twin(
    model: Model, delivered: FloatArray, rate_hz: float
) -> tuple[list[str], float | None, float | None]:
    """What a twin knows of this light: cautions, its NMSE without noise, and the noise power."""
    from analysis.twin import Twin

    if not isinstance(model, Twin):
        return [], None, None
    mean = max(float(delivered.mean()), 1e-30)
    cautions = model.cautions(np.resize(delivered, len(delivered) + round(2 * rate_hz)), rate_hz)
    noise = model.noise.power[np.abs(np.log(np.divide(model.noise.light, mean))).argmin()]
    levels = model.fitted_on.levels if model.fitted_on else ()
    judged = [x for x in levels if x.nmse and x.error_over_floor and x.mean_light > 0]
    if cautions or not judged:
        return cautions, None, noise
    near = min(judged, key=lambda level: abs(np.log(level.mean_light / mean)))
    assert near.nmse and near.error_over_floor
    return cautions, near.nmse * max(1 - 1 / near.error_over_floor, 0), noise


ANALYSES = (
    Analysis(
        "Design light",
        "The light with which this cell's twin gives a wanted voltage.",
        design_report,
    ),
)
