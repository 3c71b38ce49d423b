"""The V/log I curve: the peaks of a series of flashes, with a fitted sigmoid."""

import math
from typing import ClassVar

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.errors import FitError
from analysis.measures import pulsed
from analysis.measures.repeats import axis_label, full_scale, is_under_way, points
from analysis.measures.vlogi import LOG_I, VLogI, fit_vlogi, parameter_intervals
from analysis.quantities import Number, Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

FIT = (
    pulsed.size("v_max", "V max", "The response at which the curve levels off."),
    Quantity("log_half", "log I at half", description="log10 of the light for half of V max."),
    Quantity("exponent", "Exponent", description="The Naka-Rushton function's steepness."),
)


class VLogICurve(Measure):
    """Intensity is relative to full scale, so a calibration does not move the curve."""

    kind = "vlogi"
    title = "V/log I"
    summary = "The peaks of a series of flashes, with a fitted curve."
    quantities = (*FIT, *pulsed.LIGHT_RESPONSE)
    labels = ("background", "log_intensity")
    headline = tuple(each.name for each in FIT)
    columns: ClassVar = pulsed.LIGHT_COLUMNS | {"log_intensity": "log I"}
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pulses

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        pulses = [
            each
            for each in pulsed.light_pulses(data)
            if each.timing.late(each.repeats.mean(data.u)).mean() > 0
        ]
        rows = [pulsed.light_row(pulse) for pulse in pulses]
        for row in rows:
            row["log_intensity"] = math.log10(row["light"] / full_scale(data.source.rig))
        return Computed({"fit": _fit(data, rows), "steps": rows}, pulses)

    def panels(self, result: Result) -> list[Panel]:
        if not result["steps"]:
            return []
        curves = [peaks := points(result["steps"], "log_intensity", "peak")]
        if None not in (parameters := [each.value for each in result["fit"].values()]):
            fit, x = VLogI(*parameters), np.linspace(peaks.x.min(), peaks.x.max(), 100)
            curves.append(Curve(x, fit.v_max * fit.share(x)))
        return [
            Panel("V/log I", LOG_I, axis_label("Peak", result.dataset.output_unit), curves),
            pulsed.responses_panel(result.details, "Mean responses"),
        ]


def _fit(data: Dataset, rows: list) -> dict[str, Number]:
    values, intervals, why_not = [None] * len(FIT), [None] * len(FIT), pulsed.why_no_pulse("light")
    peaks = points(rows, "log_intensity", "peak")
    try:
        if len(peaks.x):
            fit = fit_vlogi(peaks.x, peaks.y)
            values = [getattr(fit, each.name) for each in FIT]
            intervals = parameter_intervals(fit, peaks.x, peaks.y)  # type: ignore[assignment]
    except FitError as error:
        why_not = "No curve yet." if is_under_way(data) else f"No curve. {error}"
    basis = [row["peak"] for row in rows if row["peak"].value is not None]
    return {
        quantity.name: quantity.number(
            data, value, interval, spans=_lost_top(data), basis=basis, why_not=why_not
        )
        for quantity, value, interval in zip(FIT, values, intervals, strict=True)
    }


def _lost_top(data: Dataset) -> list[slice]:
    """The brightest flashes, which V max rests on, if a fault has left none of them valid."""
    recorded = data.recorded if data.recorded and len(data.recorded) == len(data) else data
    spans = [[slice(at, at + x.length) for at in x.starts] for x in recorded.visits]
    top = max(spans, key=lambda own: data.u[own[0]].max(), default=[])
    is_lost = all(any(f.invalidates("power") for f in data.findings_in([span])) for span in top)
    return top if is_lost else []
