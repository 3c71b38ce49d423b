"""How well a twin stands in for its cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.model import Fit
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result
from analysis.scores import ERROR_OVER_FLOOR, NMSE_FITTED
from analysis.twin import Twin
from analysis.twin.fitting import free_run
from analysis.twin.light_range import LightRange
from flyrig.reports.fit import free_run_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return f"Twin of {result.dataset.source.name}"


def figure(result: Result) -> Figure:
    fit, fitted = result.details
    inner = fit.model.model
    return free_run_figure(fitted, free_run(Fit(inner, fit.chosen), fitted))


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    fit, fitted = result.details
    twin, chosen = fit.model, fit.chosen
    assert isinstance(twin, Twin) and twin.fitted_on
    seen, noise = twin.fitted_on, twin.noise
    by_repeats = chosen["held_out_score"] == "error_over_floor"
    score = "error over floor" if by_repeats else "error over the response's variance"
    scores = ", ".join(f"{kind} {error:.3g}" for kind, error in chosen["held_out"].items())
    parts: list[str | Table | Picture] = [
        f"A {chosen['kind']} model of {seen.duration_s:.4g} s, with an NMSE of "
        f"{chosen['nmse']:.2g} over all of that. Typical {score} on held-out data: {scores}."
    ]
    if seen.levels:
        rows: list[list[Cell]] = [
            [x.name, x.mean_light, x.nmse, x.error_over_floor, x.held_out_error_over_floor]
            for x in seen.levels
        ]
        parts += [
            Table(["Level", "Mean light", NMSE_FITTED, ERROR_OVER_FLOOR, "Held out"], rows),
            "A perfect model has an error over floor of about 1. Each repeat's mean is left out. "
            "Held-out repeats are of the same light as the fitted ones.",
        ]
    parts.append(_light_text(seen.light))
    if figures:
        caption = "The cell, and its twin without noise in the same light."
        parts.append(Picture.of(figure(result), caption))
    powers = sorted(zip(noise.light, noise.power, strict=True), reverse=True)
    noise_parts: list[str | Table | Picture] = [
        f"It has a time constant of {1000 * noise.time_constant_s:.2g} ms.",
        Table(["Mean light", result["noise"]["power"].heading], list(powers)),
    ]
    inner = twin.model.report_sections(fitted) if figures else []
    return [Section("Twin", parts), Section("Noise", noise_parts), *inner]


def _light_text(light: LightRange) -> str:
    means = ", ".join(f"{mean:.2g}" for mean in light.means)
    return (
        f"It has seen mean lights of {means}, {'and' if light.darkness else 'but no'} darkness, "
        f"with peaks of up to {light.peak_to_mean:.2g} times the mean. A run in other light warns."
    )
