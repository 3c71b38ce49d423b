"""Steps of current: the V/I curve, and the input resistance and time constant near rest."""

from typing import ClassVar

import numpy as np

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures import pulsed
from analysis.measures.injection import CHARGING, bridge_sentence, charging_numbers
from analysis.measures.repeats import points
from analysis.quantities import Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

STEADY = pulsed.size("steady", "Steady change", "Late in the step, less any bridge error.")
CHORD = Quantity("chord_mohm", "Change / current", "MΩ", "The steady change over the current.")


class CurrentSteps(Measure):
    kind = "current-steps"
    title = "Current steps"
    summary = "Input resistance, time constant and the V/I curve."
    quantities = (*CHARGING, pulsed.BASELINE, STEADY, CHORD)
    labels = ("current_na",)
    headline = ("input_mohm", "time_constant_ms", "baseline")
    columns: ClassVar = {"current_na": "Current (nA)", "repeats": "Repeats"} | dict.fromkeys(
        ("baseline", "steady", "chord_mohm"), ""
    )

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_current

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        current = pulsed.injected_current(data)
        if not (pulses := pulsed.pulses_of(data, current, [current])):
            return Computed(pulsed.no_pulse(data, "current", *CHARGING))
        charging = charging_numbers(data)
        bridge_mohm = charging["bridge_error_mohm"].value or 0.0
        rows = [_row(pulse, current, bridge_mohm) for pulse in pulses]
        return Computed(charging | {"steps": rows}, pulses)

    def conclusion(self, result: Result) -> str:
        return bridge_sentence(result)

    def panels(self, result: Result) -> list[Panel]:
        if not result["steps"]:
            return []
        curves = [steady := points(result["steps"], "current_na", "steady")]
        if input_mohm := result["input_mohm"].value:
            span_na = np.array([steady.x.min(initial=0), steady.x.max(initial=0)])
            curves.append(Curve(span_na, input_mohm * span_na, "Passive", "dashed", 1))
        return [
            pulsed.responses_panel(result.details, "Mean responses", relative=False),
            Panel("V/I", "Current (nA)", "Steady change (mV)", curves),
        ]


def _row(pulse: pulsed.Pulse, current: FloatArray, bridge_mohm: float) -> pulsed.Row:
    repeats, timing, rate_hz = pulse.repeats, pulse.timing, pulse.repeats.data.rate_hz
    current_na = timing.height(repeats.mean(current), rate_hz)

    def sizes(voltage: FloatArray) -> list[float]:
        steady_mv = timing.height(voltage, rate_hz) - bridge_mohm * current_na
        return [timing.before(voltage, rate_hz).mean(), steady_mv, steady_mv / current_na]

    measured = repeats.measured([pulsed.BASELINE, STEADY, CHORD], sizes)
    return repeats.labels | {"current_na": current_na} | measured
