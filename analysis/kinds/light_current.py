"""The flash response against the potential at which current holds the cell."""

from typing import ClassVar

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures import pulsed
from analysis.measures.injection import CHARGING, bridge_sentence, charging_numbers
from analysis.measures.membrane import reversal_potential
from analysis.measures.repeats import points
from analysis.quantities import Number, Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

HELD = pulsed.size("held", "Held at", "The baseline, less any bridge error.")
REVERSAL = Quantity(
    "reversal_mv", "Extrapolated reversal", "mV", "Where the line through the peaks reaches zero."
)

# The steps had one flash if its light differs between them by under this share.
_SAME_FLASH = 0.1


class LightCurrent(Measure):
    kind = "light-current"
    title = "Light with current"
    summary = "The flash response at several potentials."
    quantities = (REVERSAL, *CHARGING, HELD, *pulsed.LIGHT_RESPONSE)
    labels = ("background", "current_na")
    headline = ("reversal_mv", "peak", "held")
    columns: ClassVar = pulsed.LIGHT_COLUMNS | {"current_na": "Current (nA)", "held": ""}
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_current and source.has_pulses

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        current = pulsed.injected_current(data)
        if not (pulses := pulsed.pulses_of(data, pulsed.light_timing(data), [data.u, current])):
            return Computed(pulsed.no_pulse(data, "light", REVERSAL))
        charging, rows = charging_numbers(data, with_light=True), []
        bridge = charging["bridge_error_mohm"]
        for pulse in pulses:
            row = pulsed.light_row(pulse)
            current_na = float(
                pulse.timing.before(pulse.repeats.mean(current), data.rate_hz).mean()
            )
            held_mv = (row["baseline"].value or 0.0) - (bridge.value or 0.0) * current_na
            held = HELD.number(data, held_mv, basis=[row["baseline"]])
            rows.append(row | {"current_na": current_na, "held": held})
        reversal = _reversal(data, rows, bridge)
        return Computed(charging | {"reversal_mv": reversal, "steps": rows}, pulses)

    def conclusion(self, result: Result) -> str:
        return bridge_sentence(result)

    def panels(self, result: Result) -> list[Panel]:
        if not result["steps"]:
            return []
        curves = [peaks := points(result["steps"], "held", "peak")]
        if (reversal_mv := result["reversal_mv"].value) is not None:
            span_mv = np.array([min(peaks.x.min(), reversal_mv), max(peaks.x.max(), reversal_mv)])
            line = np.polyval(np.polyfit(peaks.x, peaks.y, 1), span_mv).astype(float)
            curves.append(Curve(span_mv, line, style="dashed", colour=1))
        return [
            pulsed.responses_panel(result.details, "Mean responses", relative=False),
            Panel("Driving force", "Held at (mV)", "Peak (mV)", curves),
        ]


def _reversal(data: Dataset, rows: list[pulsed.Row], bridge: Number) -> Number:
    peaks, reversal_mv = points(rows, "held", "peak"), None
    why = "The steps differ in their flash."
    if np.allclose([row["light"] for row in rows], rows[0]["light"], _SAME_FLASH, atol=0):
        reversal_mv = reversal_potential(peaks.x, peaks.y)
        why = "The peaks do not fix a line that falls to zero."
    used = [row["peak"] for row in rows if row["peak"].value is not None]
    return REVERSAL.number(data, reversal_mv, basis=[bridge, *used], why_not=why)
