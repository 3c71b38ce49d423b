"""How well each part of a response detects pulses in noise (Luna Ortiz's thesis, 6.3)."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import FloatArray, Progress
from analysis.coding.pulses import PulseReading, Roc, roc_curve
from analysis.coding.recorded import Parts
from analysis.declaration import setting
from analysis.result import Computed
from flyrig.coding_sources import CellSource, ModelSource, PulsesAnalysis, checked_waveform
from flyrig.modelling import of_model
from stimulus.waveforms.coding import BernoulliPulses

_DETECTION_S = 600.0


class Detection(NamedTuple):
    """One stimulus: its first repeat, and the ROC curves of all."""

    signals: Parts
    rate_hz: float
    onsets_s: FloatArray
    curves: dict[str, Roc]


class Pulses(PulsesAnalysis):
    kind = "pulses"
    title = "Pulses in noise"
    published_title = "Pulses in noise in luna-wild"
    summary = "ROC curves of the whole, linear and second-order responses to pulses in noise."
    quantities = (
        of_model("area", "Area", "", "Under the ROC curve: 0.5 for guessing, and 1 for no error."),
        of_model(
            "area_at_peak", "Area at the peak", "", "From the sample where a pulse would peak."
        ),
        of_model("peak_ms", "Peak", "ms", "When the mean response to a pulse peaks."),
    )
    labels = ("amplitude", "noise_sd")
    protocol = "pulses-in-noise"

    amplitude: float = setting(2.5, "For a model: the height of a pulse, on a baseline of 3")
    noise_sd: float = setting(0.75, "For a model: the noise's standard deviation", "--noise")

    def compute(self, cell: CellSource, progress: Progress) -> Computed:
        if isinstance(cell, ModelSource):
            progress(0.0, "Playing the pulses to the model")
            fields = self.model_dump(include={"amplitude", "noise_sd", "probability"})
            pulses = checked_waveform(BernoulliPulses, duration_s=_DETECTION_S, **fields)
            repeats = [self.read(cell, pulses, cell.respond(pulses))]
        else:
            repeats = self.read_recording(cell, progress)
        by_stimulus = defaultdict(list)
        for repeat in repeats:
            by_stimulus[repeat.pulses].append(repeat)
        steps, details = [], []
        for pulses, own in by_stimulus.items():
            step: dict[str, Any] = {"amplitude": pulses.amplitude, "noise_sd": pulses.noise_sd}
            curves = {}
            for name in own[0].signals:
                pooled = PulseReading.pooled([each.readings[name] for each in own])
                curves[name] = roc_curve(pooled.scores, pooled.sent)
                step[name] = {
                    "area": curves[name].area,
                    "area_at_peak": roc_curve(pooled.at_peak, pooled.sent).area,
                    "peak_ms": 1000 * pooled.peak_s,
                    "pulses": int(pooled.sent.sum()),
                }
            onsets_s = np.flatnonzero(pulses.symbols(cell.seed)) * np.float64(pulses.symbol_s)
            steps.append(step)
            details.append(Detection(own[0].signals, cell.rate_hz, onsets_s, curves))
        return Computed({"steps": steps}, details)
