"""A recording with its findings marked."""

from typing import Any

from matplotlib.figure import Figure
from scipy import signal

from analysis.dataset import Dataset
from analysis.findings import FINDING_KINDS
from flyrig.figures.canvas import COLOURS, draw_trace, literal, new_figure

_RECORDED = "#b0b6bd"
_HIGHEST_HZ = 400.0


def quality_figure(judged: Dataset) -> Figure:
    recorded = judged.recorded or judged
    if len(recorded) != len(judged):
        # One level has been cut out, and the findings' times are those of the whole.
        judged = recorded.with_findings(judged.findings)
    figure, axes = new_figure(4, height_in=7.4, height_ratios=[3, 1.1, 1.3, 2.2])
    trace, timeline, subtracted, spectrum = axes[:, 0]
    unit, rate_hz = literal(recorded.output_unit), recorded.rate_hz
    draw_trace(trace, recorded.y, rate_hz, color=_RECORDED, label="As recorded")
    draw_trace(trace, judged.y, rate_hz, color=COLOURS[0], label="As analysed")
    trace.set_ylabel(f"{literal(recorded.output_name).capitalize()} ({unit})")
    trace.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    for each in judged.findings:
        if each.action == "excluded":
            trace.axvspan(each.start_s, each.stop_s, color=COLOURS[1], alpha=0.2, lw=0)
    _timeline(timeline, judged)
    draw_trace(subtracted, recorded.y - judged.y, rate_hz, color=COLOURS[2])
    subtracted.set(xlabel="Time (s)", ylabel=f"Subtracted ({unit})")
    for panel in (trace, timeline, subtracted):
        panel.set_xlim(0, len(recorded) / rate_hz)
    part = max(judged.trials or judged.stretches, key=lambda each: each.stop - each.start)
    for data, colour in ((recorded, _RECORDED), (judged, COLOURS[0])):
        length = min(round(2 * rate_hz), part.stop - part.start)
        f, power = signal.welch(data.y[part], rate_hz, nperseg=length)
        if (shown := (f > 0) & (f <= _HIGHEST_HZ) & (power > 0)).any():
            spectrum.semilogy(f[shown], power[shown], color=colour, lw=0.9)
    spectrum.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    return figure


def _timeline(panel: Any, data: Dataset) -> None:
    colours = {"corrected": COLOURS[2], "excluded": COLOURS[1], "flagged": COLOURS[4]}
    kinds = [kind for kind in FINDING_KINDS if any(each.kind == kind for each in data.findings)]
    for each in data.findings:
        place, width_s = kinds.index(each.kind), each.stop_s - each.start_s
        panel.barh(place, width_s, 0.7, each.start_s, color=colours[each.action])
    actions = {each.kind: each.action for each in data.findings}
    panel.set_yticks(range(len(kinds)), [f"{kind}, {actions[kind]}" for kind in kinds])
    if not kinds:
        panel.text(0.5, 0.5, "No fault was found", ha="center", transform=panel.transAxes)
