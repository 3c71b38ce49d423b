"""The fit process: the stream in; views and verdicts out."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from acquisition.engine.messages import RunStarted, Streamed, Verdict
from acquisition.findings import Quality
from acquisition.live.interface import LiveResult
from acquisition.processes import Endpoint
from acquisition.stream import Block, Epoch, EpochBegan, Event, Item
from analysis.findings import Finding
from analysis.view import View

if TYPE_CHECKING:
    from acquisition.loop.following import LoopResult


@dataclass(frozen=True)
class LiveView:
    run: RunStarted
    view: View
    sample: int
    """The view takes in everything before this sample."""

    final: bool = False


@dataclass(frozen=True)
class LiveTrouble:
    text: str


@dataclass(frozen=True)
class LiveQuality:
    run: RunStarted
    quality: Quality


LiveOutput = LiveView | LiveQuality | LiveTrouble | Verdict


class LiveCheck:
    """One run's findings. They start afresh after a gap, and a failure ends them."""

    def __init__(self, run: RunStarted) -> None:
        self._run = run
        self._position: int | None = None
        self._feed: Callable[[Item], Quality | None] | None = None
        self.findings: tuple[Finding, ...] = ()
        self._able = {"light", run.header.response} <= set(run.header.units)

    def feed(self, item: Item) -> Iterator[LiveOutput]:
        try:
            if self._able and isinstance(item, Block):
                if item.start != self._position:
                    monitor = pkgutil.resolve_name("acquisition.live.quality:QualityMonitor")
                    self._feed = monitor(self._run.header).feed
                self._position = item.stop
            if self._feed and (quality := self._feed(item)):
                self.findings = quality.findings
                yield LiveQuality(self._run, quality)
        except Exception as error:
            self._able, self._feed = False, None
            yield LiveTrouble(f"The check of quality failed, and the recording goes on: {error}")


class LiveRun:
    """One run's result and verdicts. After a gap or a failure they start afresh at an epoch."""

    def __init__(self, run: RunStarted, views: bool = True) -> None:
        self._run = run
        self._views = views
        self._result: LiveResult | None = None
        self._judge: Callable[[Item], Verdict | None] | None = None
        self._loop: LoopResult | None = None
        self._view: View | None = None
        self._position = 0
        self._following = False
        self._fresh = True
        self._failed = False

    def feed(self, item: Item, findings: Sequence[Finding] = ()) -> Iterator[LiveOutput]:
        """`findings` are the live check's latest."""
        if isinstance(item, Block):
            if item.start != self._position:
                self._following = self._fresh = False
            self._position = item.stop
        view = verdict = None
        try:
            if isinstance(item, EpochBegan):
                self._following &= item.epoch.start == self._position
                self._position = item.epoch.start
            if not self._following and (self._fresh or isinstance(item, EpochBegan)):
                self._begin()
            if self._following:
                verdict = self._judge(item) if self._judge else None
                if self._loop and (answer := self._loop.answer(item)):
                    settled, reason = (verdict.settled, verdict.reason) if verdict else (False, "")
                    verdict = replace(answer, settled=settled, reason=reason)
                if self._result:
                    self._result.findings = findings
                    view = (
                        self._loop.view(item)
                        if self._result is self._loop
                        else self._result.feed(item)
                    )
                    # A plugin's view of the raw stream is judged only when made from the file.
                    if view and hasattr(self._result, "kind"):
                        view = replace(view, provisional=True)
        except Exception as error:
            self._following = False
            if not self._failed:
                yield LiveTrouble(f"The live result failed, and the recording goes on: {error}")
            self._failed = True
        if isinstance(item, Epoch):
            # An engine on the virtual clock waits for an answer to every repeat.
            yield verdict or Verdict(item.step, item.repeat, settled=False)
        self._view = view or self._view
        ended = isinstance(item, Event) and item.kind == "end"
        if self._view and (view or ended):
            yield LiveView(self._run, self._view, self._position, final=ended)

    def _begin(self) -> None:
        header, self._fresh = self._run.header, False
        make_result = pkgutil.resolve_name("acquisition.live.results:make_result")
        self._result = make_result(header) if self._views else None
        if (header.protocol or {}).get("loop"):
            following = pkgutil.resolve_name("acquisition.loop.following:LoopResult")
            self._loop = self._result if isinstance(self._result, following) else following(header)
        if any(step.until for step in header.steps):
            self._judge = pkgutil.resolve_name("acquisition.live.until:Judge")(header).feed
        self._following = True


def worker_main(views: bool, warm: bool, endpoint: Endpoint) -> None:
    """Answers each item with a list, even an empty one, which shows that it is alive."""
    if warm:
        # Whatever fails here fails again in use, where it is reported.
        with suppress(Exception):
            pkgutil.resolve_name("acquisition.live.warm:warm_up")()
    following: tuple[LiveCheck, LiveRun] | None = None
    while True:
        item: Streamed = endpoint.receive()
        outputs: list[LiveOutput] = []
        if isinstance(item, RunStarted):
            following = LiveCheck(item), LiveRun(item, views)
        elif following:
            check, run = following
            outputs = [*check.feed(item)]
            outputs += run.feed(item, check.findings)
        endpoint.send(outputs)
