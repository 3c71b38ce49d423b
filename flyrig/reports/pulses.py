"""The report of how well each part of a response detects pulses in noise."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.report import Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "signal": "Signal",
    "area": "Area",
    "area_at_peak": "Area at the peak",
    "peak_ms": "Peak (ms)",
    "pulses": "Pulses",
}


def title(result: Result) -> str:
    return f"Pulses in noise: {result['source']}"


def figure(result: Result, step: int = -1) -> Figure:
    """By default of the last stimulus, which in a series has the most noise."""
    from flyrig.figures.coding import detection_figure

    return detection_figure(*result.details[step])


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    found = []
    for index, step in enumerate(result.data["steps"]):
        rows = [{"signal": name} | step[name] for name in result.details[index].signals]
        parts: list[str | Table | Picture] = [
            "The area under the ROC curve is 0.5 for guessing and 1 for no error. The first is "
            "that of the thesis's threshold, and the second that of the one sample where a pulse "
            "would peak.",
            Table.of(rows, _COLUMNS),
        ]
        if figures:
            caption = "The signals, with a line at each pulse; ROC curves."
            parts.append(Picture.of(figure(result, index), caption))
        heading = f"Pulses of {step['amplitude']:g} in noise of sd {step['noise_sd']:g}"
        found.append(Section(heading, parts))
    return found
