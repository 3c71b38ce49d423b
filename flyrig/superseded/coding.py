"""The earlier names of the coding analyses."""

from collections.abc import Sequence
from pathlib import Path

from acquisition.recording import Recording
from analysis.arrays import Progress, no_progress
from analysis.model import Model
from analysis.report import Report
from flyrig.computing import computed_report
from stimulus.waveforms.markov import InterruptedLight, MarkovWaveform

Source = Model | Recording | str | Path


def phase_coupling_report(
    source: Source = "luna-wild",
    *,
    coupling_hz: float = 10.0,
    light: float | None = None,
    nd: float | None = None,
    seed: int = 0,
    as_recorded: bool = False,
    figures: bool = True,
    progress: Progress = no_progress,
) -> Report:
    """Superseded by `compute("coupling", source).report()`."""
    return computed_report("coupling", **locals())


def pulse_detection_report(
    source: Source = "luna-wild",
    *,
    amplitude: float = 2.5,
    noise_sd: float = 0.75,
    probability: float = 0.05,
    light: float | None = None,
    nd: float | None = None,
    seed: int = 0,
    as_recorded: bool = False,
    figures: bool = True,
    progress: Progress = no_progress,
) -> Report:
    """Superseded by `compute("pulses", source).report()`."""
    return computed_report("pulses", **locals())


def rate_distortion_report(
    source: Source = "luna-wild",
    *,
    trials: int = 200,
    amplitude: float = 3.0,
    noise_sds: Sequence[float] = (),
    probability: float = 0.05,
    light: float | None = None,
    nd: float | None = None,
    seed: int = 0,
    as_recorded: bool = False,
    figures: bool = True,
    progress: Progress = no_progress,
) -> Report:
    """Superseded by `compute("rate-distortion", source).report()`."""
    return computed_report("rate-distortion", **locals())


def photon_limit_report(
    source: Source = "microvillar",
    *,
    stimulus: MarkovWaveform | None = None,
    photons_per_s: Sequence[float] = (),
    full_scale_photons_per_s: float | None = None,
    light: float | None = None,
    seed: int = 0,
    as_recorded: bool = False,
    figures: bool = True,
    progress: Progress = no_progress,
) -> Report:
    """Superseded by `compute("photons", source).report()`."""
    stimulus = stimulus or InterruptedLight()
    return computed_report("photons", **locals())
