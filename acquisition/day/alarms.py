"""What the day does about findings: it stores them, and holds the queue when the cell is lost."""

from collections.abc import Callable, Collection
from pathlib import Path

from acquisition.day.feed import Feed
from acquisition.day.player import Player
from acquisition.engine.messages import Note, RunStarted
from acquisition.findings import Announcer, event_text
from acquisition.jobs import Job, Jobs, lazily
from acquisition.live.worker import LiveQuality
from analysis.findings import Finding, FindingKind

LOSS = "loss"
"""The topic of the message that a cell is lost."""

# The electrode's monitor and the judgement of quality tell of one loss within this time.
_SAME_LOSS_S = 5.0


class Alarms:
    """No run is ever cut here: the judgement can be wrong, and a cell takes an hour to find."""

    def __init__(self, player: Player, say: Callable[..., None]) -> None:
        self.present: tuple[Finding, ...] | None = None
        """None until the latest run has been judged."""

        self.lost = False
        self._player, self._say = player, say
        self._run: RunStarted | None = None
        self._announcer = Announcer()
        self._quiet_s = 0.0
        """For how much more of the rig's time a loss is the one that was overruled."""

        self._left_cell = False
        self._overruled: set[FindingKind] = set()
        self._unstored: dict[Path, set[FindingKind]] = {}
        """Files that lack a finding, with the kinds to be marked in them as overruled."""

    def begin(self, run: RunStarted) -> None:
        self._run, self._announcer, self._overruled, self.present = run, Announcer(), set(), None

    def hear(self, message: LiveQuality, feed: Feed) -> None:
        run, findings = message.run, message.quality.findings
        if run != self._run:
            if run.path and findings:
                self._unstored.setdefault(run.path, set())
            return
        self.present = tuple(f for f in message.quality.present if f.kind not in self._overruled)
        for finding in self._announcer.new(findings):
            if feed.running:
                feed.send(Note(event_text(finding), "warning", finding))
            else:
                self._say("warning", event_text(finding), finding=finding)
                if run.path:
                    self._unstored.setdefault(run.path, set())
            if finding.kind == "cell-lost":
                self.lose(feed)

    def lose(self, feed: Feed) -> None:
        overruled = feed.running and "cell-lost" in self._overruled
        if not (self.lost or overruled or self._quiet_s > 0):
            self.lost = self._player.held = True
            offer = "The queue is held, and S stops this run. " * feed.running
            self._say("warning", f"The cell is lost. {offer}If it is not, press U.", LOSS)

    def overrule(self, kind: FindingKind, feed: Feed) -> None:
        """For the rest of the latest run, and in every analysis of its file."""
        text = f"Overruled: {kind}."
        feed.send(Note(text, "decision")) if feed.running else self._say("decision", text, "")
        in_the_run = feed.running or any(each.kind == kind for each in self.present or ())
        if self._run and self._run.path and in_the_run:
            self._unstored.setdefault(self._run.path, set()).add(kind)
        self._overruled.add(kind)
        self.present = self.present and tuple(f for f in self.present if f.kind != kind)
        if kind == "cell-lost":
            self.lost, self._quiet_s = False, _SAME_LOSS_S
            self._player.release()

    def follow(self, before: str, state: str, elapsed_s: float, feed: Feed) -> bool:
        """Follow the electrode's state. True if it has left a lost cell and is inside another."""
        self._quiet_s -= elapsed_s
        if (before, state) == ("inside", "lost"):
            self.lose(feed)
        elif before != state == "inside":
            # Any further loss is a new one.
            self._quiet_s = 0.0
        self._left_cell = self.lost and (self._left_cell or state != "inside")
        return self._left_cell and state == "inside"

    def forget(self) -> None:
        """There is a new cell. What was queued for the last one waits for a key."""
        self.lost = self._player.held = self._player.interrupted = False
        self._run = self.present = None

    def store(self, saved: Collection[Path], jobs: Jobs) -> None:
        """Add to the files that have closed what came too late for them."""
        for path in [path for path in self._unstored if path in saved]:
            work = lazily("acquisition.live.quality:store_findings", path, self._unstored.pop(path))
            jobs.submit(Job(work, lambda _: None, lambda e: self._say("warning", str(e), "")))
