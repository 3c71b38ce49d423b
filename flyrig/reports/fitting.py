"""Fitting any kind of model to a file, and reporting the fit."""

import importlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.datasets import read_dataset
from acquisition.old_menu import Analysis, has_pattern
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.families import families, fit_dataset, settings_of
from analysis.model import Fit, Model
from analysis.report import Cell, Picture, Report, Section, Table
from analysis.scores import NMSE_FITTED, NMSE_HELD_OUT
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

_WORDS = {
    "nmse": NMSE_FITTED,
    "held_out_nmse": NMSE_HELD_OUT,
    "delay": "Delay (samples)",
    "refined": "Refined on the free run",
}


def fit_file(
    data: Dataset, kind: str, progress: Progress = no_progress, **options: int | None
) -> Fit:
    """`options` are the command's `degree`, `max_lag` and `terms`, each None if not given."""
    known = settings_of(kind)
    settings: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if "max_lag" in settings and "max_lag" not in known and "memory_s" in known:
        settings["memory_s"] = settings.pop("max_lag") / data.rate_hz
    if unknown := [name for name in settings if name not in known]:
        raise DataError(f"--{unknown[0].replace('_', '-')} does not apply to {kind}. Leave it out.")
    fit = fit_dataset(kind, data, progress=progress, **settings)
    if len(data.levels) < 2 or families()[kind].adapts:
        return fit
    problem = (
        f"One model spans ND {', '.join(f'{each:g}' for each in sorted(data.levels))}, though this "
        "kind has no gain control. Add --nd to fit one level, or try --model gain-control."
    )
    return replace(fit, problems=(*fit.problems, problem))


def fit_picture(data: Dataset, predicted: FloatArray, caption: str) -> Picture:
    """The light, the response and a free run, over the longest stretch."""
    from flyrig.figures.narmax import fit_figure

    part = max(data.stretches, key=lambda each: each.stop - each.start)
    signals = data.u[part], data.y[part], predicted[part]
    figure = fit_figure(*signals, data.rate_hz, _labels(data), data.time_s[part.start])
    return Picture.of(figure, caption)


def _labels(data: Dataset) -> list[str]:
    named = (data.input_name, data.input_unit), (data.output_name, data.output_unit)
    return [f"{name} ({unit})" if unit else name for name, unit in named]


def fit_report(name: str, data: Dataset, kind: str, fit: Fit, figures: bool = True) -> Report:
    model, samples = fit.model, int(data.usable.sum())
    span = data.span_text(slice(data.trials[0].start, data.trials[-1].stop))
    rows: list[list[Cell]] = [
        ["Model", f"{kind}: {families()[kind].summary}"],
        ["Signals", " to ".join(_labels(data))],
        ["Data", f"{samples:,} samples at {data.rate_hz:g} Hz, within {span}"],
        ["Parameters", model.parameter_count],
    ]
    rows += [
        [_WORDS.get(key, key.replace("_", " ").capitalize()), _shown(value)]
        for key, value in fit.chosen.items()
        if value is not None
    ]
    parts: list[str | Table | Picture] = [Table(["Item", "Value"], rows)]
    if figures:
        caption = "The free run from the input alone; the shaded part enlarged."
        parts.append(fit_picture(data, data.simulate(model), caption))
    sections = [Section("Fit", parts), *_model_sections(kind, model, data, figures)]
    found = {
        "kind": kind,
        "input": data.input_name,
        "output": data.output_name,
        "rate_hz": data.rate_hz,
        "start_s": data.time_s[data.trials[0].start],
        "samples": samples,
        "simulated": data.simulated,
        "nmse": fit.chosen["nmse"],
        "parameter_count": model.parameter_count,
        "chosen": fit.chosen,
        "problems": list(fit.problems),
        "model": model.model_dump(mode="json"),
    }
    cautions = [*cautions_of(data), *fit.problems]
    return with_quality(Report(f"{kind} model of {name}", sections, found, cautions), data)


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


def brightest_level_report(path: Path, progress: Progress = no_progress) -> Report:
    data = read_dataset(path)
    data = data.at_level(min(data.levels)) if len(data.levels) > 1 else data
    return fit_report(path.name, data, "narmax", fit_file(data, "narmax", progress))


ANALYSES = (
    Analysis(
        "NARMAX model",
        "An equation from light to voltage at the brightest level, with its residual tests and "
        "frequency responses. It needs light that varies, and no settings.",
        brightest_level_report,
        suits=has_pattern,
    ),
)
