"""What the stream says about the electrode and the cell on it, whether watched or recorded."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from acquisition.engine.sequencer import TEST_PULSE_PERIOD_S
from acquisition.stream import Block, Header
from analysis.arrays import FloatArray
from analysis.measures.cleaning import remove_hum
from analysis.measures.membrane import Charging, Onset, cut_onset, fit_charging
from analysis.measures.pulses import find_pulse
from analysis.quality.cell_loss import Windows, find_departure, is_outside, levels_mv

TEST_PULSE_NA = -0.1
"""A test pulse that moves a photoreceptor enough to measure, and opens no channels."""

TEST_PULSE_S = (0.02, 0.12)
"""The shortest and the longest that can be measured."""

PENETRATION_MV = (50.0, 70.0)
"""The drop that marks a good penetration (Luna Ortiz, thesis 2.4.2)."""

# Times are in ticks, each as long as one period of the test pulse.
_DARK_TICKS, _OUTSIDE_TICKS, _INSIDE_TICKS, _STALE_TICKS = 4, 12, 240, 4
# An announcement cannot be taken back, so it waits for twice as long as a judgement of a record.
_LOST_S = 1.5
_POOLED_PULSES = (4, 8, 16, 32)
# Four pulses can agree by chance on a wrong membrane. In simulated leaky cells, one of their bridge
# errors in 2,000 was out by over 3 MΩ; from eight, none in 7,000.
_FEWEST_PULSES_INSIDE = 8
_INSIDE_MV, _NEAR_ZERO_MV, _MOST_OFFSET_MV, _STEADY_MV = 35.0, 15.0, 45.0, 3.0
_RECOVERY_S, _BASELINE_S = 0.05, 0.03
_DARKNESS = 1e-6

State = Literal["outside", "inside", "lost"]


@dataclass(frozen=True)
class Readings:
    """A reading that cannot be trusted at present is None."""

    voltage_mv: float | None = None
    """The median of the last quarter second, without the test pulse."""

    electrode_mohm: float | None = None
    """The bridge error plus the bridge's setting, so it needs that setting."""

    bridge_error_mohm: float | None = None
    """How far to turn the bridge up."""

    bridge_withheld: str = ""
    """Why test pulses give no bridge error."""

    resting_mv: float | None = None
    """In darkness, and relative to the level outside the cell if that was seen."""

    input_mohm: float | None = None
    drop_mv: float | None = None
    """How far the voltage fell on entering this cell; None if the entry was not seen."""

    state: State = "outside"
    penetrated: bool = False
    """The electrode is in a cell that it entered with a drop of 50 to 70 mV."""


class ElectrodeMonitor:
    """Its readings change four times a second, and do not depend on the size of the blocks."""

    def __init__(self, header: Header) -> None:
        self.readings = Readings()
        self.bridge_mohm: float | None = None
        """The setting of the amplifier's bridge dial, which no signal tells."""

        self._rate_hz = header.sample_rate_hz
        self._tick = max(2, round(TEST_PULSE_PERIOD_S * self._rate_hz))
        monitor = "current" if header.units.get("current") == "nA" else "command_current"
        self._names = ("voltage", "light", "command_current", monitor)
        self._has_voltage = header.units.get("voltage") == "mV"
        self._knows_light = "light" in header.units
        self._recent = np.empty((len(self._names), 0))
        self._pending: list[FloatArray] = []
        self._position = _Position()
        self._dark_ticks = _DARK_TICKS
        self._onsets: deque[Onset] = deque(maxlen=max(_POOLED_PULSES))
        self._ticks_since_pulse = 0
        self._pulse_shape: tuple[float, ...] = ()

    def forget_loss(self) -> None:
        """The search for the next cell has begun."""
        if self._position.state == "lost":
            self._position.state = "outside"
            self.readings = replace(self.readings, state="outside")

    def feed(self, block: Block) -> list[str]:
        """Take in any block. Gives a sentence for each penetration or loss of a cell in it."""
        if not self._has_voltage:
            return []
        absent = np.zeros(len(block))
        self._pending.append(np.array([block.signals.get(name, absent) for name in self._names]))
        if sum(part.shape[1] for part in self._pending) < self._tick:
            return []
        samples = np.hstack(self._pending, dtype=np.float64)
        *ticks, rest = np.hsplit(samples, range(self._tick, samples.shape[1] + 1, self._tick))
        self._pending = [rest]
        return [news for tick in ticks if (news := self._read(tick))]

    def _read(self, tick: FloatArray) -> str | None:
        self._recent = np.hstack([self._recent[:, -self._tick :], tick])
        # A test pulse fills less than half of the time, so this is the holding current.
        holding_na = float(np.median(self._recent[2]))
        pulsed = self._recent[2] != holding_na
        levels, position = self._levels(pulsed), self._position
        self._dark_ticks = 0 if tick[1].max() > _DARKNESS else self._dark_ticks + 1
        dark, before = self._knows_light and self._dark_ticks >= _DARK_TICKS, position.state
        # A current that is held moves the voltage as entering or leaving a cell would.
        judged = holding_na == 0 or (holding_na < 0 and before == "inside")
        news = position.follow(levels if judged else None, tick[1].mean(), dark, holding_na != 0)
        self._take_pulse(pulsed)
        if position.state != before or self._ticks_since_pulse > _STALE_TICKS:
            self._onsets.clear()
        inside = position.state == "inside"
        charging = self._charging(inside)
        error_mohm = charging.bridge_error_mohm if inside else charging.total_mohm
        electrode_mohm, enough = None, len(self._onsets) >= _FEWEST_PULSES_INSIDE
        if error_mohm is not None and self.bridge_mohm is not None:
            electrode_mohm = error_mohm + self.bridge_mohm
        self.readings = Readings(
            voltage_mv=_median(tick[0]) if levels is None else levels[0],
            electrode_mohm=electrode_mohm if electrode_mohm and electrode_mohm > 0 else None,
            bridge_error_mohm=error_mohm,
            bridge_withheld=charging.withheld if enough and error_mohm is None else "",
            resting_mv=position.resting_mv if dark else None,
            input_mohm=charging.input_mohm if inside and dark else None,
            drop_mv=position.drop_mv,
            state=position.state,
            penetrated=position.penetrated,
        )
        return news

    def _levels(self, pulsed: NDArray[np.bool_]) -> list[float] | None:
        """The latest tick's median and low voltage where no pulse flows, or has just done."""
        voltage, flowed = self._recent[0], np.cumsum(pulsed)
        recovery = max(1, round(_RECOVERY_S * self._rate_hz))
        quiet = (flowed == np.pad(flowed, (recovery, 0))[: len(flowed)])[-self._tick :]
        voltage = voltage[-self._tick :][quiet]
        return levels_mv(voltage).tolist() if quiet.mean() > 0.2 and _is_live(voltage) else None

    def _take_pulse(self, pulsed: NDArray[np.bool_]) -> None:
        """Keep the pulse that ended in the latest tick, if it is as short as a test pulse."""
        voltage, light, _, current = self._recent
        self._ticks_since_pulse += 1
        (starts,) = np.nonzero(~pulsed[:-1] & pulsed[1:])
        (ends,) = np.nonzero(pulsed[:-1] & ~pulsed[1:])
        if not len(ends) or ends[-1] + 1 < self._tick or not (starts < ends[-1]).any():
            return
        start, stop = starts[starts < ends[-1]][-1] + 1, ends[-1] + 1
        part = slice(start - round(_BASELINE_S * self._rate_hz), stop)
        steady_light = np.ptp(light[part]) <= 0.2 * light.max() if part.start >= 0 else False
        shortest, longest = (round(each * self._rate_hz) for each in TEST_PULSE_S)
        if not (steady_light and shortest <= stop - start <= longest):
            return
        # A monitor that shows no pulse means that the amplifier is ignoring its command.
        if np.isfinite(self._recent).all() and (timing := find_pulse(current[part])):
            clean = remove_hum(voltage, self._rate_hz)
            shape = (stop - start, *self._recent[2, [start - 1, start]])
            if shape != self._pulse_shape:
                self._pulse_shape = shape
                self._onsets.clear()
            self._onsets.append(cut_onset(clean[part], current[part], timing, self._rate_hz))
            self._ticks_since_pulse = 0

    def _charging(self, inside: bool) -> Charging:
        """From as few of the latest pulses as will do, so that it follows the dial promptly."""
        onsets = list(self._onsets)
        fewest = _FEWEST_PULSES_INSIDE if inside else 0
        if len(onsets) < fewest:
            return replace(fit_charging(onsets), bridge_error_mohm=None)
        why = ""
        for count in (each for each in _POOLED_PULSES if each >= fewest):
            charging = fit_charging(onsets[-count:])
            # In a cell that is changing, the latest pulses give the true reason.
            why = why or charging.withheld
            wanted = charging.bridge_error_mohm if inside else charging.total_mohm
            if wanted is not None or count >= len(onsets):
                break
        return replace(charging, withheld=why)


class _Position:
    """In or out of a cell, from the voltage's level in each tick."""

    def __init__(self) -> None:
        self.state: State = "outside"
        self.penetrated = False
        self.drop_mv: float | None = None
        self.resting_mv: float | None = None
        self._outside: deque[float] = deque(maxlen=_OUTSIDE_TICKS)
        self._previous_mv: float | None = None
        self._inside: deque[tuple[float, float, float]] = deque(maxlen=_INSIDE_TICKS)
        self._lowest_mv = 0.0

    def follow(
        self, levels: list[float] | None, light: float, dark: bool, held: bool
    ) -> str | None:
        previous_mv, self.resting_mv = self._previous_mv, None
        self._previous_mv = levels[0] if levels else None
        if levels is None or previous_mv is None:
            return None
        level_mv, low_mv = levels
        zero_mv = float(np.median(self._outside)) if self._outside else 0.0
        steady = abs(level_mv - previous_mv) < _STEADY_MV
        drop_mv = zero_mv - level_mv
        if self.state != "inside":
            if not steady:
                return None
            if drop_mv < (_INSIDE_MV if self._outside else _MOST_OFFSET_MV):
                # In light, a level well below zero may be a depolarised cell's.
                if dark or abs(level_mv) < _NEAR_ZERO_MV:
                    self._outside.append(level_mv)
                return None
            self.state, self._lowest_mv = "inside", -drop_mv
            self._inside.clear()
        if steady and not held:
            self._lowest_mv = min(self._lowest_mv, -drop_mv)
        self._inside.append((-drop_mv, low_mv - zero_mv, light))
        seems_outside = is_outside(low_mv - zero_mv, self._lowest_mv)
        if seems_outside and self._has_left():
            self.state, self.penetrated, self.drop_mv = "lost", False, None
            return f"The cell is lost: the voltage has risen to {level_mv:z.0f} mV."
        if not steady or seems_outside or held:
            return None
        self.resting_mv = -drop_mv
        if self._outside and not self.penetrated:
            self.drop_mv = drop_mv
            self.penetrated = PENETRATION_MV[0] <= drop_mv <= PENETRATION_MV[1]
            if self.penetrated:
                return f"Penetration: the voltage has dropped by {drop_mv:.0f} mV."
        return None

    def _has_left(self) -> bool:
        medians, lows, light = np.transpose(self._inside)
        windows = Windows(medians, lows, light, without_current=np.ones(len(light)))
        return find_departure(windows, self._lowest_mv, _LOST_S) is not None


def _median(voltage: FloatArray) -> float | None:
    return float(np.median(voltage)) if _is_live(voltage) else None


def _is_live(voltage: FloatArray) -> bool:
    """Not if samples are missing, or stuck at the end of the input's range."""
    return bool(np.isfinite(voltage).all() and np.ptp(voltage))
