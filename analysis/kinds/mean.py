"""The result of a recording that names no other: it assumes neither repeats nor light."""

from typing import ClassVar

import numpy as np

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures.repeats import MOST_CURVES, Repeats, axis_label, repeats_by_step, trace
from analysis.quantities import RESPONSE, Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

MEAN = Quantity("mean", "Mean", RESPONSE, "Of the mean response, over time.")
PEAK_TO_PEAK = Quantity("peak_to_peak", "Peak to peak", RESPONSE, "The mean response's range.")
LOWEST = Quantity("lowest", "Lowest", RESPONSE, "Of a trace with no complete repeat.")
HIGHEST = Quantity("highest", "Highest", RESPONSE, "Of a trace with no complete repeat.")


class Mean(Measure):
    """Each step's mean response; until a repeat is complete, the whole trace."""

    kind = "mean"
    title = "Mean response"
    summary = "The mean of each step's repeats; it suits any recording."
    quantities = (MEAN, PEAK_TO_PEAK, LOWEST, HIGHEST)
    columns: ClassVar = ("step", "label", "repeats", "mean", "peak_to_peak")
    needs_repeats = False

    @classmethod
    def suits(cls, source: Source) -> bool:
        return True

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        if not (steps := [each.valid() for each in repeats_by_step(data)]):
            usable = data.y[data.usable] if data.usable.any() else data.y
            return Computed({"steps": [], "lowest": usable.min(), "highest": usable.max()})
        rows = [
            each.labels | each.measured([MEAN, PEAK_TO_PEAK], lambda y: [y.mean(), np.ptp(y)])
            for each in steps
        ]
        return Computed({"steps": rows}, steps)

    def conclusion(self, result: Result) -> str:
        return "" if result["steps"] else "No repeat is complete: this is the trace."

    def panels(self, result: Result) -> list[Panel]:
        data = result.dataset
        signals = [(data.output_name, data.output_unit, data.y)]
        if data.u.any():
            signals.append((data.input_name, data.input_unit, data.u))
        if (current := data.other_stimuli.get("current")) and current.timing.any():
            signals.append(("current", current.unit, current.timing))
        panels = []
        for name, unit, values in signals:
            y_label = axis_label(name.capitalize(), unit)
            if result.details:
                curves = _means(result.details, values, with_latest=values is data.y)
                panels.append(Panel(f"Mean {name}", "Time (ms)", y_label, curves))
            else:
                whole = trace(values, data.rate_hz)
                curves = [Curve(data.starts_s[0] + whole.x / 1000, whole.y)]
                panels.append(Panel(name.capitalize(), "Time (s)", y_label, curves))
        return panels


def _means(steps: list[Repeats], values: FloatArray, with_latest: bool) -> list[Curve]:
    last, rate_hz = steps[-1], steps[-1].data.rate_hz
    curves = [trace(x.mean(values), rate_hz, x.label, x.step) for x in steps[-MOST_CURVES:]]
    if with_latest and len(last.starts) > 1:
        curves.insert(
            0, trace(values[last.spans[-1]], rate_hz, "Latest repeat", last.step, "faint")
        )
    return curves
