"""Filter wheels on serial ports, and filters that are placed by hand."""

import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import serial

from rig.config import RigConfig
from rig.devices import Wheel
from rig.errors import DeviceError, RigSetupError
from rig.light_config import LightPathConfig, WheelConfig

_ANSWER_S = 0.5
_READ_SLICE_S = 0.02
_LOOK_EVERY_S = 0.2
_FINISH_MOVE_S = 0.5
_MOST_STRAY_BYTES = 16


class WheelFault(Exception):
    """Its text ends the sentence "The wheel ..." and gives a remedy."""


class Controller(ABC):
    """One serial port, with one wheel or two behind it. Each call waits; hold `lock` for it."""

    default_baud: int

    def __init__(self, wheel: WheelConfig) -> None:
        name = str(wheel.port)
        settings = {
            "baudrate": wheel.baud or self.default_baud,
            "timeout": _READ_SLICE_S,
            "write_timeout": _ANSWER_S,
            "exclusive": True,
        }
        # pyserial's other URL schemes are tools that can write files.
        opener = serial.serial_for_url if name.startswith("socket://") else serial.Serial
        self.port = opener(name, **settings)
        self.lock = threading.Lock()
        self.giving_up = False
        """Set from another thread, to end any wait."""

    @abstractmethod
    def prepare(self, wheel: WheelConfig) -> int:
        """Make the wheel ready for use, and give its position, from 0."""

    @abstractmethod
    def move(self, wheel: WheelConfig, position: int) -> None:
        """Return once the wheel has said that it is there."""

    @abstractmethod
    def locate(self, wheel: WheelConfig, last_known: int) -> int:
        """Where a resting wheel is now."""

    def release(self, wheel: WheelConfig) -> None:  # noqa: B027
        """Undo what `prepare` did, where that matters."""

    def _is_past(self, deadline: float) -> bool:
        return self.giving_up or time.monotonic() > deadline

    def _read_until(self, deadline: float, end: bytes | None = None) -> bytes:
        """Up to and with `end`, or one byte if there is none; less if time runs out."""
        data = b""
        while True:
            # The clock is read first, so that a pause of this process is no timeout.
            late = self._is_past(deadline)
            data += (byte := self.port.read(1))
            if (byte and end in (None, byte)) or (late and not byte) or len(data) > 200:
                return data


def _deadline_of_move(wheel: WheelConfig) -> float:
    """A late wheel only delays a run, so it gets well over its time before it counts as stalled."""
    return time.monotonic() + 2 * wheel.move_s + _ANSWER_S


def _stalled(position: int, wheel: WheelConfig) -> WheelFault:
    return WheelFault(
        f"stalled on its way to ND {wheel.filters[position]:g}. "
        "Check that it turns freely, or raise its move_s."
    )


def _silent() -> WheelFault:
    return WheelFault("does not answer. Check its power, its cable, its port and its baud.")


def _garbled(answer: bytes | str, asked: bytes | str) -> WheelFault:
    return WheelFault(
        f"answered {answer[:40]!r} to {asked!r}. Check its kind and baud, and switch it off and on."
    )


class Thorlabs(Controller):
    """FW102C and FW212C. A reply is the echo, any value, and a prompt; positions count from 1."""

    default_baud = 115200

    def identity(self) -> str:
        try:
            return self._ask("*idn?")
        except WheelFault:
            # The first command after power-up fails.
            return self._ask("*idn?")

    def prepare(self, wheel: WheelConfig) -> int:
        self.identity()
        # Its position sensors shine into the light path unless told to rest.
        self._ask("sensors=0")
        if (count := self._number("pcount?")) < len(wheel.filters):
            raise WheelFault(f"has {count} positions, but {len(wheel.filters)} filters are listed.")
        return self.locate(wheel, 0)

    def move(self, wheel: WheelConfig, position: int) -> None:
        deadline = _deadline_of_move(wheel)
        self._ask(f"pos={position + 1}", deadline, _stalled(position, wheel))
        while self._number("pos?", max(deadline, time.monotonic() + _ANSWER_S)) != position + 1:
            if self._is_past(deadline):
                raise _stalled(position, wheel)
            time.sleep(_READ_SLICE_S)

    def locate(self, wheel: WheelConfig, last_known: int) -> int:
        # It may be busy with a press of its own buttons.
        return self._number("pos?", _deadline_of_move(wheel)) - 1

    def _number(self, query: str, deadline: float | None = None) -> int:
        value = self._ask(query, deadline)
        if not (value.isdecimal() and 1 <= int(value) <= 12):
            raise _garbled(value, query)
        return int(value)

    def _ask(
        self, command: str, deadline: float | None = None, unfinished: WheelFault | None = None
    ) -> str:
        self.port.reset_input_buffer()
        self.port.write(f"{command}\r".encode("ascii"))
        reply = self._read_until(deadline or time.monotonic() + _ANSWER_S, b">")
        text = reply.decode("ascii", "replace").strip()
        if not text:
            raise _silent()
        if unfinished and text == command:
            raise unfinished
        if not (text.startswith(command) and text.endswith(">")) or "CMD_" in text:
            raise _garbled(text, command)
        return text[len(command) : -1].strip()


class Sutter(Controller):
    """Lambda 10-2 and 10-3. A command is one byte, echoed at once and followed by CR when done."""

    default_baud = 9600
    _ONLINE = 0xEE

    def prepare(self, wheel: WheelConfig) -> int:
        # It cannot be asked where it is, and may ignore a move to there. Of two different moves
        # the second must therefore be answered, whatever became of the first.
        self.port.reset_input_buffer()
        self.port.write(bytes([self._ONLINE]))
        self._read_until(time.monotonic() + _ANSWER_S, b"\r")
        self.port.write(bytes([self._move_byte(wheel, 1)]))
        if self._read_until(time.monotonic() + _ANSWER_S):
            self._read_until(_deadline_of_move(wheel), b"\r")
        self.move(wheel, 0)
        self._shutter(wheel, 0xAA)
        return 0

    def move(self, wheel: WheelConfig, position: int) -> None:
        command = self._move_byte(wheel, position)
        # A 10-2 may echo only the position.
        if not self._carry_out(command, (command, position), _deadline_of_move(wheel)):
            raise _stalled(position, wheel)

    def locate(self, wheel: WheelConfig, last_known: int) -> int:
        # A stray byte means nothing, but reading notices a port that has gone.
        if self.port.in_waiting:
            self.port.read(self.port.in_waiting)
        return last_known

    def release(self, wheel: WheelConfig) -> None:
        self._shutter(wheel, 0xAC)

    def _shutter(self, wheel: WheelConfig, command_for_a: int) -> None:
        if wheel.sutter_shutter:
            command = command_for_a + 0x10 * (wheel.sutter_wheel == "b")
            if not self._carry_out(command, (command,), time.monotonic() + 2 * _ANSWER_S):
                raise WheelFault("did not work its shutter. Check it, or unset sutter_shutter.")

    def _move_byte(self, wheel: WheelConfig, position: int) -> int:
        return 128 * (wheel.sutter_wheel == "b") + 16 * wheel.sutter_speed + position

    def _carry_out(self, command: int, echoes: tuple[int, ...], deadline: float) -> bool:
        """Whether the command was finished in time."""
        self.port.reset_input_buffer()
        self.port.write(bytes([command]))
        answer_by, heard = time.monotonic() + _ANSWER_S, b""
        while not (heard and heard[-1] in echoes):
            if not (byte := self._read_until(answer_by)) or len(heard) > _MOST_STRAY_BYTES:
                raise _garbled(heard, bytes([command])) if heard else _silent()
            heard += byte
        return self._read_until(deadline, b"\r").endswith(b"\r")


class MotorWheel(Wheel):
    """It is served by a thread, so that the engine never waits for its controller."""

    def __init__(self, path: LightPathConfig, controller: Controller, owns_port: bool) -> None:
        self._path = path
        self._controller = controller
        self._owns_port = owns_port
        self._wanted: int | None = None
        self._error: DeviceError | None = None
        self._closing = False
        self._wake = threading.Event()
        with self._talking():
            self._position = controller.prepare(path.wheel)
        self._thread = threading.Thread(target=self._serve, name="flyrig wheel", daemon=True)
        self._thread.start()

    @property
    def position(self) -> int | None:
        if self._error:
            raise self._error
        known = self._wanted is None and self._position < len(self._path.wheel.filters)
        return self._position if known else None

    def begin_move(self, position: int) -> None:
        self._wanted = position
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(_FINISH_MOVE_S)
        self._controller.giving_up = True
        self._thread.join()
        self._controller.giving_up = False
        # The LEDs are dark by now, and a wheel that has gone is no reason to stop closing.
        with suppress(DeviceError), self._talking():
            self._controller.release(self._path.wheel)
        if self._owns_port:
            self._controller.port.close()

    def _serve(self) -> None:
        controller, wheel = self._controller, self._path.wheel
        try:
            while not self._closing:
                self._wake.clear()
                with self._talking():
                    wanted = self._wanted
                    self._position = controller.locate(wheel, self._position)
                    if wanted is not None:
                        if wanted != self._position:
                            controller.move(wheel, wanted)
                        self._position, self._wanted = wanted, None
                self._wake.wait(_LOOK_EVERY_S)
        except DeviceError as error:
            self._error = error

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with self._controller.lock:
                yield
        except WheelFault as fault:
            raise DeviceError(f"{_title(self._path)} {fault}") from None
        except Exception as error:
            # What a pulled cable raises depends on the system and the adapter's driver.
            raise DeviceError(
                f"{_title(self._path)} is gone ({error}). Check its cable, then start again."
            ) from None


def open_wheels(config: RigConfig) -> list[Wheel]:
    """Each light path's wheel, with its position confirmed. Some turn, so the LEDs must be dark."""
    wheels: list[Wheel] = []
    controllers: dict[str, Controller] = {}
    with ExitStack() as undo:
        for path in config.light_paths:
            if path.wheel.motorised:
                port = str(path.wheel.port).lower()
                if is_first := port not in controllers:
                    controllers[port] = _open_port(path)
                    undo.callback(controllers[port].port.close)
                wheels.append(MotorWheel(path, controllers[port], owns_port=is_first))
            else:
                wheels.append(HandWheel(path))
            undo.callback(wheels[-1].close)
        undo.pop_all()
    return wheels


def answers_as_thorlabs(wheel: WheelConfig) -> bool:
    """Sends `*idn?` to its port, which another instrument there might take for a command."""
    try:
        controller = Thorlabs(wheel)
        with closing(controller.port):
            return bool(re.search("fw[12]\\d2", controller.identity().lower()))
    except OSError, ValueError, WheelFault:
        return False


def _open_port(path: LightPathConfig) -> Controller:
    try:
        return (Thorlabs if path.wheel.kind == "thorlabs" else Sutter)(path.wheel)
    except OSError, ValueError:
        raise RigSetupError(
            f"{_title(path)} cannot be reached: the port is missing, or another program has it. "
            "See the ports with flyrig rig list."
        ) from None


def _title(path: LightPathConfig) -> str:
    return f"The wheel of light path {path.name}, on {path.wheel.port},"


def filter_prompt(path: LightPathConfig, position: int) -> str:
    return f"Put ND {path.wheel.filters[position]:g} into light path {path.name}."


class HandWheel(Wheel):
    """Nothing is known to be in place until the person says so, unless the filter is fixed."""

    def __init__(self, path: LightPathConfig) -> None:
        self._path = path
        self._position = 0 if path.wheel.kind == "fixed" else None

    @property
    def position(self) -> int | None:
        return None if self.prompt else self._position

    def begin_move(self, position: int) -> None:
        if position != self._position:
            self._position, self.prompt = position, filter_prompt(self._path, position)

    def confirm(self) -> None:
        self.prompt = None
