"""The earlier names of the measures, the light levels and quality."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.computing import own_measure
from acquisition.recording import Recording
from analysis.arrays import Progress, no_progress
from analysis.report import Report
from analysis.view import View
from flyrig.batch.analyzing import Batch, compute_many
from flyrig.computing import compute, computed_report
from flyrig.superseded import signal_settings

if TYPE_CHECKING:
    from analysis.levels.four_steps import LevelsAnalysis


def measure_recording(
    recording: Recording | str | Path,
    kind: str | None = None,
    progress: Progress = no_progress,
    *,
    as_recorded: bool = False,
) -> View:
    """Superseded by `compute(kind, recording).view()`."""
    kind = kind or own_measure(recording)
    return compute(kind, recording, progress=progress, as_recorded=as_recorded).view()


def analyze_recording(
    recording: Recording | str | Path,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    progress: Progress = no_progress,
) -> LevelsAnalysis:
    """Superseded by `compute("levels", recording)`, whose `details` this is."""
    settings = signal_settings(light, response, as_recorded=as_recorded)
    return compute("levels", recording, progress=progress, **settings).details


def levels_report(
    path: Recording | str | Path,
    progress: Progress = no_progress,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("levels", path).report()`."""
    settings = signal_settings(light, response, as_recorded=as_recorded)
    return computed_report("levels", path, progress, figures, **settings)


def quality_report(
    path: Recording | str | Path,
    progress: Progress = no_progress,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("quality", path).report()`."""
    settings = signal_settings(light, response, as_recorded=as_recorded)
    return computed_report("quality", path, progress, figures, **settings)


def analyze_many(
    paths: Iterable[str | Path] | str | Path,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: Progress = no_progress,
) -> Batch:
    """Superseded by `compute_many("levels", paths)`."""
    settings = signal_settings(light, response, as_recorded=as_recorded)
    return compute_many(
        "levels",
        paths,
        workers=workers,
        scheduler=scheduler,
        fresh=fresh,
        progress=progress,
        **settings,
    )
