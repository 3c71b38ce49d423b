"""Mains hum and an LED's electrical crosstalk in the electrode's voltage, with no cell on it."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from rig.optics import Samples
from rig.probe import Probe
from rig.telegraphs import voltage_gain

_INSTANT_S = 0.002
"""An anti-alias filter at 500 Hz has settled by then, and no photoreceptor has begun to answer."""

_BIT_S = 0.0005
_CROSSTALK_S = 1.0
_PARTS = 10
_OVER_ERROR = 5.0


class Hum(Protocol):
    @property
    def waveform(self) -> Samples: ...
    @property
    def mains_hz(self) -> float: ...
    @property
    def amplitude(self) -> float: ...


HumFinder = Callable[[Samples, float], Hum | None]
"""From a trace and its rate. It lies in `analysis`, so the layer above hands it in."""


def crosstalk(probe: Probe, index: int, find_hum: HumFinder) -> tuple[float, float]:
    """The largest voltage within 2 ms of a step of LED `index` to full scale, in mV.

    It is 0 unless it exceeds the second result, the least that the noise lets one see. The LED
    is switched at random, so that nothing slower can pass for an instant response.
    """
    led, rate_hz = probe.config.all_leds[index], probe.rate_hz
    hold = max(1, round(_BIT_S * rate_hz))
    count = max(round(_CROSSTALK_S * rate_hz / hold), 50 * _PARTS)
    bits = np.random.default_rng(0).integers(2, size=count).astype(float)
    brightest_v = probe.rig.optics[index].table.drive_v[-1]
    command_v = np.where(bits.repeat(hold), brightest_v, led.dark_v)
    inputs = probe.play(f"command_led_{led.name}", command_v)
    voltage_mv = 1000 * inputs["voltage"] / voltage_gain(probe.config, inputs)
    # Hum would hide a small crosstalk.
    if hum := find_hum(voltage_mv, rate_hz):
        voltage_mv = voltage_mv - hum.waveform
    changes_mv = np.diff(voltage_mv.reshape(count, hold).mean(axis=1))
    taps = max(1, round((_INSTANT_S * rate_hz + probe.rig.lag_samples) / hold))
    # Twice as many are fitted, as the filter's tail would otherwise leak into the last of them.
    steps = np.lib.stride_tricks.sliding_window_view(np.diff(bits), 2 * taps)[:, ::-1]
    changes_mv = changes_mv[2 * taps - 1 :]
    parts = zip(np.array_split(steps, _PARTS), np.array_split(changes_mv, _PARTS), strict=True)
    responses = np.cumsum([np.linalg.lstsq(x, y, rcond=None)[0][:taps] for x, y in parts], axis=1)
    sizes_mv = np.abs(responses.mean(axis=0))
    least_mv = _OVER_ERROR * responses.std(axis=0, ddof=1) / np.sqrt(_PARTS)
    return float(np.where(sizes_mv > least_mv, sizes_mv, 0).max()), float(least_mv.max())
