"""The window on a rig whose time passes only while a test waits, and only when nothing else is
under way. The same keys then give the same samples, however busy the computer is."""

import gc
import pickle
import queue
import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from types import SimpleNamespace

import pytest
from PySide6.QtCore import QTimer

from acquisition.engine.engine import Engine
from acquisition.engine.messages import Closed, Connected, Quit
from acquisition.engine.setup import ReplaySetup
from sim_hardware.connect import open_rig
from tests.gui.driving import User


@contextmanager
def virtual_clock():
    """Within it, engines and live fits run in this process. Jobs keep their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gui.window.open_rig", partial(open_rig, fast=True))
        patch.setattr("acquisition.day.feed.EngineLink", SteppedLink)
        patch.setattr("acquisition.live.supervisor.Worker", ThreadWorker)
        yield


def sent(message):
    """As it would arrive in another process."""
    return pickle.loads(pickle.dumps(message))


class SteppedLink:
    """An `EngineLink` whose engine takes a block only at `tick`."""

    def __init__(self, setup, listener):
        self._held, self._commands = ExitStack(), queue.SimpleQueue()
        self._listener = listener
        self._engine = Engine(setup.open(self._held), listener)
        assert self._engine.source.virtual
        # To the window, a rig is to look like one in real time.
        listener(Connected(self._engine.source.header, virtual=isinstance(setup, ReplaySetup)))

    @property
    def has_commands(self):
        return not self._commands.empty()

    def send(self, command):
        if not isinstance(command, Quit):
            self._commands.put(sent(command))

    def tick(self):
        self._engine.tick()

    def catch_up(self):
        """Obey every command, and finish the files of runs that have ended."""
        while self.has_commands:
            self._engine.obey(self._commands.get())
        assert self._engine.collect_saved(timeout_s=60)
        self._listener(self._engine.status)

    def close(self):
        with self._held:
            self.catch_up()
            self._engine.close()
            assert self._engine.collect_saved(timeout_s=60)
        self._listener(Closed())


class ThreadWorker:
    """A `Worker` that has nothing to load, since it is a thread. Its errors fail the test."""

    def __init__(self, work, on_message, on_end, patience_s):
        self._inbox = queue.SimpleQueue()
        endpoint = SimpleNamespace(receive=self._receive, send=lambda out: on_message(sent(out)))

        def run():
            with suppress(EOFError):
                work(endpoint)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def send(self, message):
        self._inbox.put(sent(message))

    def kill(self):
        self._inbox.put(None)
        self._thread.join()

    def _receive(self):
        if (message := self._inbox.get()) is None:
            raise EOFError
        return message


class VirtualUser(User):
    """`wait` is for Qt's timers; the rig's time passes in `until` and `advance`."""

    def __init__(self, *arguments, **options):
        # Otherwise the fits' thread might collect an earlier window, which Qt does not allow.
        gc.collect()
        super().__init__(*arguments, **options)

    def wait(self, seconds):
        super().wait(seconds)
        self.window.frame()

    def until(self, condition, timeout_s=240):
        self._at_rest = False
        return super().until(condition, timeout_s)

    def advance(self, seconds):
        traces = self.experiment.feed.traces
        stop = traces.sample_count + seconds * traces.sample_rate_hz
        self.until(lambda: traces.sample_count >= stop)

    def let_time_pass(self):
        feeds = [feed for feed in (self.experiment.feed, self.window.replay.feed) if feed]
        for feed in feeds:
            if self._at_rest:
                feed.link.tick()
            feed.link.catch_up()
            feed.fits.wait_until_done()
        self.wait(0 if feeds and not self._has_work() else 0.02)
        unread = any(feed.link.has_commands or not feed._inbox.empty() for feed in feeds)
        self._at_rest = not (unread or self._has_work())

    def _has_work(self):
        context, experiment = self.window.context, self.experiment
        jobs = (context.long_jobs, context.file_jobs)
        jobs += (experiment._planning_jobs, experiment._storing_jobs)
        return any(each.current for each in jobs) or any(each.isActive() for each in self._delays)

    @cached_property
    def _delays(self):
        """Those after which the window acts on typing or resizing."""
        return [timer for timer in self.window.findChildren(QTimer) if timer.isSingleShot()]
