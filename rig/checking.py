"""Testing each part of a rig, and the wiring between the parts."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Literal

import numpy as np

from rig.calibration import FULL_SCALE, LOOPBACK
from rig.errors import DeviceError
from rig.interference import HumFinder, crosstalk
from rig.optics import Samples
from rig.probe import Probe, Staircase, inversion
from rig.rig import Output
from rig.signal_warnings import clipped
from rig.telegraphs import Telegraphs, voltage_gain

Outcome = Literal["ok", "note", "warning", "failed"]

_REST_S = 2.0
_CYCLES = 3
_TEST_NA = 0.1
_MOST_HUM_MV = 0.1
"""A repeat holds whole mains cycles, so hum counts as signal: 0.5 mV doubles the gain at ND 3."""

_MOST_CROSSTALK_MV = 0.05
"""It is the same behind every filter: 1 mV turns 11 bit/s at ND 4 into 189."""

_MOST_DARK_READING = 0.05
"""Of a photodiode's full scale."""

_OLD_CALIBRATION_DAYS = 180
_FURTHER_TESTS = 8


@dataclass(frozen=True)
class Check:
    part: str
    verdict: Outcome
    text: str


Test = Callable[[], Iterator[Check]]


@dataclass
class CheckResult:
    findings: list[Check] = field(default_factory=list)
    rate_hz: float = 0.0
    at_rest: dict[str, Samples] = field(default_factory=dict)
    """Each input in darkness, in volts."""


def check_rig(
    probe: Probe,
    find_hum: HumFinder,
    progress: Callable[[float, str], None],
    further: Iterable[tuple[str, Test]] = (),
) -> CheckResult:
    """Flashes each LED at full power and injects a small current, so use no living cell."""
    result = CheckResult(rate_hz=probe.rate_hz)
    tests: dict[str, Test] = {"Clock": partial(_at_rest, probe, find_hum, result)}
    for index, led in enumerate(probe.config.all_leds):
        if index < len(probe.config.light_paths):
            tests[f"Wheel {led.name}"] = partial(_wheel, probe, index)
        tests[f"LED {led.name}"] = partial(_led, probe, find_hum, index)
    tests["Current"] = partial(_current, probe, result)
    tests["Calibration"] = partial(_lines_and_calibration, probe)
    expected = len(tests) + _FURTHER_TESTS * bool(further)
    for done, (part, test) in enumerate(itertools.chain(tests.items(), further)):
        progress(min(done / expected, 1), part)
        try:
            result.findings.extend(test())
        except DeviceError as error:
            result.findings.append(Check(part, "failed", str(error)))
            if not result.at_rest:
                break
    return result


def _at_rest(probe: Probe, find_hum: HumFinder, result: CheckResult) -> Iterator[Check]:
    config = probe.config
    volts = result.at_rest = probe.rest(_REST_S)
    yield Check("Clock", "ok", f"Inputs follow the output's clock, at {probe.rate_hz:.7g} Hz.")
    if probe.rig.board.caution:
        yield Check("Board", "warning", probe.rig.board.caution)
    rows = np.array(list(volts.values()))
    signals = probe.rig.signals(rows, Output.off(config, rows.shape[1]))
    for name, channel in config.input_channels.items():
        values, unit = signals[name], probe.rig.units[name]
        if name.startswith("photodiode_"):
            values, unit = volts[name], "V"
        text = f"{channel} reads {values.mean():.3g} {unit}, with {values.std():.2g} {unit} rms."
        verdict: Outcome = "ok"
        if clipped(config, volts[name]).any():
            verdict = "failed"
            text += " It is clipped: check that it is connected, and board.terminals."
        elif trouble := _trouble(probe, find_hum, name, values):
            verdict, text = "warning", f"{text} {trouble}"
        yield Check(f"Input {name}", verdict, text)
    if config.assumptions:
        yield Check("Amplifier", "warning", config.assumptions)
    for _, kind, text in Telegraphs(config, probe.rate_hz).check(0, volts):
        yield Check("Amplifier", "ok" if kind == "info" else "warning", text)


def _trouble(probe: Probe, find_hum: HumFinder, name: str, values: Samples) -> str:
    config = probe.config
    if name == "temperature" and config.temperature:
        low, high = config.temperature.band_c
        if not low <= values.mean() <= high:
            return f"That is outside {low:g} to {high:g} °C: check the stage, and c_per_v."
    if name == "voltage":
        low, high = config.voltage.plausible_mv
        if not low <= values.mean() <= high:
            return "That is implausible: check the offset, and voltage.gain."
        if (hum := find_hum(values, probe.rate_hz)) and hum.amplitude > _MOST_HUM_MV:
            return (
                f"There is {hum.amplitude:.2g} mV of {hum.mains_hz:g} Hz hum, which would pass for "
                "signal in dim light: check the grounding."
            )
    return ""


def _wheel(probe: Probe, index: int) -> Iterator[Check]:
    path = probe.config.light_paths[index]
    part, wheel, count = f"Wheel {path.name}", path.wheel, len(path.wheel.filters)
    if wheel.kind in ("manual", "fixed"):
        yield Check(part, "note", "Its filters have no motor, so there is nothing to test.")
        return
    # The longest move is to the far side of a wheel that turns both ways, or else to its end.
    tour = [*range(count), 0, count // 2, 0]
    longest_s = max(probe.turn(index, position) for position in tour)
    text = f"All {count} positions were confirmed; the longest move took {longest_s:.2f} s."
    if longest_s > wheel.move_s + 0.1:
        yield Check(part, "warning", f"{text} Raise move_s, or runs will wait for it.")
    else:
        yield Check(part, "ok", text)


def _led(probe: Probe, find_hum: HumFinder, index: int) -> Iterator[Check]:
    probe.turn_to_densest(index)
    yield from _photodiode(probe, index)
    part = f"Crosstalk {probe.config.all_leds[index].name}"
    size_mv, least_mv = crosstalk(probe, index, find_hum)
    if not size_mv:
        yield Check(part, "ok", f"None shows in the voltage, down to {least_mv:.1g} mV.")
        return
    text = f"Switching the LED moves the voltage at once, by {size_mv:.2g} mV."
    if size_mv > _MOST_CROSSTALK_MV:
        remedy = "Shield the LED's cable, part it from the electrode's, and ground at one point."
        yield Check(part, "warning", f"{text} In dim light it would pass for a response. {remedy}")
    else:
        yield Check(part, "ok", text)


def _photodiode(probe: Probe, index: int) -> Iterator[Check]:
    config, optics = probe.config, probe.rig.optics[index]
    path = config.all_leds[index]
    part, own = f"LED {path.name}", f"photodiode_{path.name}"
    if not path.photodiode:
        yield Check(part, "note", "It has no photodiode, so light is recorded as commanded.")
        return
    readings = probe.chop(f"command_led_{path.name}", optics.table.drive_v[-1], _CYCLES)
    expected_v = optics.table.photodiode_full_scale_v * optics.table.light[-1] / FULL_SCALE
    # Stray light and a multiplexer's ghosts are far smaller than this.
    following = _following(readings, 0.02 * abs(expected_v))
    strays = [name for name in following if name not in (own, "voltage", LOOPBACK)]
    moved = " and ".join(f"{name} ({config.input_channels[name]})" for name in strays)
    seen_v, dark_v = readings[own].step()[0], readings[own].means[0]
    text = f"{path.led} moves {path.photodiode} by {seen_v:.3g} V; {expected_v:.3g} V is expected."
    if own not in following:
        remedy = f"It moves {moved}: swap the cables." if strays else "Check the LED and cables."
        yield Check(part, "failed", f"{text} {remedy}")
    elif readings[own].clipped:
        yield Check(part, "failed", f"{text} The photodiode is clipped: lower its gain.")
    elif inverted := inversion(path, readings[own]):
        yield Check(part, "failed", inverted)
    elif abs(dark_v - optics.table.photodiode_dark_v) > _MOST_DARK_READING * abs(expected_v):
        doubt = "Look whether the LED is dark. If not, correct dark_v; if so, calibrate the rig."
        yield Check(part, "warning", f"{path.photodiode} reads {dark_v:.3g} V at rest. {doubt}")
    elif strays:
        yield Check(part, "warning", f"{text} It also moves {moved}: check for a leak.")
    elif abs(seen_v / expected_v - 1) > 0.1:
        yield Check(part, "warning", f"{text} Run flyrig rig calibrate.")
    else:
        yield Check(part, "ok", text)


def _current(probe: Probe, result: CheckResult) -> Iterator[Check]:
    config, current = probe.config, probe.config.current
    if current is None:
        return
    most_na = min(_TEST_NA, config.most_current_na)
    step_na = config.board.output_step_v * current.na_per_v
    test_na = most_na // step_na * step_na
    if test_na == 0:
        text = f"One step of the output is {step_na:.2g} nA. Make the amplifier's command finer."
        yield Check("Current", "warning", text)
        return
    readings = probe.chop("command_current", -test_na / current.na_per_v, _CYCLES)
    gain = np.median(voltage_gain(config, result.at_rest))
    mohm = -readings["voltage"].step()[0] * 1000 / gain / test_na
    if mohm > 0 and "voltage" in _following(readings, 0):
        yield Check("Electrode", "ok", f"It shows {mohm:.3g} MΩ, if voltage.gain is right.")
    else:
        text = "The voltage does not fall with negative current, as is right only if the bridge "
        yield Check("Electrode", "warning", f"{text}is balanced. Else check its cables.")
    if not current.monitor:
        yield Check("Current", "note", "There is no monitor, so the current is not confirmed.")
        return
    seen_na = readings["current"].step()[0] * current.monitor_na_per_v
    text = f"A command of {-test_na:.3g} nA on {current.command} gives {seen_na:.3g} nA."
    if (
        abs(seen_na + test_na)
        > 0.1 * test_na + config.board.input_step_v * current.monitor_na_per_v
    ):
        remedy = "Check the cables, current.na_per_v and current.monitor_na_per_v."
        yield Check("Current", "failed", f"{text} {remedy}")
    else:
        yield Check("Current", "ok", text)


def _lines_and_calibration(probe: Probe) -> Iterator[Check]:
    config = probe.config
    if config.digital_lines:
        lines = ", ".join(config.digital_lines.values())
        yield Check("Digital lines", "note", f"{lines} took their levels; watch what they drive.")
    for trigger in config.triggers:
        text = f"{trigger.output} rests at {trigger.idle_v:g} V. It was not pulsed."
        yield Check(f"Trigger {trigger.name}", "note", text)
    if config.calibration is None:
        yield Check("Calibration", "note", "There is none. Run flyrig rig calibrate.")
        return
    date = config.calibration.date
    old = (datetime.now(UTC) - date).days > _OLD_CALIBRATION_DAYS
    text = f"It dates from {date:%Y-%m-%d}." + " LEDs age: calibrate again." * old
    if early := config.board.kind == "ni" and not config.samples_late:
        text += " Until you calibrate again, inputs are read while the LEDs are still changing."
    yield Check("Calibration", "warning" if old or early else "ok", text)


def _following(readings: dict[str, Staircase], least_v: float) -> list[str]:
    """The inputs that a chopped output clearly moves."""
    steps = {name: each.step() for name, each in readings.items()}
    return [name for name, (step, error) in steps.items() if abs(step) > max(least_v, 4 * error)]
