"""The electroretinogram: the photoreceptors' sustained wave and the lamina's transients."""

from typing import ClassVar

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.measures import pulsed
from analysis.measures.pulses import measure_erg
from analysis.quantities import Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Panel

SUSTAINED = pulsed.size("sustained", "Sustained", "The deflection in the light's last quarter.")
ON = pulsed.size("on_transient", "On transient", "Its size, against the sustained wave's sign.")
OFF = pulsed.size("off_transient", "Off transient", "Its size, beyond the sustained wave.")
HAS_TRANSIENTS = Quantity(
    "has_transients", "Has transients", description="Whether both stand clear of the noise."
)


class Erg(Measure):
    """Of several steps, the largest response counts."""

    kind = "erg"
    title = "ERG"
    summary = "The sustained wave and the transients of an electroretinogram."
    quantities = (SUSTAINED, ON, OFF, HAS_TRANSIENTS)
    headline = ("sustained", "on_transient", "off_transient")
    columns: ClassVar = {"label": "Step", "repeats": "Repeats"} | dict.fromkeys(headline, "")
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pulses

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        if not (pulses := pulsed.light_pulses(data)):
            return Computed(pulsed.no_pulse(data, "light", *self.quantities))
        rows = [_row(pulse) for pulse in pulses]
        best, sizes = pulsed.largest(rows, "sustained")
        values = {each.name: best[each.name].resting_on(sizes) for each in self.quantities}
        return Computed(values | {"steps": rows}, pulses)

    def conclusion(self, result: Result) -> str:
        if (has_transients := result["has_transients"].value) is None:
            return ""
        if has_transients:
            return "On and off transients are present: the lamina responds."
        return "There are no transients: the lamina does not respond."

    def panels(self, result: Result) -> list[Panel]:
        return [pulsed.responses_panel(result.details, "Mean ERG")] if result.details else []


def _row(pulse: pulsed.Pulse) -> pulsed.Row:
    repeats, rate_hz = pulse.repeats, pulse.repeats.data.rate_hz
    erg = measure_erg(repeats.response, pulse.timing, rate_hz)
    sized = [SUSTAINED, ON] if erg.off_transient is None else [SUSTAINED, ON, OFF]

    def sizes(response: FloatArray) -> list[float]:
        measured = measure_erg(response, pulse.timing, rate_hz)
        return [getattr(measured, each.name) for each in sized]

    row = repeats.labels | repeats.measured(sized, sizes)
    row.setdefault(OFF.name, repeats.number(OFF, None, why_not="The sweep ends with the light."))
    why = "The transients cannot be judged: the response is small, noisy or one-sided."
    return row | {"has_transients": repeats.number(HAS_TRANSIENTS, erg.has_transients, why_not=why)}
