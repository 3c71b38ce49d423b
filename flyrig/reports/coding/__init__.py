"""The coding analyses. They join stimuli to models and recordings, and load only when run."""

import pkgutil
from functools import partial
from pathlib import Path
from typing import Any

from acquisition.old_menu import Analysis, played_or_modelled
from analysis.arrays import Progress
from analysis.report import Report


def run_analysis(function: str, source: Path | str, progress: Progress, **options: Any) -> Report:
    """Call a report function that is named as "module:function" of this package."""
    return pkgutil.resolve_name(f"{__name__}.{function}")(source, progress=progress, **options)


_COUPLING = partial(run_analysis, "coupling:phase_coupling_report")
_DETECTION = partial(run_analysis, "pulses:pulse_detection_report")
_SWEEP = partial(run_analysis, "pulses:rate_distortion_report", trials=100)
_PHOTONS = partial(run_analysis, "photons:photon_limit_report")


def _chapter_6(_: Path, progress: Progress) -> Report:
    reports = [run("luna-wild", progress) for run in (_COUPLING, _DETECTION, _SWEEP)]
    sections = [section for report in reports for section in report.sections]
    return Report("Coding in luna-wild", sections, {each.title: each.data for each in reports})


def _microvillar_limit(_: Path, progress: Progress) -> Report:
    return _PHOTONS("microvillar", progress)


def _offered(title: str, summary: str, run: partial[Report], *lights: str) -> Analysis:
    suits, function = partial(played_or_modelled, lights), f"{__name__}.{run.args[0]}"
    return Analysis(title, summary, run, group="Coding", suits=suits, declared_by=function)


ANALYSES = (
    _offered(
        "Phase coupling",
        "Whether the second-order response picks out coupled phases; for phase-coupling, "
        "or a recording with a stored model.",
        _COUPLING,
        "coupled-noise",
    ),
    _offered(
        "Pulses in noise",
        "ROC curves of the linear and second-order responses; for pulses-in-noise, "
        "or a recording with a stored model.",
        _DETECTION,
        "bernoulli-pulses",
    ),
    _offered(
        "Rate-distortion",
        "Errors and information by noise and threshold; for pulse-trains, "
        "or a recording with a stored model.",
        _SWEEP,
        "bernoulli-pulses",
    ),
    _offered(
        "Photon limit",
        "The light as read from the voltage, beside the best that its photons allow; for "
        "markov-interrupted and markov-bimodal, or a recording with a stored model.",
        _PHOTONS,
        "markov",
        "interrupted",
        "bimodal",
    ),
    Analysis(
        "Coding in the published model",
        "Phase coupling, pulses in noise and rate-distortion of luna-wild (thesis, chapter 6).",
        _chapter_6,
        needs_recording=False,
    ),
    Analysis(
        "Photon limit of the simulated cell",
        "What photon noise costs and what the microvillar cell loses, from dim light to bright.",
        _microvillar_limit,
        needs_recording=False,
    ),
)
