"""NI's gRPC device service on 127.0.0.1, so that `nidaqmx` itself can drive `Boards`."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import grpc
import numpy as np
import psutil
from nidaqmx import constants
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as service
from nidaqmx.utils import unflatten_channel_string

from rig.channels import board_of
from tests.rig.stand_in.boards import PFI, Refusal, Task

_RANGES_V = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0]
_CHANNEL_TYPES = {"ai": 10100, "ao": 10102, "port0/line": 10153}
_THIS_PROCESS = 0


class _Failed(grpc.RpcError):
    def __init__(self, refusal):
        self.details, self.code = lambda: str(refusal), lambda: grpc.StatusCode.UNKNOWN
        self.trailing_metadata = lambda: [SimpleNamespace(key="ni-error", value=str(refusal.code))]


class DirectChannel:
    """Takes `nidaqmx`'s messages straight to a server in this process, at a fifth of the cost."""

    def __init__(self, server):
        self._server = server

    def unary_unary(self, method, *_, **__):
        return partial(self._call, method.rpartition("/")[2])

    unary_stream = stream_unary = stream_stream = unary_unary

    def close(self):
        pass

    def _call(self, name, request, metadata=None):
        try:
            return self._server.answer(name, request, _THIS_PROCESS)
        except Refusal as refusal:
            raise _Failed(refusal) from None


class Server:
    """Each method named like one of NI's calls answers it, with the fields of its response."""

    def __init__(self, boards):
        self.boards = boards
        self.failures = {}
        """A call's name, and the error with which it fails once."""

        self._lock = threading.Condition()
        self._names = map("task {}".format, itertools.count())
        self._client_port = 0
        self._pool = ThreadPoolExecutor(4)
        self._server = grpc.server(self._pool, options=[("grpc.max_receive_message_length", -1)])
        servicer = service.NiDAQmxServicer()
        for name in filter(lambda name: name[0].isupper(), dir(self)):
            setattr(servicer, name, self._served(name))
        service.add_NiDAQmxServicer_to_server(servicer, self._server)
        self.port = self._server.add_insecure_port("127.0.0.1:0")
        self._server.start()

    def close(self):
        self._server.stop(0).wait()
        self._pool.shutdown()

    @contextmanager
    def now(self):
        """The boards as they are at this moment, to look at or to meddle with."""
        with self._lock:
            self.boards.catch_up()
            yield self.boards

    def answer(self, name, request, client_port):
        with self.now():
            self._client_port = client_port
            if name in self.failures:
                raise Refusal(self.failures.pop(name))
            return getattr(messages, f"{name}Response")(**getattr(self, name)(request) or {})

    def _served(self, name):
        def call(request, context):
            try:
                return self.answer(name, request, int(context.peer().rpartition(":")[2]))
            except Refusal as refusal:
                context.set_trailing_metadata([("ni-error", str(refusal.code))])
                context.abort(grpc.StatusCode.UNKNOWN, str(refusal))

        return call

    def _task(self, request):
        if (task := self.boards.tasks.get(request.task.name)) is None:
            raise Refusal(-200088)
        if task.channels:
            self.boards.product(task.board)
        return task

    def _healthy(self, request):
        if (task := self._task(request)).error:
            raise Refusal(task.error)
        return task

    def _idle(self, request):
        if (task := self._task(request)).running:
            raise Refusal(-200479)
        return task

    def _forget_the_dead(self):
        """The installed driver drops the tasks of a process that has gone, and its outputs hold."""
        tasks = self.boards.tasks
        if any(
            task.client_port not in (self._client_port, _THIS_PROCESS) for task in tasks.values()
        ):
            connections = psutil.Process().net_connections("tcp")
            alive = {c.raddr.port for c in connections if c.status == psutil.CONN_ESTABLISHED}
            alive.add(_THIS_PROCESS)
            for name in [name for name, task in tasks.items() if task.client_port not in alive]:
                del tasks[name]

    def GetSystemInfoAttributeUInt32(self, request):
        return {"value": {0x1272: 24, 0x1923: 5, 0x2F22: 0}[request.attribute_raw]}

    def GetSystemInfoAttributeString(self, request):
        present = [name for name in self.boards.products if name not in self.boards.unplugged]
        return {"value": {0x193B: ", ".join(present)}[request.attribute_raw]}

    def GetDeviceAttributeString(self, request):
        product = self.boards.product(request.device_name)
        if request.attribute_raw == 0x631:
            return {"value": product.name}
        if request.attribute_raw == 0x29B7:
            if not product.chassis:
                raise Refusal(-200197)
            return {"value": product.chassis}
        if request.attribute_raw == 0x2A40:
            names = ["ao/SampleClock", *PFI] * (not product.chassis)
            return {"value": ", ".join(f"/{request.device_name}/{name}" for name in names)}
        kind = {0x231E: "ai", 0x231F: "ao", 0x2322: "port0/line"}[request.attribute_raw]
        return {"value": ", ".join(f"{request.device_name}/{c}" for c in product.channels(kind))}

    def GetDeviceAttributeInt32(self, request):
        product = self.boards.product(request.device_name)
        category, bus = constants.ProductCategory.M_SERIES_DAQ, constants.BusType.PCI
        if product.chassis:
            category, bus = constants.ProductCategory.C_SERIES_MODULE, constants.BusType.COMPACT_DAQ
        elif product.usb:
            bus = constants.BusType.USB
        if request.device_name in [each.chassis for each in self.boards.products.values()]:
            category = constants.ProductCategory.COMPACT_DAQ_CHASSIS
        return {"value_raw": {0x29A9: category, 0x2326: bus}[request.attribute_raw].value}

    def GetDeviceAttributeBool(self, request):
        product = self.boards.product(request.device_name)
        return {"value": {0x22CA: product.simulated, 0x2996: True}[request.attribute_raw]}

    def GetDeviceAttributeDoubleArray(self, request):
        ranges_v = {0x2990: _RANGES_V, 0x299B: _RANGES_V[-2:]}[request.attribute_raw]
        return {"value": [limit for high in ranges_v for limit in (-high, high)]}

    def GetPhysicalChanAttributeInt32(self, request):
        return {
            "value_raw": {0x2342: 7 if _has_a_pair(request.physical_channel) else 3}[
                request.attribute_raw
            ]
        }

    def CreateTask(self, request):
        self._forget_the_dead()
        self.boards.tasks[name := next(self._names)] = Task(self._client_port)
        return {"task": {"name": name}, "new_session_initialized": True}

    def ClearTask(self, request):
        task = self.boards.tasks.pop(request.task.name)
        if task.kind == "watchdog" and task.running:
            self.boards.watchdog_due = None

    def GetTaskAttributeString(self, request):
        channels = ", ".join(self._task(request).channels)
        return {"value": {0x1276: request.task.name, 0x1273: channels}[request.attribute_raw]}

    def CreateAIVoltageChan(self, request):
        differential = request.terminal_config_raw == constants.TerminalConfiguration.DIFF.value
        if differential and not _has_a_pair(request.physical_channel):
            raise Refusal(-200077)
        self._add_analog(request, "ai")

    def CreateAOVoltageChan(self, request):
        self._add_analog(request, "ao")

    def _add_analog(self, request, kind):
        self.boards.add_channel(task := self._idle(request), kind, request.physical_channel)
        task.range_v = request.max_val

    def CreateDOChan(self, request):
        self.boards.add_channel(self._idle(request), "port0/line", request.lines)

    def GetChanAttributeInt32(self, request):
        return {
            "value_raw": {0x187F: _CHANNEL_TYPES[self._task(request).kind]}[request.attribute_raw]
        }

    def GetChanAttributeDouble(self, request):
        bits = self.boards.product(board_of(request.channel)).bits
        return {"value": {0x182C: bits}[request.attribute_raw]}

    def CfgSampClkTiming(self, request):
        task = self._idle(request)
        timebase_hz = self.boards.product(task.board).timebase_hz
        task.rate_hz = timebase_hz / round(timebase_hz / request.rate)
        task.clock = request.source
        task.continuous = request.sample_mode_raw == constants.AcquisitionType.CONTINUOUS.value

    def GetTimingAttributeDouble(self, request):
        if request.attribute_raw == 0x1344:
            return {"value": self._task(request).rate_hz}
        assert request.attribute_raw == 0x1848
        return {"value": self.boards.convert_rate_hz(self._task(request), self._scanner(request))}

    def SetTimingAttributeDouble(self, request):
        setting = {0x1848: "rate", 0x1317: "delay"}[request.attribute_raw]
        self._idle(request).scan[self._scanner(request), setting] = request.value

    def SetTimingAttributeInt32(self, request):
        assert request.attribute_raw == 0x1304
        unit = constants.DigitalWidthUnits(request.value_raw).name.lower()
        self._idle(request).scan[self._scanner(request), "unit"] = unit

    GetTimingAttributeExDouble = GetTimingAttributeDouble
    SetTimingAttributeExDouble = SetTimingAttributeDouble
    SetTimingAttributeExInt32 = SetTimingAttributeInt32

    def _scanner(self, request):
        """Each module has a convert clock of its own, so a task with several must name one."""
        boards = {board_of(channel) for channel in self._task(request).channels}
        named = {getattr(request, "device_names", "")} - {""} or boards
        if len(named) > 1 or not named <= boards:
            raise Refusal(-1, "The active device must be one of the task's.")
        if self.boards.products[board := named.pop()].simultaneous:
            raise Refusal(-200452)
        return board

    def SetWriteAttributeInt32(self, request):
        assert request.attribute_raw == 0x1453
        never = constants.RegenerationMode.DONT_ALLOW_REGENERATION.value
        self._idle(request).regenerates = request.value_raw != never

    def SetBufferAttributeUInt32(self, request):
        task = self._idle(request)
        assert request.attribute_raw == {"ai": 0x186C, "ao": 0x186D}[task.kind]
        task.buffer = request.value

    def SetExportedSignalAttributeString(self, request):
        assert request.attribute_raw == 0x1663
        self._idle(request).exported_clock = request.value

    def CfgDigEdgeStartTrig(self, request):
        self._idle(request).trigger = request.trigger_source

    def TaskControl(self, request):
        action = {
            constants.TaskMode.TASK_RESERVE.value: self.boards.reserve,
            constants.TaskMode.TASK_COMMIT.value: self.boards.commit,
        }[request.action_raw]
        action(task := self._task(request))
        task.reserved = True

    def StartTask(self, request):
        self.boards.start(self._idle(request))

    def StopTask(self, request):
        self._task(request).running = False

    def IsTaskDone(self, request):
        return {"is_task_done": not self._healthy(request).running}

    def GetWriteAttributeUInt32(self, request):
        return {
            "value": {0x217E: len(self._task(request).channels), 0x217F: 1}[request.attribute_raw]
        }

    def GetReadAttributeUInt32(self, request):
        task = self._healthy(request)
        if request.attribute_raw == 0x1223:
            return {"value": self.boards.available(task)}
        return {"value": {0x217B: len(task.channels)}[request.attribute_raw]}

    def WriteAnalogF64(self, request):
        assert request.data_layout_raw == constants.FillMode.GROUP_BY_CHANNEL.value
        volts = np.array(request.write_array).reshape(-1, request.num_samps_per_chan)
        self.boards.write(self._healthy(request), volts, request.auto_start)
        return {"samps_per_chan_written": volts.shape[1]}

    def WriteDigitalLines(self, request):
        self.boards.write_lines(self._task(request), map(bool, request.write_array))
        return {"samps_per_chan_written": 1}

    def ReadAnalogF64(self, request):
        task, count, boards = self._healthy(request), request.num_samps_per_chan, self.boards
        if task.rate_hz is None:
            return {"read_array": boards.read_on_demand(task).ravel(), "samps_per_chan_read": 1}
        assert task.running and count > 0
        assert request.array_size_in_samps >= count * len(task.channels)
        deadline = time.perf_counter() + request.timeout
        boards.catch_up(count - task.samples.shape[1])
        while (missing := count - self._healthy(request).samples.shape[1]) > 0:
            if boards.virtual:
                boards.catch_up(round(request.timeout * task.rate_hz))
            if boards.virtual or time.perf_counter() > deadline:
                break
            self._lock.wait(min(missing / task.rate_hz, 0.05))
            boards.catch_up()
        volts, task.samples = np.hsplit(task.samples, [count])
        task.on_board = min(task.on_board, task.samples.shape[1])
        return {
            "status": 0 if volts.shape[1] == count else -200284,
            "read_array": volts.ravel().tolist(),
            "samps_per_chan_read": volts.shape[1],
        }

    def CreateWatchdogTimerTaskEx(self, request):
        if not self.boards.product(request.device_name).watchdog:
            raise Refusal(-200662)
        created = self.CreateTask(request)
        task = self.boards.tasks[created["task"]["name"]]
        task.kind, task.timeout_s = "watchdog", request.timeout
        return created

    def CfgWatchdogDOExpirStates(self, request):
        lines = unflatten_channel_string(request.channel_names)
        high = [state == constants.Level.HIGH.value for state in request.expir_state_array]
        self.boards.watchdog_states = dict(zip(lines, high, strict=True))

    def ControlWatchdogTask(self, request):
        if request.action_raw == constants.WDTTaskAction.CLEAR_EXPIRATION.value:
            self.boards.expired = False
        if self.boards.expired:
            raise Refusal(-200644)
        if (task := self._task(request)).running:
            self.boards.reset_watchdog(task)


def _has_a_pair(channel):
    return int(channel.rpartition("ai")[2]) % 16 < 8
