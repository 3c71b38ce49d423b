"""The report of a fit of any kind of model."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.families import families
from analysis.model import Model
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result
from analysis.scores import NMSE_FITTED, NMSE_HELD_OUT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORDS = {
    "nmse": NMSE_FITTED,
    "held_out_nmse": NMSE_HELD_OUT,
    "delay": "Delay (samples)",
    "refined": "Refined on the free run",
}


def title(result: Result) -> str:
    return f"{result['kind']} model of {result.dataset.source.name}"


def figure(result: Result) -> Figure:
    data = result.details.data
    return free_run_figure(data, data.simulate(result.model))


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    (fit, data, validation), kind = result.details, result["kind"]
    span = data.span_text(slice(data.trials[0].start, data.trials[-1].stop))
    rows: list[list[Cell]] = [
        ["Model", f"{kind}: {families()[kind].summary}"],
        ["Signals", " to ".join(_labels(data))],
        ["Data", f"{result['samples']:,} samples at {data.rate_hz:g} Hz, within {span}"],
        ["Parameters", result["parameter_count"].value],
    ]
    rows += [
        [_WORDS.get(key, key.replace("_", " ").capitalize()), _shown(value)]
        for key, value in result["chosen"].value.items()
        if value is not None
    ]
    parts: list[str | Table | Picture] = [Table(["Item", "Value"], rows)]
    if figures:
        caption = "The free run from the input alone; the shaded part enlarged."
        parts.append(Picture.of(figure(result), caption))
    found = [Section("Fit", parts), *_model_sections(kind, fit.model, data, figures)]
    if kind == "narmax":
        from flyrig.reports.narmax import residual_section

        found.insert(2, residual_section(validation, figures))
    return found


def fit_picture(data: Dataset, predicted: FloatArray, caption: str) -> Picture:
    return Picture.of(free_run_figure(data, predicted), caption)


def free_run_figure(data: Dataset, predicted: FloatArray) -> Figure:
    """The light, the response and a free run, over the longest stretch."""
    from flyrig.figures.narmax import fit_figure

    part = max(data.stretches, key=lambda each: each.stop - each.start)
    signals = data.u[part], data.y[part], predicted[part]
    return fit_figure(*signals, data.rate_hz, _labels(data), data.time_s[part.start])


def _labels(data: Dataset) -> list[str]:
    named = (data.input_name, data.input_unit), (data.output_name, data.output_unit)
    return [f"{name} ({unit})" if unit else name for name, unit in named]


def _model_sections(kind: str, model: Model, data: Dataset, figures: bool) -> list[Section]:
    """What the family draws of a model, and its fields unless that holds a table of them."""
    sections: list[Section] = []
    if report := families()[kind].report:
        part = max(data.trials, key=lambda each: each.stop - each.start)
        drawn = importlib.import_module(f"flyrig.reports.{report}").model_sections
        sections = drawn(model, data.u[part], data.y[part], data.rate_hz, figures)
    tabled = any(isinstance(part, Table) for section in sections for part in section.parts)
    return sections if tabled else [*model.report_sections(data), *sections]


def _shown(value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return (
            ", ".join(f"{each:g}" if isinstance(each, float) else str(each) for each in value)
            or "none"
        )
    return value if isinstance(value, int | float) else str(value)
