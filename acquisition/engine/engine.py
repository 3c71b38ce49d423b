"""The loop itself. It knows neither which source it has nor who listens."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

from acquisition.engine.messages import (
    Command,
    ConfirmFilter,
    KeepLastMinute,
    Message,
    RunStarted,
    Saved,
    Status,
    StopNow,
    Streamed,
)
from acquisition.errors import RunError
from acquisition.recording.recorder import Recorder
from acquisition.stream import COMPLETE, STOPPED, Block, Event, Header

KEPT_S = 60.0
_LOW_ROOM_S = 600.0
_SLOW_DISK_S = 1.5
_MOST_BACKLOG_VALUES = 100_000_000
_VIRTUAL_BACKLOG_S = 20.0


class Source(Protocol):
    """Where the samples come from: a rig, or a recording."""

    header: Header
    """Describes the samples that come between runs."""

    @property
    def virtual(self) -> bool:
        """Whether it can wait for those who take its samples."""

    @property
    def idle(self) -> bool:
        """Whether nothing will come of `read` until a command has arrived."""

    @property
    def prompt(self) -> str | None:
        """What a person must do for the run to go on."""

    def read(self) -> list[Streamed]:
        """The next block with its marks, taking about the block's duration."""

    def obey(self, command: Command) -> list[Streamed]:
        """Do what a command asks of this kind of source, if anything."""

    def halt(self, ending: str, reason: str = "") -> list[Streamed]:
        """Make everything safe, and give the rest of the stream, with any run closed."""

    def switch_off(self) -> None:
        """Make the outputs safe and leave the stream alone, so that another thread may call it."""

    def close(self) -> None: ...


class Engine:
    def __init__(self, source: Source, publish: Callable[[Message], None]) -> None:
        """`publish` must return at once."""
        self.source = source
        self._publish = publish
        self._last_minute: deque[Block | Event] = deque()
        """What was last watched but not recorded."""

        self._running = False
        self._recorder: Recorder | None = None
        self._closing: list[Recorder] = []
        self._warned: set[str] = set()

    @property
    def status(self) -> Status:
        recorder = self._recorder
        stored_s = recorder.samples_stored / recorder.header.sample_rate_hz if recorder else None
        return Status(stored_s, self.source.prompt)

    def tick(self) -> None:
        """Take one block, if the source has any to give. After an error, call `close`."""
        if not self.source.idle:
            self._route(self.source.read())
        if self._recorder is not None:
            self._check_storage(self._recorder)
        self.collect_saved()

    def obey(self, command: Command) -> None:
        if isinstance(command, StopNow):
            self._route(self.source.halt(STOPPED, "Stopped at once; light and current are off."))
        elif isinstance(command, KeepLastMinute):
            self._keep(command)
        elif not isinstance(command, ConfirmFilter) or command.prompt == self.source.prompt:
            self._route(self.source.obey(command))

    def close(self, ending: str = STOPPED, reason: str = "") -> None:
        """Make the source safe and let it go. Files go on closing until `collect_saved` is true."""
        try:
            self._route(self.source.halt(ending, reason))
        finally:
            if self._recorder is not None:
                self._route([Event(self._recorder.samples_given, "end", ending)])
            self.source.close()

    def collect_saved(self, timeout_s: float = 0) -> bool:
        """Announce the files that have closed, and say whether all have."""
        for recorder in [each for each in self._closing if each.finished(timeout_s)]:
            self._closing.remove(recorder)
            self._publish(Saved(recorder.path, recorder.error))
        return not self._closing

    def _route(self, stream: list[Streamed]) -> None:
        for item in stream:
            if isinstance(item, RunStarted):
                self._running = True
                self._recorder = Recorder(item.path, item.header) if item.path else None
                self._warned.clear()
            elif self._running:
                if self._recorder is not None:
                    self._recorder.put(item)
                if isinstance(item, Event) and item.kind == "end":
                    self._closing += [self._recorder] if self._recorder else []
                    self._running, self._recorder = False, None
                    self._last_minute.clear()
            elif isinstance(item, Block | Event):
                self._last_minute.append(item)
                oldest = _end(item) - KEPT_S * self.source.header.sample_rate_hz
                while _end(self._last_minute[0]) <= oldest:
                    self._last_minute.popleft()
            self._publish(item)

    def _check_storage(self, recorder: Recorder) -> None:
        if self.source.virtual:
            while recorder.backlog_s > _VIRTUAL_BACKLOG_S and not recorder.error:
                time.sleep(0.002)
        elif recorder.backlog_s > _SLOW_DISK_S:
            self._warn_once(recorder, "The disk is not keeping up; samples are waiting in memory.")
        if recorder.error:
            raise RunError(recorder.error)
        backlog = (recorder.samples_given - recorder.samples_stored) * len(recorder.header.units)
        if backlog > _MOST_BACKLOG_VALUES:
            raise RunError("The disk is too slow for this recording. Record to a local disk.")
        if recorder.seconds_of_room <= 0:
            raise RunError("The disk is full, so the run has stopped. Free some space.")
        if recorder.seconds_of_room < _LOW_ROOM_S:
            self._warn_once(
                recorder, "The disk has room for less than 10 minutes. Free some space."
            )

    def _warn_once(self, recorder: Recorder, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._route([Event(recorder.samples_given, "warning", text)])

    def _keep(self, command: KeepLastMinute) -> None:
        header = self.source.header
        blocks = [item for item in self._last_minute if isinstance(item, Block)]
        if not blocks or self._running:
            self._publish(Saved(command.path, "Only what is watched between runs can be kept."))
            return
        origin, stop = blocks[0].start, blocks[-1].stop
        duration = timedelta(seconds=(stop - origin) / header.sample_rate_hz)
        changes = {"subject": command.subject, "started": datetime.now().astimezone() - duration}
        changes["details"] = header.details | command.details
        recorder = Recorder(command.path, header.model_copy(update=changes))
        for item in (*self._last_minute, Event(stop, "end", COMPLETE)):
            if isinstance(item, Block):
                recorder.put(Block(item.start - origin, item.signals))
            else:
                recorder.put(replace(item, sample=item.sample - origin))
        self._closing.append(recorder)


def _end(item: Block | Event) -> int:
    return item.stop if isinstance(item, Block) else item.sample
