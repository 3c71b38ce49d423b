"""The lamina model's response, as a report (Luna Ortiz's thesis, 5.3)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from acquisition.formats.signals import read_signals
from acquisition.old_menu import Analysis
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.errors import DataError
from analysis.model_file import load_model
from analysis.report import Picture, Report, Section, Table
from stimulus.waveforms.base import FULL_SCALE, HIGHEST_PEAK, render_waveform
from stimulus.waveforms.naturalistic import Ntsi

_REPEATS = 10
_PATTERN = Ntsi(seed=2009)
SYNTHETIC = "The light is the synthetic pattern of ntsi-levels, for 20 s at each level."


def lamina_report(
    path: str | Path | None = None,
    progress: Progress = no_progress,
    *,
    model: str | Path = "luna-lamina",
    feedback: bool = True,
    input_names: Sequence[str] = ("light",),
    rate_hz: float | None = None,
    figures: bool = True,
) -> Report:
    """What `flyrig lamina` shows.

    Parameters
    ----------
    path : str or Path, optional
        A file with the light; by default a synthetic pattern at four levels.
    progress : callable
        Called with the fraction done and a description.
    model : str or Path
        A published or saved `LaminaModel`.
    feedback : bool
        Whether the lamina acts on the cells' gains.
    input_names : sequence of str
        One light for all cells, or six.
    rate_hz : float, optional
        The sample rate, if the file does not tell.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        `data["traces"]` holds every cell's response and the LMC's two outputs.
    """
    from analysis.gain_control import LaminaModel
    from analysis.gain_control.genotypes import SHEFFIELD_LEVELS

    lamina = load_model(model)
    if not isinstance(lamina, LaminaModel):
        raise DataError(f"{model} is a {lamina.kind} model, not a lamina. Leave out --model.")
    if path is None:
        lights = levels_light(SHEFFIELD_LEVELS, lamina.rate_hz)[:, None]
        stretches, cautions = len(SHEFFIELD_LEVELS), [SYNTHETIC]
    else:
        lights, cautions = _read_lights(Path(path), input_names, rate_hz, lamina.rate_hz)
        stretches = min(max(round(len(lights) / lamina.rate_hz / 20), 1), 10)
    progress(0.2, "Simulating")
    response = lamina.replace(feedback=feedback).simulate_cartridge(lights)
    other = lamina.replace(feedback=not feedback).simulate_cartridge(lights).pooled
    closed, opened = (response.pooled, other) if feedback else (other, response.pooled)
    light, time_s = lights.mean(axis=1), np.arange(len(lights)) / lamina.rate_hz

    halves = [own[len(own) // 2 :] for own in np.array_split(np.arange(len(light)), stretches)]
    summary = [
        {
            "from_s": time_s[half[0]],
            "to_s": (half[-1] + 1) / lamina.rate_hz,
            "mean_light": light[half].mean(),
            "mean_mv": response.pooled[half].mean(),
            "variance_with_feedback": closed[half].var(),
            "variance_without_feedback": opened[half].var(),
            "lmc_mean": response.mean_feedback[half].mean(),
            "lmc_contrast": response.contrast_feedback[half].mean(),
        }
        for half in halves
    ]
    unit = lamina.output_unit or "mV"
    columns = ["From (s)", "To (s)", "Light", f"Mean ({unit})", "With", "Without", "L_m", "L_c"]
    parts: list[str | Table | Picture] = [
        f"The mean response of R1-R6, its variance in {unit}² with and without the feedback, and "
        "the LMC's two outputs, which multiply the mean and contrast gains.",
        Table(columns, [list(row.values()) for row in summary]),
    ]
    if figures:
        from flyrig.figures.gain_control import cartridge_figure

        figure = cartridge_figure(light, response, other, feedback, lamina.rate_hz, unit)
        parts.append(Picture.of(figure, "Without feedback the cells are those of the mutant."))
    traces = {
        "time_s": time_s,
        "light": light,
        **{f"r{number}": cell for number, cell in enumerate(response.photoreceptors.T, 1)},
        "voltage": response.pooled,
        "lmc_mean": response.mean_feedback,
        "lmc_contrast": response.contrast_feedback,
    }
    title = f"Feedback {'on' if feedback else 'off'}"
    data = {"feedback": feedback, "stretches": summary, "traces": traces}
    return Report("The lamina model", [Section(title, parts)], data, cautions)


def levels_light(means: Sequence[float], rate_hz: float) -> FloatArray:
    pattern = render_waveform(_PATTERN, rate_hz) / _PATTERN.mean
    return np.outer(means, np.tile(pattern, _REPEATS)).ravel()


def _read_lights(
    path: Path, names: Sequence[str], rate_hz: float | None, model_rate_hz: float
) -> tuple[FloatArray, list[str]]:
    from analysis.resampling import resample_light

    if len(names) not in (1, 6):
        raise DataError(f"Give --input once, or once for each of R1 to R6; got {len(names)}.")
    # Each is read by itself, as several cells may be given the same light.
    read = [read_signals(path, {"input": name}, rate_hz) for name in names]
    if len({(len(each["input"]), each.rate_hz) for each in read}) > 1:
        raise DataError(f"The six lights in {path} differ in length or rate. Make them alike.")
    lights, cautions = np.column_stack([each["input"] for each in read]), []
    if (peak := lights.max()) > 1.2 * FULL_SCALE:
        lights *= HIGHEST_PEAK / peak
        cautions.append(
            f"The light peaks at {peak:.3g}, but the model's brightest is {FULL_SCALE:g}. "
            f"It was multiplied by {HIGHEST_PEAK / peak:.3g}."
        )
    return resample_light(lights.T, read[0].rate_hz, model_rate_hz).T, cautions


def _published(_: Path, progress: Progress) -> Report:
    return lamina_report(progress=progress)


ANALYSES = (
    Analysis(
        "Lamina feedback",
        "The published model of R1-R6 and the LMC, with its feedback on and off.",
        _published,
        needs_recording=False,
        group="Published models",
    ),
)
