"""The responses to steps of light, from darkness or from a background."""

from typing import ClassVar

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures import pulsed
from analysis.measures.repeats import axis_label, points
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Panel

# A photodiode's noise in darkness is under this share of a step, and is no background.
_LEAST_BACKGROUND = 0.02


class Steps(Measure):
    """Peak and plateau against the light, or against contrast if there is a background."""

    kind = "steps"
    title = "Light steps"
    summary = "Peak, plateau and speed of the responses to steps of light."
    quantities = pulsed.LIGHT_RESPONSE
    labels = ("background", "contrast")
    headline = ("peak", "plateau", "baseline")
    columns: ClassVar = pulsed.LIGHT_COLUMNS | {"plateau": "", "light": "", "contrast": ""}
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pulses

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        pulses = pulsed.light_pulses(data)
        rows = [pulsed.light_row(pulse) for pulse in pulses]
        adapted = all(row["background"] > _LEAST_BACKGROUND * row["light"] for row in rows)
        for row in rows:
            row["contrast"] = row["light"] / row["background"] - 1 if adapted else None
        return Computed({"steps": rows}, pulses)

    def conclusion(self, result: Result) -> str:
        return "" if result["steps"] else pulsed.why_no_pulse("light")

    def panels(self, result: Result) -> list[Panel]:
        if not (rows := result["steps"]):
            return []
        data, adapted = result.dataset, rows[0]["contrast"] is not None
        x = "contrast" if adapted else "light"
        x_label = "Contrast" if adapted else axis_label("Light", data.input_unit)
        sizes = [points(rows, x, "peak", "Peak"), points(rows, x, "plateau", "Plateau", 1)]
        speeds = [
            points(rows, x, "time_to_peak_ms", "To peak"),
            points(rows, x, "latency_ms", "Latency", 1),
        ]
        y_label = axis_label("Response", data.output_unit)
        return [
            pulsed.responses_panel(result.details, "Mean responses"),
            Panel("Size", x_label, y_label, sizes, log_x=not adapted),
            Panel("Speed", x_label, "Time (ms)", speeds, log_x=not adapted),
        ]
