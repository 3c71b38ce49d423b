"""NI boards as their driver shows them, wired to the simulated optics and cell.

It follows NI's documentation and is strict where the driver is. It shows that the driver is used
correctly; it cannot show how a real board behaves.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from rig.channels import board_of
from sim_hardware.bench import Bench
from sim_hardware.board import quantise

POWER_UP_V = 3.3
PFI = tuple(f"PFI{number}" for number in range(16))
_SETTLING_PADDING_S = 10e-6
_LEAST_DELAY_S = 0.15e-6
_USB_PACKET = 512
_USB_FLUSH_S = 0.005


class Refusal(Exception):
    def __init__(self, code, text=""):
        super().__init__(text or "The stand-in refuses this.")
        self.code = code


@dataclass(frozen=True)
class Product:
    name: str
    inputs: int
    outputs: int
    bits: int = 16
    most_conversions_hz: float = 1e6
    timebase_hz: float = 100e6
    watchdog: bool = False
    simulated: bool = False
    lines: int = 8
    even_writes: bool = False
    usb: bool = False
    chassis: str = ""
    simultaneous: bool = False
    longest_delay_s: float = 3e-3
    shares_clock: bool = True
    """Whether its inputs can follow its `ao/SampleClock` with no wire."""

    clock_outputs: tuple = PFI
    clock_inputs: tuple = PFI

    def channels(self, kind):
        count = {"ai": self.inputs, "ao": self.outputs, "port0/line": self.lines}[kind]
        return [f"{kind}{index}" for index in range(count)]


X_SERIES = Product("PCIe-6363", 32, 4, watchdog=True)
M_SERIES = Product("PCI-6251", 16, 2, timebase_hz=20e6)
USB = Product("USB-6343", 32, 4, most_conversions_hz=500e3, watchdog=True, usb=True)
PAPERS = {
    "Dev1": Product(
        "PCI-6713", 0, 8, bits=12, timebase_hz=20e6, even_writes=True, clock_outputs=("PFI5",)
    ),
    "Dev2": Product("PCI-MIO-16E-4", 16, 2, bits=12, most_conversions_hz=250e3),
}
_MODULE = {"timebase_hz": 80e6, "usb": True, "chassis": "cDAQ1", "lines": 0}
CDAQ = {
    "cDAQ1": Product("cDAQ-9178", 0, 0, usb=True, lines=0),
    "cDAQ1Mod1": Product("NI 9263", 0, 4, **_MODULE),
    "cDAQ1Mod2": Product("NI 9205", 32, 0, most_conversions_hz=250e3, **_MODULE),
    "photodiodes": Product("NI 9205", 32, 0, most_conversions_hz=250e3, **_MODULE),
    "cDAQ1Mod4": Product("NI 9401", 0, 0, **_MODULE | {"lines": 8}),
}
"""One module has been renamed, as NI MAX allows."""


@dataclass(eq=False)
class Task:
    """With the driver's own defaults."""

    client_port: int
    kind: str = ""
    channels: list = field(default_factory=list)
    range_v: float = 5.0
    rate_hz: float | None = None
    clock: str = ""
    continuous: bool = False
    regenerates: bool = True
    buffer: int = 0
    exported_clock: str = ""
    trigger: str = ""
    reserved: bool = False
    running: bool = False
    error: int = 0
    samples: np.ndarray | None = None
    """Written and not yet played, or taken and not yet read."""

    zero_time: float | None = None
    played: int = 0
    committed: bool = False
    scan: dict = field(default_factory=dict)
    """The timing of conversions that has been set, by device and setting."""

    on_board: int = 0
    """Of the `samples` taken, those that have yet to cross a USB cable."""

    flush: tuple | None = None
    previous: np.ndarray | None = None

    @property
    def board(self):
        return board_of(self.channels[0])


class Boards:
    """`wiring` says where the cables really go, whatever the rig file under test says."""

    def __init__(self, wiring, products=None, virtual=True, cell=None, seed=1):
        self.products = products or {"Dev1": X_SERIES}
        self.virtual = virtual
        self.rtsi_cable = True
        self.clock_wire = None
        self.jumpers = {}
        """Inputs that a wire joins to an output."""

        self.unplugged = set()
        self.underflow_code = -200290
        self.settling_s = 1e-9
        """The time constant with which photodiodes and wired inputs follow an output."""

        self.tasks = {}
        self.held_v = dict.fromkeys(wiring.output_channels.values(), POWER_UP_V)
        self.lines = {}
        self.line_history = []
        self.written_at = 0.0
        """When an output was last written on demand."""

        self.clock_started_at = 0.0
        self.watchdog_states = {}
        self.watchdog_due = None
        self.expired = False
        self._wiring = wiring
        # The emulated wheel controllers take the time, so the filters themselves move at once.
        at_once = {"kind": "simulated", "move_s": 0.0}
        paths = [
            path.model_copy(update={"wheel": path.wheel.model_copy(update=at_once)})
            for path in wiring.light_paths
        ]
        instant = wiring.model_copy(update={"light_paths": paths})
        self.bench = Bench(instant, wiring.sample_rate_hz, seed, lambda: self.bench.sample, cell)

    def product(self, board):
        if board in self.unplugged:
            raise Refusal(-88705)
        if board not in self.products:
            raise Refusal(-200220, f"There is no device {board}.")
        return self.products[board]

    def timer(self, board):
        """The device that has the timing engines."""
        return self.products[board].chassis or board

    def running(self, kind):
        timed = (task for task in self.tasks.values() if task.running and task.rate_hz)
        return next((task for task in timed if task.kind == kind), None)

    def add_channel(self, task, kind, channel):
        if channel.partition("/")[2] not in self.product(board_of(channel)).channels(kind):
            raise Refusal(-200170, f"There is no physical channel {channel}.")
        if task.kind not in ("", kind) or channel in task.channels:
            raise Refusal(-200559 if task.kind != kind else -200489)
        if task.channels and self.timer(task.board) != self.timer(board_of(channel)):
            raise Refusal(-200558)
        task.kind = kind
        task.channels.append(channel)
        task.samples = np.empty((len(task.channels), 0))

    def reserve(self, task):
        product = self.product(task.board)
        for other in self.tasks.values():
            busy = other is not task and (other.reserved or other.running)
            if busy and other.kind == task.kind and other.board == task.board:
                raise Refusal(-50103)
        if task.kind == "ai" and task.rate_hz:
            self._check_scan(task)
        if task.clock.endswith("ao/SampleClock") and not product.shares_clock:
            raise Refusal(-200077, "Requested value is not a supported value for this property.")
        routes = [(task.clock, (*product.clock_inputs, "ao/SampleClock"))]
        routes += [(task.trigger, PFI), (task.exported_clock, product.clock_outputs)]
        for terminal, able in routes:
            if not terminal:
                continue
            owner, name = board_of(terminal), terminal.split("/", 2)[-1]
            if name not in able or owner != self.timer(owner):
                raise Refusal(-89120)
            if owner != self.timer(task.board) and not self.rtsi_cable:
                raise Refusal(-89125)
            if name in PFI and self.expired:
                raise Refusal(-200681)

    def convert_rate_hz(self, task, board):
        """By default the fastest with some padding, or else spread evenly over the period."""
        product, count = self.products[board], [*map(board_of, task.channels)].count(board)
        if product.simultaneous:
            raise Refusal(-200452)
        padded_hz = 1 / (1 / product.most_conversions_hz + _SETTLING_PADDING_S)
        return task.scan.get((board, "rate"), max(padded_hz, count * task.rate_hz))

    def conversion_times_s(self, task):
        """From the clock's edge, for each channel. The modules of a chassis scan in parallel."""
        boards, times_s = [*map(board_of, task.channels)], []
        for index, board in enumerate(boards):
            if self.products[board].simultaneous:
                times_s.append(0.0)
            else:
                delay_s = task.scan.get((board, "delay"), _LEAST_DELAY_S)
                place = boards[:index].count(board)
                times_s.append(delay_s + place / self.convert_rate_hz(task, board))
        return np.array(times_s)

    def _check_scan(self, task):
        boards = [*map(board_of, task.channels)]
        for board in boards:
            if task.rate_hz * boards.count(board) > self.products[board].most_conversions_hz:
                raise Refusal(-200081)
            if task.scan.get((board, "delay"), 0) > self.products[board].longest_delay_s:
                raise Refusal(-200337)
            if (board, "delay") in task.scan and task.scan.get((board, "unit")) != "seconds":
                raise Refusal(-200336, "The delay is in ticks unless its unit is set.")
        if self.conversion_times_s(task).max() >= 1 / task.rate_hz:
            raise Refusal(-200337)

    def commit(self, task):
        self.reserve(task)
        inputs = self.running("ai")
        if not task.committed and inputs and (task.exported_clock, inputs.clock) == self.clock_wire:
            # The terminal begins to be driven, which a waiting input takes for an edge.
            inputs.samples = np.hstack([inputs.samples, np.zeros((len(inputs.channels), 1))])
        task.committed = True

    def reset_watchdog(self, task):
        """On the virtual clock it expires only when a test sets `watchdog_due`."""
        self.watchdog_due = time.perf_counter() + (np.inf if self.virtual else task.timeout_s)

    def available(self, task):
        """Over USB, asking only requests the samples that do not fill a packet."""
        if task.flush and time.perf_counter() > task.flush[0]:
            task.on_board, task.flush = max(0, task.on_board - task.flush[1]), None
        elif task.on_board and not task.flush:
            task.flush = (time.perf_counter() + _USB_FLUSH_S, task.on_board)
        return task.samples.shape[1] - min(task.on_board, task.samples.shape[1])

    def read_on_demand(self, task):
        self.reserve(task)
        seen = self._respond({}, 1)
        return np.array([seen.get(channel, [0.0]) for channel in task.channels])

    def start(self, task):
        if self.expired and task.kind in ("watchdog", "port0/line"):
            raise Refusal(-201434)
        if task.kind != "watchdog":
            self.commit(task)
        elif task.timeout_s > 0:
            self.reset_watchdog(task)
        if task.rate_hz:
            if not task.continuous or (task.kind == "ao" and task.regenerates):
                raise Refusal(-1, "The task is finite or regenerates, so it would not stream.")
            if task.kind == "ao" and task.samples.shape[1] < 2:
                raise Refusal(-200462)
            # No time passes between two starts on the virtual clock, so the order is checked.
            if task.kind == "ai" and (self.running("ao") or not task.clock):
                raise Refusal(
                    -1, "The input must be waiting on the output's clock before that runs."
                )
            self.clock_started_at = time.perf_counter()
            task.zero_time = None if task.trigger else self.clock_started_at
        task.running = True

    def write(self, task, volts, auto_start):
        if len(volts) != len(task.channels):
            raise Refusal(-200524)
        if not np.all(np.abs(volts) <= task.range_v):
            raise Refusal(-200561)
        if task.rate_hz is None:
            if not (auto_start or task.running):
                raise Refusal(-200846)
            self.reserve(task)
            self.held_v.update(zip(task.channels, volts[:, -1], strict=True))
            self.written_at = time.perf_counter()
            return
        if volts.size % 2 and self.products[task.board].even_writes:
            raise Refusal(-200692)
        # Unless it is set, the first write sizes the buffer.
        task.buffer = task.buffer or volts.shape[1]
        if task.samples.shape[1] + volts.shape[1] > task.buffer:
            raise Refusal(-200292)
        task.samples = np.hstack([task.samples, volts])

    def write_lines(self, task, levels):
        self.reserve(task)
        if self.expired:
            raise Refusal(-200678)
        self.lines.update(zip(task.channels, levels, strict=True))
        self.line_history.append((time.perf_counter(), dict(self.lines)))

    def fire_trigger(self):
        self.running("ao").zero_time = time.perf_counter()

    def catch_up(self, virtual_samples=0):
        """Let time pass: up to now, or on the virtual clock by so many samples."""
        if self.watchdog_due and time.perf_counter() > self.watchdog_due:
            self.expired, self.watchdog_due = True, None
            self.lines.update(self.watchdog_states)
        output = self.running("ao")
        if output is None or output.zero_time is None or output.error:
            return
        if output.board in self.unplugged:
            return
        elapsed = int((time.perf_counter() - output.zero_time) * output.rate_hz)
        due = virtual_samples if self.virtual else elapsed - output.played
        if due > output.samples.shape[1]:
            output.error = self.underflow_code
        volts, output.samples = np.hsplit(output.samples, [max(due, 0)])
        if volts.size:
            output.played += volts.shape[1]
            self._play(output, quantise(volts, output.range_v, self.products[output.board].bits))

    def _respond(self, played, count):
        """What each wired input is offered, by channel."""
        wiring = self._wiring
        outputs = {c: played.get(c, np.full(count, volts)) for c, volts in self.held_v.items()}
        rows = np.array([outputs[channel] for channel in wiring.output_channels.values()])
        self.bench.lines = {
            name: self.lines.get(line) for name, line in wiring.digital_lines.items()
        }
        seen = dict(zip(wiring.input_channels.values(), self.bench.run(rows), strict=True))
        return seen | {sink: outputs[source] for sink, source in self.jumpers.items()}

    def _play(self, output, volts):
        count = volts.shape[1]
        seen = self._respond(dict(zip(output.channels, volts, strict=True)), count)
        self.held_v.update(zip(output.channels, volts[:, -1], strict=True))
        inputs = self.running("ai")
        if inputs is None:
            return
        by_wire = (output.exported_clock, inputs.clock) == self.clock_wire
        if by_wire or inputs.clock == f"/{self.timer(output.board)}/ao/SampleClock":
            rows = np.array([seen.get(channel, np.zeros(count)) for channel in inputs.channels])
            rows = self._as_scanned(inputs, rows)
            taken = quantise(rows, inputs.range_v, self.products[inputs.board].bits)
            inputs.samples = np.hstack([inputs.samples, taken])
            if self.products[inputs.board].usb:
                inputs.on_board = (inputs.on_board + count) % _USB_PACKET
            if inputs.samples.shape[1] > inputs.buffer:
                inputs.error = -200279

    def _as_scanned(self, task, settled):
        """Each channel is converted at its own moment, on its way from the sample before."""
        fast = [*self.jumpers, *(led.photodiode for led in self._wiring.all_leds)]
        left = np.exp(-self.conversion_times_s(task) / self.settling_s)
        left *= np.isin(task.channels, [*filter(None, fast)])
        before = settled[:, :1] if task.previous is None else task.previous
        task.previous = settled[:, -1:]
        return settled + left[:, None] * (np.hstack([before, settled[:, :-1]]) - settled)
