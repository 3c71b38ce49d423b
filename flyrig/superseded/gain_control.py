"""The earlier names of the analyses of gains, genotypes and the lamina."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from analysis.arrays import Progress, no_progress
from analysis.report import Report
from flyrig.computing import compute, computed_report
from flyrig.superseded import signal_settings
from flyrig.superseded.models import File, with_arrays


def gains_report(
    path: File,
    progress: Progress = no_progress,
    model: str | Path = "gain-control",
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    save: Path | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("gains", path).report()`."""
    settings = locals() | signal_settings(input_name, output_name)
    report = computed_report("gains", settings.pop("path"), **settings)
    course = report.data["course"]
    return replace(report, data=report.data | {"course": with_arrays(course, course)})


def genotypes_report(
    wild: File = "luna-wild",
    mutant: File = "luna-hdc",
    progress: Progress = no_progress,
    *,
    levels: Sequence[float] = (),
    intervals: bool = True,
    workers: int | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("genotypes", wild, mutant=mutant).report()`."""
    settings = dict(locals())
    return computed_report("genotypes", settings.pop("wild"), **settings)


def lamina_report(
    path: File | None = None,
    progress: Progress = no_progress,
    *,
    model: str | Path = "luna-lamina",
    feedback: bool = True,
    input_names: Sequence[str] = ("light",),
    rate_hz: float | None = None,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("lamina", path)`, whose `columns` are this `data["traces"]`."""
    result = compute(
        "lamina",
        path,
        progress=progress,
        model=model,
        feedback=feedback,
        input_names=input_names,
        rate_hz=rate_hz,
    )
    return replace(result.report(figures), data=result.data | {"traces": dict(result.columns)})


def fit_lamina_report(
    wild: File,
    mutant: File,
    progress: Progress = no_progress,
    *,
    save: str | Path | None = None,
    workers: int | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """Superseded by `compute("fit-lamina", wild, mutant=mutant).report()`."""
    settings = dict(locals())
    return computed_report("fit-lamina", settings.pop("wild"), **settings)
