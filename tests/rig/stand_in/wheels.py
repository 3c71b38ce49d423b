"""Wheel controllers that speak their makers' protocols, on a socket that pyserial can open."""

import select
import socket
import threading
from contextlib import suppress


class Emulator:
    """Set `trouble` to "stall", "garble" or "mute" to make it misbehave from then on."""

    def __init__(self, on_arrival=lambda wheel, position: None):
        self.on_arrival = on_arrival
        self.trouble = None
        self.free = threading.Event()
        """Clear it to hold every move back."""

        self.free.set()
        self.held_back = threading.Event()
        """Set once a move has had to wait for `free`."""

        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def unplug(self):
        self.trouble = "mute"
        self._line.shutdown(socket.SHUT_WR)

    def close(self):
        self._closing.set()
        self.free.set()
        self._thread.join()
        self._listener.close()

    def _wait_for(self, source):
        while not self._closing.is_set():
            if select.select([source], [], [], 0.02)[0]:
                return True
        return False

    def _serve(self):
        while self._wait_for(self._listener):
            with self._listener.accept()[0] as line, suppress(OSError):
                self._line = line
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while self._wait_for(line) and (byte := line.recv(1)):
                    for answer in () if self.trouble == "mute" else self.answers(byte):
                        line.sendall(b"\xf7?>" if self.trouble == "garble" else answer)

    def _arrives(self, wheel, position):
        if not self.free.is_set():
            self.held_back.set()
        self.free.wait()
        if self.trouble != "stall":
            self.on_arrival(wheel, position)
        return self.trouble != "stall"


class Fw102c(Emulator):
    def __init__(self, *arguments, positions=6):
        self.position, self.positions, self.sensors = 1, positions, 1
        self._typed, self._awake = "", False
        self.has_been_asked = False
        super().__init__(*arguments)

    def answers(self, byte):
        self.has_been_asked = True
        if byte != b"\r":
            self._typed += byte.decode()
            return
        command, self._typed = self._typed, ""
        yield f"{command}\r".encode()
        name, _, argument = command.partition("=")
        values = {"*idn?": "THORLABS FW102C", "pos?": self.position, "pcount?": self.positions}
        if not self._awake or name not in (*values, "pos", "sensors"):
            self._awake = True
            yield b"Command error CMD_NOT_DEFINED\r"
        elif name in values:
            yield f"{values[name]}\r".encode()
        elif name == "sensors":
            self.sensors = int(argument)
        elif not 1 <= int(argument) <= self.positions:
            yield b"Command error CMD_ARG_INVALID\r"
        elif self._arrives(0, int(argument) - 1):
            self.position = int(argument)
        yield b"> "


class Lambda10(Emulator):
    """With `terse` it echoes only the position, as a 10-2 may."""

    def __init__(self, *arguments, terse=False, positions=(4, 1)):
        self.positions, self.shutters, self.speeds = list(positions), [False, False], set()
        self._terse, self._online = terse, False
        self.stray = b""
        """Sent before each move's echo, during the move and after it."""

        super().__init__(*arguments)

    def answers(self, byte):
        (command,) = byte
        wheel, speed, position = command >> 7, command >> 4 & 7, command & 15
        if command == 0xEE:
            self._online = True
            yield byte + b"\r"
        elif not self._online:
            return
        elif command in (0xAA, 0xAC, 0xBA, 0xBC):
            self.shutters[command >= 0xBA] = position == 0xA
            yield byte + b"\r"
        elif position < 10 and position != self.positions[wheel]:
            yield self.stray + (bytes([position]) if self._terse else byte) + self.stray
            self.speeds.add(speed)
            if self._arrives(wheel, position):
                self.positions[wheel] = position
                yield b"\r" + self.stray
