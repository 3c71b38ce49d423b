"""Repeats that each hold one pulse of light, of current, or of both.

Times and sizes come from the recorded signals, never from the protocol, so that a protocol of the
user's own and an imported file are measured alike.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.measures.pulses import Timing, find_pulse, measure_pulse
from analysis.measures.repeats import (
    MOST_CURVES,
    MOST_NAMED,
    Repeats,
    axis_label,
    repeats_by_step,
    trace,
)
from analysis.quantities import RESPONSE, Number, Quantity
from analysis.view import Panel

Row = dict[str, Any]

# Sweeps had the same stimulus if their pulses' heights agree within this share.
_SAME_PULSE = 0.03


def size(name: str, title: str, description: str) -> Quantity:
    """A quantity in the response's unit, whose key ends in that: `peak_mv` or `peak_pa`."""
    return Quantity(name, title, RESPONSE, description, unit_in_key=True)


BASELINE = size("baseline", "Baseline", "The mean over the 0.1 s before the pulse.")
NOISE = size("noise", "Noise", "The standard deviation of the mean response's baseline.")
PEAK = size("peak", "Peak", "The largest deflection from the baseline, with its sign.")
PLATEAU = size("plateau", "Plateau", "The mean deflection over the last quarter of a step.")
LATENCY = Quantity("latency_ms", "Latency", "ms", "From the pulse's onset to 10% of the peak.")
TIME_TO_PEAK = Quantity("time_to_peak_ms", "Time to peak", "ms", "From the pulse's onset.")
HALF_WIDTH = Quantity("half_width_ms", "Half-width", "ms", "The time spent over half the peak.")

LIGHT_RESPONSE = (BASELINE, NOISE, PEAK, PLATEAU, LATENCY, TIME_TO_PEAK, HALF_WIDTH)
LIGHT_COLUMNS = {"label": "Step", "repeats": "Repeats"} | dict.fromkeys(
    ("baseline", "peak", "latency_ms", "time_to_peak_ms", "half_width_ms"), ""
)


@dataclass(frozen=True)
class Pulse:
    """A step's repeats, and when their pulse is on."""

    repeats: Repeats
    timing: Timing


def light_timing(data: Dataset) -> FloatArray:
    return data.u if data.input_command is None else data.input_command


def injected_current(data: Dataset) -> FloatArray:
    """In nA, for the measures that relate it to a voltage in mV."""
    if "current" not in data.other_stimuli:
        raise DataError("This measure needs a signal in nA or pA. Choose another measure.")
    if data.output_unit != "mV":
        raise DataError("This measure needs the voltage in mV. Give flyrig import its unit.")
    return data.other_stimuli["current"].values


def pulses_of(data: Dataset, timed: FloatArray, stimuli: Iterable[FloatArray]) -> list[Pulse]:
    """The steps in which `timed` has one pulse. Imported sweeps are grouped by their `stimuli`."""
    steps = repeats_by_step(data)
    if not data.source.planned_steps:
        steps = _by_pulse_height(steps, list(stimuli))
    valid = [each.valid() for each in steps]
    return [Pulse(each, timing) for each in valid if (timing := find_pulse(each.mean(timed)))]


def light_pulses(data: Dataset) -> list[Pulse]:
    return pulses_of(data, light_timing(data), [data.u])


def why_no_pulse(stimulus: str) -> str:
    return f"No repeat holds a single pulse of {stimulus} after a baseline, so nothing is measured."


def no_pulse(data: Dataset, stimulus: str, *quantities: Quantity) -> Row:
    """The values of a measure that has found nothing to measure."""
    why = why_no_pulse(stimulus)
    return {each.name: each.number(data, None, why_not=why) for each in quantities} | {"steps": []}


def light_row(pulse: Pulse) -> Row:
    """The light of one step, and the size and speed of its mean response."""
    repeats, timing = pulse.repeats, pulse.timing
    rate_hz, light = repeats.data.rate_hz, repeats.mean(repeats.data.u)
    found = measure_pulse(repeats.response, timing, rate_hz)
    sized = [BASELINE, PEAK] if found.plateau is None else [BASELINE, PEAK, PLATEAU]

    def sizes(response: FloatArray) -> list[float]:
        measured = measure_pulse(response, timing, rate_hz)
        return [getattr(measured, each.name) for each in sized]

    row = repeats.labels | {
        "light": float(timing.late(light).mean()),
        "background": float(timing.before(light, rate_hz).mean()),
        "noise": repeats.number(NOISE, found.noise),
    }
    row |= repeats.measured(sized, sizes)
    # A flash has no plateau, and JSON has null under the key that one would have.
    if found.plateau is None:
        row[PLATEAU.key(repeats.data)] = None
    why = "No response stands clear of the noise."
    for each in (LATENCY, TIME_TO_PEAK):
        row[each.name] = repeats.number(each, getattr(found, each.name), why_not=why)
    # A response that outlasts its repeat has no half-width.
    outlasts = found.half_width_ms is None and found.time_to_peak_ms is not None
    width = None if outlasts else repeats.number(HALF_WIDTH, found.half_width_ms, why_not=why)
    return row | {HALF_WIDTH.name: width}


def largest(rows: Sequence[Row], name: str) -> tuple[Row, list[Number]]:
    """The row with the largest size, and the numbers that this choice rests on."""
    numbers = [row[name] for row in rows]
    return max(rows, key=lambda row: abs(row[name].value or 0.0)), numbers


def responses_panel(pulses: Sequence[Pulse], title: str, relative: bool = True) -> Panel:
    """Each step's mean against the time from its pulse; if `relative`, from its baseline."""
    curves, data = [], pulses[0].repeats.data
    for pulse in pulses[-MOST_CURVES:]:
        response, timing = pulse.repeats.response, pulse.timing
        if relative:
            response = response - timing.before(response, data.rate_hz).mean()
        label = pulse.repeats.label if 1 < len(pulses) <= MOST_NAMED else ""
        curves.append(trace(response, data.rate_hz, label, pulse.repeats.step, onset=timing.onset))
    name = "Response" if relative else data.output_name.capitalize()
    return Panel(title, "Time (ms)", axis_label(name, data.output_unit), curves)


def _by_pulse_height(steps: Sequence[Repeats], stimuli: Sequence[FloatArray]) -> list[Repeats]:
    """An imported file does not say which of its sweeps had the same stimulus."""
    groups: list[tuple[list[float], Repeats]] = []
    sweeps = [replace(each, starts=(start,)) for each in steps for start in each.starts]
    for sweep in sorted(sweeps, key=lambda each: each.starts):
        timed = [(values, find_pulse(values)) for values in map(sweep.mean, stimuli)]
        heights = [t.height(values, sweep.data.rate_hz) if t else 0.0 for values, t in timed]
        for index, (known, group) in enumerate(groups):
            if np.allclose(heights, known, rtol=_SAME_PULSE, atol=0):
                starts, length = group.starts + sweep.starts, min(group.length, sweep.length)
                groups[index] = known, replace(group, starts=starts, length=length)
                break
        else:
            groups.append((heights, replace(sweep, step=len(groups))))
    return [group for _, group in groups]
