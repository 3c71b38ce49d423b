"""Opening a rig's devices, and the conversion between their volts and physical units."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

import numpy as np

from rig.calibration import FULL_SCALE
from rig.config import RigConfig
from rig.devices import Board, Volts, Wheel, board_class
from rig.errors import DeviceError, RigSetupError
from rig.light_config import LightPathConfig
from rig.optics import Optics, Samples
from rig.telegraphs import voltage_gain
from rig.wheels import open_wheels


class Output:
    """What to play, sample by sample, as views of one array. One path is lit at a time."""

    def __init__(self, rows: Samples) -> None:
        self.rows = rows
        self.light, self.current_na, self.path, self.nd = rows[:4]
        self.further = rows[4:]
        """A row for each of the rig's `further_outputs`: light from 0 to 10, or 0 and 1."""

    @classmethod
    def off(cls, config: RigConfig, count: int) -> Self:
        return cls(np.zeros((4 + len(config.further_outputs), count)))

    def __len__(self) -> int:
        return self.rows.shape[1]

    def __getitem__(self, samples: slice) -> Output:
        return Output(self.rows[:, samples])

    def followed_by(self, more: Output) -> Output:
        return Output(np.hstack([self.rows, more.rows]))

    def led_commands(self, config: RigConfig) -> list[Samples]:
        """The light asked of each of the rig's `all_leds`."""
        paths = range(len(config.light_paths))
        return [
            *(np.where(self.path == index, self.light, 0) for index in paths),
            *self.further[: len(config.leds)],
        ]


class Rig:
    def __init__(
        self,
        config: RigConfig,
        board: Board,
        wheels: Sequence[Wheel],
        manipulate: Callable[[str, float], None] | None = None,
    ) -> None:
        """`manipulate` does to a simulated rig what the experimenter would do to a real one."""
        self.config = config
        self.board = board
        self.wheels = wheels
        self.manipulate = manipulate
        self.units = signal_units(config)
        self._inputs, self._safe_volts = list(config.input_channels), np.array(config.safe_volts)
        self.optics = [Optics(config, path) for path in config.all_leds]

    @property
    def lag_samples(self) -> int:
        """How many samples after an output its effect reaches the inputs."""
        measured = self.config.calibration
        if measured is None:
            return 0
        if measured.lag_samples <= 1:
            # The converters' own sample of delay is there at any rate.
            return measured.lag_samples
        return round(measured.lag_samples * self.config.sample_rate_hz / measured.sample_rate_hz)

    def volts(self, output: Output) -> Volts:
        config = self.config
        rows = self._safe_volts[:, None].repeat(len(output), axis=1)
        for index, light in enumerate(output.led_commands(config)):
            rows[index] = self.optics[index].drive_v(light)
        if config.current:
            rows[len(self.optics)] = output.current_na / config.current.na_per_v
        for index, trigger in enumerate(config.triggers, start=-len(config.triggers)):
            rows[index] = np.where(output.further[index], trigger.active_v, trigger.idle_v)
        return rows

    def signals(self, volts: Volts, played: Output) -> dict[str, Samples]:
        """Every signal of a recording, from the inputs and what was played meanwhile."""
        config = self.config
        signals = dict(zip(self._inputs, volts, strict=True))
        signals["voltage"] = signals["voltage"] * 1000 / voltage_gain(config, signals)
        if config.current:
            signals["command_current"] = played.current_na
            if config.current.monitor:
                signals["current"] = signals["current"] * config.current.monitor_na_per_v
        if heat := config.temperature:
            signals["temperature"] = signals["temperature"] * heat.c_per_v + heat.offset_c
            if heat.command:
                signals["command_temperature"] = np.full(volts.shape[1], heat.target_c)
        for each in config.inputs:
            signals[each.name] = signals[each.name] * each.per_v + each.offset
        for index, trigger in enumerate(config.triggers, start=len(config.leds)):
            signals[f"command_trigger_{trigger.name}"] = played.further[index]
        delivered = np.zeros(volts.shape[1])
        commands = played.led_commands(config)
        for led, optics, command in zip(config.all_leds, self.optics, commands, strict=True):
            signals[f"command_led_{led.name}"] = seen = command
            if led.photodiode:
                name = f"photodiode_{led.name}"
                signals[name] = seen = optics.seen(signals[name])
            # An idle photodiode's noise would swamp a dim level, so only a lit LED counts.
            lit = command > 0
            if isinstance(led, LightPathConfig):
                delivered[lit] = seen[lit].clip(min=0) * optics.transmission(played.nd[lit])
            else:
                signals[f"light_{led.name}"] = np.where(lit, seen.clip(min=0), 0)
        per_unit = config.photons_per_s / FULL_SCALE if config.photons_per_s else 1.0
        signals["light"] = delivered * per_unit
        return signals

    def make_safe(self) -> None:
        """Darkness and no current. Every way of stopping, planned or not, comes through here."""
        try:
            self.board.make_safe()
        except DeviceError as error:
            raise DeviceError(
                f"The outputs may still be on: switch off the LEDs and current by hand. {error}"
            ) from None

    def close(self) -> None:
        with ExitStack() as devices:
            devices.callback(self.board.close)
            for wheel in self.wheels:
                devices.callback(wheel.close)
            self.make_safe()


def signal_units(config: RigConfig) -> dict[str, str]:
    known = {"current": "nA", "temperature": "°C", "gain_telegraph": "V", "mode_telegraph": "V"}
    known |= {each.name: each.unit for each in config.inputs}
    units = {"voltage": "mV", "light": "photons/s" if config.photons_per_s else "a.u."}
    for name in (*config.input_channels, *config.output_channels):
        units.setdefault(name, known.get(name.removeprefix("command_"), "a.u."))
    return units | {f"light_{led.name}": "a.u." for led in config.leds}


def open_board(config: RigConfig) -> Board:
    """The rig's own board, with its outputs safe. No wheel is touched."""
    with ExitStack() as undo:
        try:
            board = board_class(config.board.kind)(config)
            undo.callback(board.close)
            board.make_safe()
        except DeviceError, RigSetupError:
            raise
        except Exception as error:
            raise DeviceError(f"The {config.board.kind} board did not open: {error!r}") from error
        undo.pop_all()
    return board


def open_real_rig(config: RigConfig, fast: bool = False) -> Rig:
    """The board and the wheels, safe and ready to start."""
    if fast and not board_class(config.board.kind).virtual:
        raise RigSetupError(f"{config.name} is a real rig, which cannot run fast. Leave that out.")
    with ExitStack() as undo:
        board = open_board(config)
        undo.callback(board.close)
        wheels = open_wheels(config)
        for wheel in wheels:
            undo.callback(wheel.close)
        rig = Rig(config, board, wheels)
        undo.pop_all()
    return rig
