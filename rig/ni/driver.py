"""The way in to NI-DAQmx: what is plugged in, and its errors as causes and remedies."""

import os
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import nidaqmx
from nidaqmx import errors
from nidaqmx.constants import BusType, ProductCategory, TerminalConfiguration
from nidaqmx.system import System
from nidaqmx.system.watchdog import WatchdogTask

from rig.config import Wiring
from rig.errors import FAULTS, DeviceError, RigSetupError
from rig.inventory import FoundBoard

STAND_IN_PORT = "FLYRIG_NI_STAND_IN_PORT"
"""Tests set this variable, to reach their own device server in place of the installed driver."""

TERMINALS: dict[Wiring, TerminalConfiguration] = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
}

HOST_BUFFER_DRY = -200290
UNDERFLOWS = (HOST_BUFFER_DRY, -200621, -200016, -200018)
READ_TIMED_OUT = -200284
WATCHDOG_EXPIRED = (-200678, -200644, -200681, -200712, -201434, -201478)
NO_SUCH_PROPERTY = (-200452, -200197)
CLOCK_REFUSED = (-200077, -200414, -89120, -89136)

_LOCAL_BUSES = (BusType.PCI, BusType.PCIE, BusType.PXI, BusType.PXIE)

_FAULTS: dict[tuple[int, ...], str] = {
    UNDERFLOWS: FAULTS["underflow"],
    (-200279, -200361, -200010): FAULTS["overflow"],
    (READ_TIMED_OUT,): FAULTS["no-clock"],
    (-88709, -88710, -200045, -200324, -201003, -88705, -50405): FAULTS["device-lost"],
    (-200292,): "The board stopped taking output. Check its cable, then start again.",
    (-50103,): "Another program is using the board. Close it, and any test panel in NI MAX.",
    WATCHDOG_EXPIRED: "The watchdog shut the shutters, as the computer fell behind. "
    "Close other programs, then start again.",
}
_MISTAKES = {
    (-89125,): "The sample clock has no route between the two boards. Register their RTSI cable "
    "in NI MAX, or join them with a wire and set board.clock_out and board.clock_in.",
    (-89120, -89136, -89137): "A clock or trigger cannot use the terminal that it was given. "
    "Check board.clock_out, clock_in and start_trigger against Device Routes in NI MAX.",
    (-200081, -200332, -200019, -200335, -200337): "The board cannot sample this fast. "
    "Lower sample_rate_hz, or record fewer inputs.",
    (-200662,): "This board has no watchdog. Set board.watchdog to false.",
}


class Driver:
    """Makes the objects of `nidaqmx`. Use it inside `explained`."""

    def __init__(self) -> None:
        self._channel = self._options = None
        if port := os.environ.get(STAND_IN_PORT):
            import grpc

            self._channel = grpc.insecure_channel(
                f"127.0.0.1:{int(port)}",
                options=[("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)],
            )
            self._options = nidaqmx.GrpcSessionOptions(self._channel, "")

    def system(self) -> Any:
        return System(self._options)

    def task(self) -> Any:
        return nidaqmx.Task(grpc_options=self._options)

    def watchdog(self, board: str, timeout_s: float) -> Any:
        return WatchdogTask(board, timeout=timeout_s, grpc_options=self._options)

    def close(self) -> None:
        if self._channel:
            self._channel.close()


def discard(task: Any) -> None:
    """Stop and free a task, if there is one. One that has failed says so again as it closes."""
    if task is not None:
        with suppress(errors.Error):
            task.close()


def is_fault(error: Any) -> bool:
    """Whether it says that a board is lost, busy or failing, and not that a request was wrong."""
    return any(error.error_code in codes for codes in _FAULTS)


@contextmanager
def explained() -> Iterator[None]:
    """Turn whatever `nidaqmx` raises into one of our errors."""
    try:
        yield
    except errors.DaqNotFoundError, errors.DaqNotSupportedError:
        raise RigSetupError(
            "NI-DAQmx, the driver of NI boards, is not installed. Get it from ni.com, for Windows "
            "or Linux. To try a rig file without it, set the board's kind to simulated."
        ) from None
    except errors.Error as error:
        code = getattr(error, "error_code", None)
        for table, kind in ((_FAULTS, DeviceError), (_MISTAKES, RigSetupError)):
            for codes, text in table.items():
                if code in codes:
                    raise kind(f"{text} (NI error {code})") from None
        said = " ".join(str(error).split()).rstrip(".")
        raise DeviceError(
            f"NI-DAQmx reports: {said}. Run the board's self-test in NI MAX, then flyrig rig check."
        ) from None


def find_boards(names: Collection[str] | None = None) -> list[FoundBoard]:
    """Every board, or just those named if all of them are there."""
    with explained(), closing(Driver()) as driver:
        devices = list(driver.system().devices)
        wanted = {name.lower() for name in names or ()}
        # A rig must not be held up by a fault in some other board.
        chosen = [device for device in devices if device.name.lower() in wanted]
        if wanted and len(chosen) == len(wanted):
            devices = chosen
        chassis = ProductCategory.COMPACT_DAQ_CHASSIS
        return [_described(driver, each) for each in devices if each.product_category != chassis]


def driver_version() -> str:
    with explained(), closing(Driver()) as driver:
        return ".".join(map(str, driver.system().driver_version))


def _described(driver: Driver, device: Any) -> FoundBoard:
    inputs = {_short(each.name): _ways(each.ai_term_cfgs) for each in device.ai_physical_chans}
    outputs = device.ao_physical_chans.channel_names
    if outputs and not device.ao_samp_clk_supported:
        outputs = []
    output_ranges_v = _bipolar(device.ao_voltage_rngs) if outputs else ()
    bits = None
    if output_ranges_v:
        with closing(driver.task()) as task:
            range_v = output_ranges_v[-1]
            channel = task.ao_channels.add_ao_voltage_chan(outputs[0], "", -range_v, range_v)
            bits = round(channel.ao_resolution)
    is_module = device.product_category == ProductCategory.C_SERIES_MODULE
    return FoundBoard(
        name=device.name,
        product=device.product_type,
        simulated=device.is_simulated,
        inputs=inputs,
        outputs=tuple(map(_short, outputs)),
        lines=tuple(map(_short, device.do_lines.channel_names)),
        input_ranges_v=_bipolar(device.ai_voltage_rngs) if inputs else (),
        output_ranges_v=output_ranges_v,
        output_bits=bits,
        chassis=device.compact_daq_chassis_device.name if is_module else None,
        remote=device.bus_type not in _LOCAL_BUSES,
    )


def _short(channel: str) -> str:
    return channel.partition("/")[2].lower()


def _ways(offered: list[Any]) -> tuple[Wiring, ...]:
    return tuple(name for name, terminals in TERMINALS.items() if terminals in offered)


def _bipolar(limits: list[float]) -> tuple[float, ...]:
    """The driver lists ranges as low, high, low, high."""
    pairs = zip(limits[::2], limits[1::2], strict=True)
    return tuple(sorted(high for low, high in pairs if low == -high))
