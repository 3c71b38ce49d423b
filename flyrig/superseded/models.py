"""The earlier names of the analyses that fit or run models."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.recording import Recording
from analysis.arrays import Progress, no_progress
from analysis.errors import DataError
from analysis.model import Fit, Model
from analysis.report import Report
from flyrig.computing import compute, computed_report
from flyrig.superseded import signal_settings

File = Recording | str | Path
Files = File | Sequence[File]


def with_arrays(data: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """These lists of a result's JSON were arrays in the earlier reports."""
    return data | {x: np.array(data[x], dtype=float) for x in names if data[x] is not None}


def make_twin(
    recording: File,
    *,
    kind: str | None = None,
    progress: Progress = no_progress,
    as_recorded: bool = False,
) -> Fit:
    """Superseded by `compute("twin", recording).model`."""
    result = compute("twin", recording, model=kind, as_recorded=as_recorded, progress=progress)
    twin = result.model
    return replace(result.details[0], model=twin)


def compare_report(
    path: File,
    progress: Progress = no_progress,
    kinds: Sequence[str] = (),
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    nd: float | None = None,
    fitted_share: float = 0.6,
    workers: int | None = None,
    save_best: str | Path | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("compare", path, models=kinds).report()`."""
    settings = locals() | signal_settings(input_name, output_name)
    settings |= {"models": settings.pop("kinds"), "save": settings.pop("save_best")}
    return computed_report("compare", settings.pop("path"), **settings)


def compare_cells_report(
    paths: Files,
    progress: Progress = no_progress,
    kinds: Sequence[str] = (),
    *,
    figures: bool = True,
    **options: Any,
) -> Report:
    """Superseded by `compute("compare", paths, models=kinds).report()`, with a list of paths."""
    if options.pop("save_best", None) is not None:
        raise DataError("Each cell has its own best model. Save them one file at a time.")
    options |= signal_settings(options.get("input_name", ""), options.get("output_name", ""))
    files = [paths] if isinstance(paths, File) else list(paths)
    return computed_report("compare", files, progress, figures, models=kinds, **options)


def score_report(
    model: Model | str | Path,
    paths: Files,
    progress: Progress = no_progress,
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    nd: float | None = None,
    scale: float = 1.0,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("score", paths, model=model).report()`."""
    settings = locals() | signal_settings(input_name, output_name)
    return computed_report("score", settings.pop("paths"), **settings)


def refit_report(
    paths: Files,
    progress: Progress = no_progress,
    kind: str = "dwn",
    *,
    every_s: float = 60.0,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    fitted_share: float = 0.6,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("refit", paths, model=kind).report()`."""
    settings = locals() | signal_settings(input_name, output_name)
    return computed_report("refit", settings.pop("paths"), model=settings.pop("kind"), **settings)


def kernels_report(
    path: File,
    progress: Progress = no_progress,
    method: str = "cascade",
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    nd: float | None = None,
    memory_s: float | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("kernels", path).report()`."""
    settings = locals() | signal_settings(input_name, output_name)
    report = computed_report("kernels", settings.pop("path"), **settings)
    arrays = ("k1", "k2", "lags_s", "modes", "mode_shares")
    return replace(report, data=with_arrays(report.data, arrays))


def design_report(
    model: Model | File,
    target: str | Path = "sine",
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
    """Superseded by `compute("design", model, target=target)`, whose `columns` are the light."""
    settings = dict(locals())
    return computed_report("design", settings.pop("model"), out=settings.pop("save"), **settings)
