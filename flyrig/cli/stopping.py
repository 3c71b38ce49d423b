"""What every command that drives the engine does before and around its run."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import RunError
from acquisition.processes import STOP_SIGNALS
from flyrig.cli.output import say, warn

if TYPE_CHECKING:
    from acquisition.recording import Recording
    from acquisition.stream import Event


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Ctrl-C or termination ends the block; a second one cannot break into the clean-up."""
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def offer_recovery() -> None:
    """Make safe what a crash left on, and name the recordings that it left unfinished."""
    from acquisition.engine.rig_guard import switch_off_abandoned_rigs
    from acquisition.recording.disk import interrupted_recordings

    for sentence in switch_off_abandoned_rigs():
        say(sentence)
    for path in interrupted_recordings():
        say(f'An earlier recording was interrupted. Rebuild it with: flyrig recover "{path}"')


def tell_event(event: Event) -> None:
    (warn if event.kind == "warning" else say)(event.text)


def kept_recording(path: Path) -> Recording:
    """What a run has left, even if it was interrupted."""
    from acquisition.recording import open_recording

    if not path.exists():
        raise RunError("Stopped before the first sample, so nothing was recorded.")
    return open_recording(path)


def summary(recording: Recording) -> str:
    whole = sum(epoch.complete for epoch in recording.epochs)
    partial = " and a partial one" if whole < len(recording.epochs) else ""
    ending = f", {recording.ending}" if recording.ending else ""
    return f"{recording.path}: {recording.duration_s:g} s, {whole} epochs{partial}{ending}."
