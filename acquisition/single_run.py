"""One run through the engine, start to finish, for scripts and the command line."""

import queue
from collections.abc import Callable
from contextlib import closing, nullcontext

from acquisition.engine.link import EngineLink
from acquisition.engine.messages import (
    Closed,
    Command,
    ConfirmFilter,
    Connected,
    Message,
    Note,
    Quit,
    RunStarted,
    Saved,
    Status,
    Verdict,
)
from acquisition.engine.setup import Setup
from acquisition.errors import RunError
from acquisition.findings import Announcer, event_text
from acquisition.live.supervisor import LiveFits
from acquisition.live.worker import LiveOutput, LiveQuality, LiveTrouble, LiveView
from acquisition.stream import Block, EpochBegan, Event
from analysis.arrays import Progress
from analysis.view import View


def ask_at_terminal(prompt: str) -> None:
    try:
        input(f"{prompt} Then press Enter. ")
    except EOFError:
        raise RunError(f"Nobody is there to answer: {prompt} Run this in a terminal.") from None


def run_once(
    setup: Setup,
    begin: Callable[[Connected], Command],
    progress: Progress,
    on_event: Callable[[Event], None],
    confirm: Callable[[str], None] = ask_at_terminal,
    verdicts: bool = False,
    views: bool = False,
    findings: bool = False,
) -> View | None:
    """Send what `begin` gives once the source is open, and follow the run that it starts.

    With `findings`, each is stored as an event when it is made.
    Returns the last live view, if `views`. However it ends, the rig is safe by then.
    """
    inbox: queue.SimpleQueue[Message | LiveOutput] = queue.SimpleQueue()
    position, ended, closed = 0, False, False
    run, answered, view, doing = None, None, None, "Starting"

    def hear(message: Message) -> None:
        if fits:
            fits.feed(message)
        inbox.put(message)

    fits = LiveFits(inbox.put, views, warm=verdicts) if verdicts or views or findings else None
    announcer = Announcer()
    with closing(fits) if fits else nullcontext(), closing(EngineLink(setup, hear)) as link:
        while not (closed and inbox.empty()):
            try:
                # Windows delivers Ctrl-C only between waits.
                message = inbox.get(timeout=0.2)
            except queue.Empty:
                continue
            match message:
                case Block():
                    position = message.stop
                case Connected():
                    link.send(begin(message))
                case RunStarted():
                    run = message
                case EpochBegan(epoch) if epoch.nd is not None:
                    doing = f"ND {epoch.nd:g}, repeat {epoch.repeat + 1}"
                case Verdict():
                    link.send(message)
                case Status(_, prompt) if not ended:
                    if prompt and prompt != answered:
                        confirm(prompt)
                        link.send(ConfirmFilter(prompt))
                    answered = prompt
                    if run and run.duration_s:
                        done = position / run.header.sample_rate_hz / run.duration_s
                        progress(min(done, 1.0), doing)
                case Event(kind="warning" | "decision" | "info"):
                    on_event(message)
                case LiveTrouble(text):
                    on_event(Event(position, "warning", text))
                case LiveQuality(_, quality) if findings and not ended:
                    for finding in announcer.new(quality.findings):
                        link.send(Note(event_text(finding), "warning", finding))
                case LiveView():
                    view = message.view
                case Event(kind="end"):
                    ended = True
                    link.send(Quit())
                case Saved(_, problem) if problem:
                    raise RunError(problem)
                case Closed(error):
                    if error is not None:
                        raise error
                    closed = True
                    if fits and views:
                        fits.wait_until_done()
    return view
