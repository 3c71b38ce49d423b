"""What the measures with injected current share: the membrane's charging behind the electrode."""

from analysis.dataset import Dataset
from analysis.measures.membrane import cut_onset, fit_charging
from analysis.measures.pulsed import injected_current, light_timing
from analysis.measures.pulses import Timing, find_pulse
from analysis.measures.repeats import repeats_by_step
from analysis.quantities import Number, Quantity
from analysis.result import Result

CHARGING = (
    Quantity("input_mohm", "Input resistance", "MΩ", "The membrane's part of the deflection."),
    Quantity("time_constant_ms", "Time constant", "ms", "To 63% of the membrane's steady change."),
    Quantity("bridge_error_mohm", "Bridge error", "MΩ", "The electrode's, less the bridge's."),
    Quantity("total_mohm", "Total resistance", "MΩ", "The whole steady deflection per current."),
)

# Fewer and smaller steps are fitted if the larger ones disagree with them.
_FITTED_ONSETS = (10, 5, 3)


def charging_numbers(data: Dataset, with_light: bool = False) -> dict[str, Number]:
    """From the onsets of the smallest hyperpolarising steps, which open the fewest channels."""
    current, found = injected_current(data), []
    for span in (span for step in repeats_by_step(data) for span in step.valid().spans):
        timing = find_pulse(current[span])
        flash = find_pulse(light_timing(data)[span]) if with_light else None
        if timing and flash and flash.offset > timing.onset:
            timing = Timing(timing.onset, min(timing.offset, flash.onset))
        if timing and timing.offset > timing.onset:
            found.append((cut_onset(data.y[span], current[span], timing, data.rate_hz), span))
    found.sort(key=lambda each: (each[0].current_na > 0, abs(each[0].current_na), each[1].start))
    for count in (*_FITTED_ONSETS, max(_FITTED_ONSETS)):
        charging = fit_charging([onset for onset, _ in found[:count]])
        if charging.bridge_error_mohm is not None:
            break
    spans = [span for _, span in found[:count]]
    why = f"The electrode cannot be told from the membrane, as {charging.withheld}."
    return {
        each.name: each.number(data, getattr(charging, each.name), spans=spans, why_not=why)
        for each in CHARGING
    }


def bridge_sentence(result: Result) -> str:
    """Whether the electrode's part has been taken out of the voltages."""
    if not result["steps"]:
        return ""
    if (error_mohm := result["bridge_error_mohm"].value) is not None:
        return f"A bridge error of {error_mohm:z.0f} MΩ is removed."
    total_mohm = result["total_mohm"].value
    total = "" if total_mohm is None else f" With the membrane it makes {total_mohm:z.0f} MΩ."
    return f"The bridge error is not removed.{total}"
