"""The response to a flash, against the criterion for keeping a cell."""

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures import pulsed
from analysis.measures.pulses import CRITERION_MV, measure_pulse
from analysis.measures.repeats import axis_label
from analysis.quantities import Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

MEETS_CRITERION = Quantity(
    "meets_criterion",
    "Meets the criterion",
    description=f"Whether the peak exceeds {CRITERION_MV:g} mV.",
)


class Flashes(Measure):
    """Of several steps, the largest response counts."""

    kind = "flashes"
    title = "Flash response"
    summary = "The mean response to a flash, against the 50 mV criterion."
    quantities = (*pulsed.LIGHT_RESPONSE, MEETS_CRITERION)
    labels = ("background",)
    headline = ("peak", "baseline", "time_to_peak_ms")
    columns = pulsed.LIGHT_COLUMNS
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pulses

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        if not (pulses := pulsed.light_pulses(data)):
            return Computed(pulsed.no_pulse(data, "light", pulsed.PEAK, MEETS_CRITERION))
        rows = [pulsed.light_row(pulse) for pulse in pulses]
        best, peaks = pulsed.largest(rows, "peak")
        values = {name: best[name] for name in ("peak", "baseline", "time_to_peak_ms")}
        values = {name: number.resting_on(peaks) for name, number in values.items()}
        peak, meets = values["peak"], None
        if data.output_unit == "mV":
            meets = MEETS_CRITERION.number(data, (peak.value or 0) > CRITERION_MV, basis=[peak])
        return Computed(values | {"meets_criterion": meets, "steps": rows}, pulses)

    def conclusion(self, result: Result) -> str:
        meets = result["meets_criterion"]
        if meets is None or meets.value is None or result["time_to_peak_ms"].value is None:
            return ""
        if result["peak"].value < 0:
            return "The response is negative: this is a lamina cell, or no cell at all."
        return f"The peak {'exceeds' if meets.value else 'is short of'} {CRITERION_MV:g} mV."

    def panels(self, result: Result) -> list[Panel]:
        if not (pulses := result.details):
            return []
        data = result.dataset
        peaks = [
            measure_pulse(response, pulse.timing, data.rate_hz).peak
            for pulse, row in zip(pulses, result["steps"], strict=True)
            if row["peak"].value is not None
            for response in pulse.repeats.of(data.y)
        ]
        curves = [Curve(np.arange(1.0, len(peaks) + 1), np.array(peaks), style="points")]
        if result["meets_criterion"]:
            across = np.array([0.0, len(peaks) + 1])
            curves.append(Curve(across, np.full(2, CRITERION_MV), "Criterion", "dashed", 1))
        return [
            pulsed.responses_panel(pulses, "Mean response"),
            Panel("Each flash", "Flash", axis_label("Peak", data.output_unit), curves),
        ]
