"""An experiment: the open rig and the present cell, with the parts that follow them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from acquisition.day import file_names
from acquisition.day.alarms import LOSS, Alarms
from acquisition.day.cell_health import CellHealth
from acquisition.day.electrode_watch import PLACE, ElectrodeWatch
from acquisition.day.feed import Feed
from acquisition.day.final_results import FinalResults
from acquisition.day.player import Player
from acquisition.day.records import Records
from acquisition.day.scouting import Scouting
from acquisition.day.settings import Settings
from acquisition.engine.engine import KEPT_S
from acquisition.engine.messages import (
    Closed,
    Connected,
    KeepLastMinute,
    Note,
    Rest,
    RunStarted,
    Saved,
)
from acquisition.engine.rig_source import check_rest
from acquisition.engine.setup import RigSetup
from acquisition.errors import FileError
from acquisition.jobs import Job, Jobs, lazily
from acquisition.live.worker import LiveQuality, LiveTrouble, LiveView
from acquisition.planning import new_seed
from acquisition.plugins import load_plugins
from acquisition.stream import COMPLETE, Block, Event, Subject
from analysis.findings import FindingKind
from rig.config import RigConfig
from rig.errors import RigSetupError
from rig.rig import Rig
from stimulus.protocol import Protocol


class Experiment:
    """It takes the user's commands, and passes each of the rig's messages to the parts concerned.

    No method waits, except `close` and what calls it. Call `poll` several times a second.
    """

    def __init__(self, settings: Settings, open_rig: Callable[..., Rig]) -> None:
        self.settings = settings
        self.config: RigConfig | None = None
        self.rig_file: Path | None = None
        self.feed: Feed | None = None
        self.rest = Rest()
        self.saved: list[Path] = []
        self.on_saved: Callable[[Path], None] | None = None
        self._open_rig = open_rig
        self._first: Protocol | None = None
        self._rested_samples = 0

        self.records = records = Records(settings)
        self.log = records.log
        self._planning_jobs = Jobs(partial(records.say, "warning"))
        self._storing_jobs = Jobs(partial(records.say, "warning"))
        self.player = Player(self._planning_jobs, self._name_file, records.report_error)
        self.electrode = ElectrodeWatch(records)
        self.alarms = Alarms(self.player, records.say)
        self.scouting = Scouting(records)
        self.final_results = FinalResults(records)
        for failure in load_plugins():
            self.log.tell("warning", failure)

    @property
    def subject(self) -> Subject:
        return self.settings.subject

    @property
    def connected(self) -> bool:
        return bool(self.feed and self.feed.header)

    @property
    def busy(self) -> bool:
        return self.player.protocol is not None or bool(self.feed and self.feed.running)

    @property
    def run_is_present(self) -> bool:
        """Whether the latest run is going on, or was of the present cell."""
        feed = self.feed
        return bool(
            feed and feed.run and (feed.running or self.records.is_present(feed.run.header.subject))
        )

    def connect(
        self, config: RigConfig, file: Path | None = None, then_play: Protocol | None = None
    ) -> None:
        self.disconnect()
        self.config, self.rig_file, self._first = config, file, then_play
        self.feed = Feed(RigSetup(config, partial(self._open_rig, seed=new_seed()), file))
        self.player.use(self.feed, config)
        self.records.use_rig(config.simulated)
        warm_up = lazily("acquisition.planning:warm_up")
        self._planning_jobs.submit(Job(warm_up, lambda _: None, self.records.report_error))

    def disconnect(self) -> None:
        """Return when the rig is dark and every file is closed."""
        self.player.forget()
        if self.feed:
            self.feed.close()
            self.poll()
        self.feed = None
        self.electrode.end()
        self._forget_cell()
        self.records.flush()

    def close(self) -> None:
        self.disconnect()
        self._planning_jobs.close()
        self._storing_jobs.close()
        self.settings.save()

    def poll(self) -> None:
        for message in self.feed.poll() if self.feed else ():
            self.player.handle(message)
            self._handle(message)
        self._planning_jobs.poll()
        self._storing_jobs.poll()
        self.final_results.store(self.saved, self._storing_jobs)
        self.alarms.store(self.saved, self._storing_jobs)
        self.records.poll()

    def emergency_stop(self) -> None:
        self.player.stop_now()
        self._use_rest(Rest(nd=self.rest.nd, test_pulse_s=self.rest.test_pulse_s))
        self._first = None

    def set_rest(self, rest: Rest) -> None:
        """What plays between protocols, from now or from the end of the present one."""
        if self.feed and self.config and self.connected and rest != self.rest:
            try:
                check_rest(self.config, rest)
            except RigSetupError as error:
                self.records.report_error(error)
                return
            if (rest.light, rest.nd) != (self.rest.light, self.rest.nd):
                self.records.write_down("info", f"Background {rest.light:g} at ND {rest.nd:g}.")
            if rest.holding_na != self.rest.holding_na:
                self.records.write_down("info", f"Holding current {rest.holding_na:g} nA.")
            self._use_rest(rest)
            self.feed.send(rest)

    def set_bridge(self, mohm: float | None) -> None:
        """What the amplifier's dial shows. A change during a recording is noted in it."""
        if self.electrode.monitor and self.feed:
            self.electrode.monitor.bridge_mohm = mohm
            if self.busy and mohm is not None:
                self.note(f"Bridge dial turned to {mohm:g} MΩ.")

    def note(self, text: str) -> None:
        """It goes into the day's log, and at its sample into any recording that is being made."""
        self.records.say("note", text)
        if self.feed:
            self.feed.send(Note(text))

    def keep_last_minute(self) -> None:
        try:
            if self.feed and self.feed.header:
                kept_s = min(self._rested_samples / self.feed.header.sample_rate_hz, KEPT_S)
                self.feed.send(KeepLastMinute(*self._name_file("last-minute", kept_s)))
        except (FileError, OSError) as error:
            self.records.report_error(error)

    def describe(self, subject: Subject) -> None:
        """The fly and cell of the recordings to come."""
        if not self.records.is_present(subject):
            self.electrode.health = CellHealth()
            self.scouting.views.clear()
            self._forget_cell()
        self.settings.subject = subject

    def overrule(self, kind: FindingKind = "cell-lost") -> None:
        """Call an alarm false."""
        if self.feed and (self.alarms.lost or kind != "cell-lost"):
            self.alarms.overrule(kind, self.feed)
            if kind == "cell-lost":
                self.log.outdate(PLACE)
                self.log.outdate(LOSS)

    def new_cell(self) -> None:
        used = [
            cell.cell_id
            for cell in self.records.cell_list.cells
            if cell.fly_id == self.subject.fly_id
        ]
        self._rename(cell_id=file_names.following(self.subject.cell_id, used))

    def new_fly(self) -> None:
        used = [cell.fly_id for cell in self.records.cell_list.cells]
        self._rename(fly_id=file_names.following(self.subject.fly_id, used), cell_id="1")

    def give_verdict(self, accepted: bool) -> None:
        """A rejected cell gives way to the next number. Its files stay."""
        cell = self.records.cell_list.of(self.subject)
        cell.verdict = "accepted" if accepted else "rejected"
        self.records.say("decision", f"Cell {cell.cell_id} of fly {cell.fly_id} is {cell.verdict}.")
        self.records.save_cells()
        if not accepted:
            self.new_cell()

    def _forget_cell(self) -> None:
        self.electrode.forget_loss()
        self.log.outdate(LOSS)
        self.alarms.forget()

    def _use_rest(self, rest: Rest) -> None:
        self.rest, self.player.holding_na = rest, rest.holding_na

    def _rename(self, **names: str) -> None:
        self.describe(self.subject.model_copy(update=names))
        self.settings.save()

    def _name_file(self, what: str, ago_s: float = 0) -> tuple[Path, Subject, dict[str, Any]]:
        """With what the header is to say of a recording that begins now, or `ago_s` before."""
        path = self.records.name_recording(what)
        details = self.electrode.conditions(self.rest, ago_s)
        if self.settings.twin_of:
            details["twin_of"] = self.settings.twin_of
        return path, self.subject, details

    def _handle(self, message: object) -> None:
        match message:
            case Block() if self.feed and (header := self.feed.header):
                self._watch_electrode(message, len(message) / header.sample_rate_hz, self.feed)
            case Connected(header) if self.feed:
                self.electrode.begin(header)
                self._rested_samples = 0
                self._use_rest(Rest())
                self.feed.send(self.rest)
                if self._first:
                    self.player.play(self._first)
            case Event(_, "info" | "decision" | "warning" | "error" as kind, text, finding):
                self.records.say(kind, text, finding=finding)
            case Event(_, "end", ending) if self.feed and self.feed.run:
                self._rested_samples = 0
                if ending == COMPLETE:
                    self.scouting.mark_complete(self.feed.run)
            case RunStarted():
                self.alarms.begin(message)
            case LiveQuality() if self.feed:
                self.alarms.hear(message, self.feed)
            case LiveTrouble(text):
                self.records.say("warning", text)
            case LiveView():
                self.scouting.hear(message, self.alarms.lost)
                self.final_results.hear(message)
            case Saved(path, ""):
                self.saved.append(path)
                self.log.tell("good", f"Saved {path.name}.")
                self.records.write_down("recording", path.name, path)
                if self.on_saved:
                    self.on_saved(path)
            case Saved(_, problem):
                self.records.say("error", problem)
            case Closed(error):
                self.player.forget()
                self.electrode.end()
                self._use_rest(Rest())
                if error and not any(str(error) == each.text for each in self.log.notices[-3:]):
                    self.records.report_error(error)

    def _watch_electrode(self, block: Block, block_s: float, feed: Feed) -> None:
        before = self.electrode.readings.state
        self.electrode.hear(block)
        entered_another = self.alarms.follow(before, self.electrode.readings.state, block_s, feed)
        if entered_another and not self.busy:
            self._begin_with_another_cell()
        self.electrode.log_health(block_s)
        self._rested_samples += len(block)

    def _begin_with_another_cell(self) -> None:
        """It takes the lost cell's number, if nothing was recorded from that."""
        if self.records.cell_has_recordings:
            self.new_cell()
            self.records.say("good", f"This is a new cell: {self.subject.cell_id}.", PLACE)
        else:
            self.log.outdate(LOSS)
            self.alarms.forget()
