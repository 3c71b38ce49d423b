"""A rig as the engine's source: read a block, then write output a fixed lead ahead."""

import bisect
import math
import time
from collections import deque
from dataclasses import replace
from datetime import datetime

import numpy as np

from acquisition.engine import messages
from acquisition.engine.light_switch import LightSwitch
from acquisition.engine.messages import Command, Play, RunStarted, Streamed
from acquisition.engine.proposals import vetted
from acquisition.engine.rig_guard import mark_in_use, unmark
from acquisition.engine.sequencer import Sequencer
from acquisition.engine.timeline import Timeline
from acquisition.engine.twin_warnings import TwinWarnings
from acquisition.stream import FAILED, STOPPED, Epoch, Event, Header, StepInfo
from rig.config import RigConfig
from rig.devices import Volts
from rig.errors import DeviceError, RigSetupError
from rig.optics import check_playable
from rig.rig import Output, Rig
from rig.signal_warnings import SignalWarnings
from rig.telegraphs import Telegraphs

# A board whose clock is slower than the computer's must not seem to fall ever further behind.
_CLOCK_MARGIN = 1.01


class RigSource:
    def __init__(self, rig: Rig, block_s: float | None = None) -> None:
        board, config = rig.board, rig.config
        # The block size changes no sample, and a virtual clock is quicker with long blocks.
        block_s = block_s or (config.board.lead_s / 2 if board.virtual else config.board.block_s)
        self.rig = rig
        self.virtual = board.virtual
        self.header = Header(
            sample_rate_hz=board.rate_hz,
            units=rig.units,
            dtype="float32",
            simulated=board.simulated,
            rig=config.model_dump(mode="json", exclude_none=True),
        )
        self._lead = round(config.board.lead_s * board.rate_hz)
        self._block = max(1, min(round(block_s * board.rate_hz), self._lead // 2))
        self._switch = LightSwitch(rig, self._lead)
        self._warnings = SignalWarnings(config, board.rate_hz, board.caution)
        self._twin_warnings = TwinWarnings(config, board.rate_hz)
        self._telegraphs = Telegraphs(config, board.rate_hz)
        self._timeline = Timeline(self._announce)
        self._sequencer = Sequencer(self._switch, board.rate_hz)
        self._unread = Output.off(config, 0)
        self._streaming = False
        self._read_until = math.inf
        self._early = 0
        self._open_paths: set[int] = set()
        self._watching = False
        self._mode = ""
        self._buzz_due = False
        self._plays: deque[Play] = deque()
        self._unjudged: set[tuple[int, int]] = set()
        self._started: datetime | None = None
        mark_in_use(config)

    @property
    def idle(self) -> bool:
        # A real clock does not wait, so its output must be fed once it runs.
        wanted = self._watching or self._plays or (self._streaming and not self.virtual)
        return not wanted or (self.virtual and bool(self._unjudged or self.prompt))

    @property
    def prompt(self) -> str | None:
        return self._switch.prompt

    def read(self) -> list[Streamed]:
        board, timeline = self.rig.board, self._timeline
        self._switch.tick(timeline.position)
        if not self._streaming:
            self._read_until = math.inf
            return self._start()
        volts = self._next_output()
        if volts.size:
            board.write(volts)
        return self._buzz() + self._stream(self._read_block())

    def obey(self, command: Command) -> list[Streamed]:
        match command:
            case Play():
                stream = self._stop_for_trigger() + self._follow_mode() + self._admit(command)
                self._plays.append(command)
                self._sequencer.enqueue(command)
                return stream
            case messages.Rest():
                return self._rest(command)
            case messages.Buzz():
                return self._ask_for_buzz()
            case messages.StopAfterRepeat() if self._plays:
                self._sequencer.stop_after_repeat()
            case messages.Verdict():
                self._judge(command)
            case messages.ConfirmFilter():
                self._switch.confirm()
            case messages.Note(text, kind, finding):
                return [replace(self._timeline.event(kind, text), finding=finding)]
            case messages.Manipulate(action, value) if self.rig.manipulate:
                self.rig.manipulate(action, value)
        return []

    def halt(self, ending: str, reason: str = "") -> list[Streamed]:
        try:
            self.rig.make_safe()
        except DeviceError as error:
            # What a plain stop says of itself, that all is off, is no longer true.
            ending, reason = FAILED, f"{reason} {error}" if ending == FAILED else str(error)
        timeline = self._timeline
        stream = self._stream(self.rig.board.drain()) if self._streaming else []
        why = timeline.event("error" if ending == FAILED else "info", reason.strip())
        stream += timeline.break_off(ending, why if reason else None)
        self._switch.restart(timeline.position)
        self._sequencer = Sequencer(self._switch, self.header.sample_rate_hz, timeline.position)
        self._unread = self._unread[:0]
        self._streaming = False
        self._open_paths.clear()
        self._mode, self._buzz_due = "", False
        self._plays.clear()
        self._unjudged.clear()
        return stream

    def switch_off(self) -> None:
        self.rig.make_safe()

    def close(self) -> None:
        self.rig.close()
        unmark(self.rig.config)

    def _judge(self, verdict: messages.Verdict) -> None:
        if isinstance(verdict, messages.Answer):
            bounds = self._plays[0].loop if self._plays else None
            if bounds is None or verdict.started != self._started:
                return
            verdict = vetted(verdict, bounds, self.rig.config, self.header.sample_rate_hz)
        self._unjudged = {each for each in self._unjudged if each > (verdict.step, verdict.repeat)}
        if self._plays and self._plays[0] is self._sequencer.playing:
            self._sequencer.judge(verdict)

    def _start(self) -> list[Streamed]:
        board, timeline = self.rig.board, self._timeline
        trigger = self.rig.config.board.start_trigger if self._plays else None
        # The filter goes in first, so that the trigger's edge is the run's first sample.
        if trigger and not self.rig.config.simulated:
            first_nd = self._plays[0].steps[0].nd
            if not self._switch.settle(first_nd, timeline.position):
                time.sleep(self._block / board.rate_hz)
                return []
        board.start(self._next_output(), triggered=bool(trigger))
        self._streaming, self._early = True, self.rig.lag_samples
        said = [timeline.event("info", f"Waiting for a trigger on {trigger}.")] if trigger else []
        return [*said, *self._stream(board.read(self._block))]

    def _stop_for_trigger(self) -> list[Streamed]:
        """A trigger can only start a clock that has stopped."""
        if not (self.rig.config.board.start_trigger and self._streaming) or self._plays:
            return []
        rest, stream = self._sequencer.rest, self.halt(STOPPED)
        self._sequencer.rest, self._mode = rest, rest.mode
        return stream

    def _admit(self, play: Play) -> list[Streamed]:
        """Settle a run's holding current, and store it and the amplifier's mode with the run."""
        config, most_na = self.rig.config, self.rig.config.most_current_na
        wanted_na = self._sequencer.rest.holding_na if play.holding_na is None else play.holding_na
        play.holding_na, details = 0.0, dict(play.header_fields["details"])
        if wanted_na:
            lowest = min([0, *(step.current_na.min() for step in play.steps)])
            highest = max([0, *(step.current_na.max() for step in play.steps)])
            play.holding_na = float(np.clip(wanted_na, -most_na - lowest, most_na - highest))
            details["holding_na"] = play.holding_na
        if config.switched_modes:
            details["amplifier_mode"] = self._mode or config.switched_modes[0]
        play.header_fields["details"] = details
        if math.isclose(play.holding_na, wanted_na):
            return []
        text = (
            f"The holding current is cut to {play.holding_na:.3g} nA for this protocol, "
            f"so that the two stay within {most_na:g} nA."
        )
        return [self._timeline.event("warning", text)]

    def _follow_mode(self) -> list[Streamed]:
        """The amplifier's mode changes only between runs."""
        mode, modes = self._sequencer.rest.mode, self.rig.config.switched_modes
        if self._plays or mode == self._mode:
            return []
        self._mode = mode
        return [self._timeline.event("info", f"The amplifier is set to {mode or modes[0]}.")]

    def _ask_for_buzz(self) -> list[Streamed]:
        if "buzz" not in self.rig.config.digital_lines:
            refusal = "This rig has no buzz line. Add amplifier.buzz to the rig file."
        elif self._plays:
            refusal = "No buzz is given while a protocol runs. Stop it first."
        else:
            # Lines stay safe until the clock runs.
            self._watching = self._buzz_due = True
            return []
        return [self._timeline.event("warning", refusal)]

    def _buzz(self) -> list[Streamed]:
        """The loop waits for the buzz, as a block is too coarse to time it. Output is queued."""
        config, due, self._buzz_due = self.rig.config, self._buzz_due, False
        if not (due and config.amplifier) or self._timeline.running:
            return []
        levels = config.line_levels(self._open_paths, mode=self._mode)
        duration_s = min(config.amplifier.buzz_s, config.board.lead_s / 4)
        self.rig.board.set_lines(levels | {"buzz": True})
        time.sleep(duration_s)
        self.rig.board.set_lines(levels)
        return [self._timeline.event("info", f"Buzzed for {1000 * duration_s:g} ms.")]

    def _next_output(self) -> Volts:
        """Enough to restore the lead."""
        shortfall = self._timeline.position + self._lead - self._sequencer.cursor
        output = self._sequencer.fill(max(shortfall, 0))
        # Each current has been checked alone; one proposed in a run has yet to meet the holding.
        most_na = self.rig.config.most_current_na
        output.current_na.clip(-most_na, most_na, out=output.current_na)
        self._unread = self._unread.followed_by(output)
        if self.rig.config.digital_lines:
            self._set_lines(self._unread)
        return self.rig.volts(output)

    def _set_lines(self, queued: Output) -> None:
        """A shutter opens ahead of its path's first light. It stays open, as a click can cost the
        cell, until the path is out of use or its wheel turns."""
        commands = queued.led_commands(self.rig.config)
        wanted = self._open_paths | {index for index, light in enumerate(commands) if light.any()}
        paths = range(len(self.rig.config.light_paths))
        idle = {i for i in paths if not (i in queued.path and self._switch.at_rest(i))}
        self._open_paths = wanted - idle
        levels = self.rig.config.line_levels(self._open_paths, self._timeline.running, self._mode)
        self.rig.board.set_lines(levels)

    def _read_block(self) -> Volts:
        """After a hold-up, one long block catches up for the price of a short one."""
        board = self.rig.board
        behind = 0 if self.virtual else (time.perf_counter() - self._read_until) * board.rate_hz
        volts = board.read(int(max(self._block, min(behind, self._lead // 2))))
        if volts.shape[1] < self._block:
            self._read_until = math.inf
        span_s = _CLOCK_MARGIN * volts.shape[1] / board.rate_hz
        self._read_until = min(self._read_until + span_s, time.perf_counter())
        return volts

    def _rest(self, rest: messages.Rest) -> list[Streamed]:
        self._watching = True
        try:
            check_rest(self.rig.config, rest)
        except RigSetupError as error:
            return [self._timeline.event("warning", str(error))]
        self._sequencer.rest = rest
        return self._follow_mode()

    def _stream(self, volts: Volts) -> list[Streamed]:
        # The first inputs after a start were taken before any output could reach them.
        volts, self._early = volts[:, self._early :], max(0, self._early - volts.shape[1])
        count = min(volts.shape[1], len(self._unread))
        played, self._unread = self._unread[:count], self._unread[count:]
        signals = self.rig.signals(volts[:, :count], played)
        marks, first = self._sequencer.marks, self._timeline.position
        starts = [at for at, mark in marks if isinstance(mark, Play) and at < first + count]
        for sample in starts:
            self._warnings.rearm(sample)
        reports = self._telegraphs.check(first, signals, starts)
        for sample, text in self._warnings.check(first, volts[:, :count], signals):
            reports.append((sample, "warning", text))
        for sample, kind, text in reports:
            place = bisect.bisect_right(marks, sample, key=lambda mark: mark[0])
            marks.insert(place, (sample, Event(sample, kind, text)))
        stored = {name: signals[name].astype(np.float32) for name in self.header.units}
        stream = self._twin_warnings.added_to(self._timeline.advance(stored, marks))
        for item in stream:
            if isinstance(item, Epoch) and (
                self._plays[0].loop or self._plays[0].steps[item.step].until
            ):
                self._unjudged.add((item.step, item.repeat))
            elif isinstance(item, Event) and item.kind == "end":
                self._plays.popleft()
                self._unjudged.clear()
        return stream + self._follow_mode()

    def _announce(self, play: Play) -> RunStarted:
        steps = tuple(
            StepInfo(
                label=step.label,
                nd=step.nd,
                repeats=step.repeats,
                duration_s=step.sample_count / play.rate_hz,
                until=step.until,
            )
            for step in play.steps
        )
        self._started = datetime.now().astimezone()
        fields = play.header_fields | {"started": self._started, "steps": steps}
        return RunStarted(self.header.model_copy(update=fields), play.path, play.duration_s)


def check_rest(config: RigConfig, rest: messages.Rest) -> None:
    # In darkness any filter will do.
    nd = rest.nd if rest.light else config.light_paths[0].wheel.filters[0]
    check_playable(
        config, np.array([rest.light]), np.array([0, rest.test_pulse_na]), nd, rest.holding_na
    )
    if rest.mode and rest.mode not in config.switched_modes:
        raise RigSetupError(
            f"{config.name} has no line for the amplifier's mode {rest.mode}. "
            "Add it to amplifier.modes in the rig file."
        )
