"""Choosing protocols, and watching them being recorded and fitted."""

from acquisition.toml_files import load_rig, save_declared
from gui.context import SIDE_WIDTH, Context, Page
from gui.pages.edit import TOML
from gui.widgets.basic import Button, Label, ask_for_path, column, framed, row
from gui.widgets.controls import NoteControl, RestControls
from gui.widgets.menus import action, offer_menu
from gui.widgets.protocol_list import ProtocolList
from gui.widgets.quality_strip import QualityStrip
from gui.widgets.queue_list import QueueList
from gui.widgets.result import ResultView
from gui.widgets.run_view import RunView
from gui.widgets.timeline import TimelineView

_HEALTH = ("Rest {:.1f} mV", "Input {:.0f} MΩ", "{:.1f} °C")
_NO_READINGS = "Readings appear here while a cell rests in darkness. Press T for its resistance."


class RecordPage(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        experiment = self.experiment
        self.protocols, self.queue = ProtocolList(context), QueueList(context)
        self.record_button = Button("Record", self._record, "R", "main")
        self.queue_button = Button("Queue", self._enqueue, "Q")
        self.calibrate_button = Button("Store photons/s in the rig file", self._store_photons)
        self.rest, self.note = RestControls(experiment), NoteControl(experiment)
        self.run_view, self.history = RunView(), ResultView(3, 3)
        self.timeline, self.health = TimelineView(context), Label(look="medium")
        self.run_view.tabs.addTab(self.history, "Cell's health")
        self.run_view.tabs.addTab(self.timeline, "Notebook")
        self.run_view.tabs.setCornerWidget(self.health)
        self._of_the_last = [
            action(
                self,
                "Overlay the last recording",
                lambda: context.results.toggle_overlay(experiment.saved[-1]),
                "O",
            ),
            action(
                self,
                "Make a twin of the last recording",
                lambda: context.open_twin(experiment.saved[-1]),
                "W",
            ),
        ]
        opening = action(self, "Open a protocol or routine…", self._ask, "Ctrl+O")
        offer_menu(self.protocols.list, lambda _: [opening, None, *self._of_the_last])
        side = column(
            (self.protocols, 3),
            row(self.record_button, self.queue_button),
            (self.queue, 2),
            self.rest,
            self.calibrate_button,
            self.note,
        )
        self.quality = QualityStrip(experiment)
        self.main = column(self.quality, (self.run_view, 1))
        self.setLayout(row(framed(side, SIDE_WIDTH), (self.main, 1), spacing=14))
        self.setFocusProxy(self.protocols.list)

    def refresh(self) -> None:
        experiment = self.experiment
        hint = (
            "Choose a protocol and press R." if experiment.connected else "Connect to a rig (F1)."
        )
        self.run_view.show_feed(experiment.feed, hint, experiment.run_is_present)
        for part in (self.protocols, self.queue, self.rest, self.quality):
            part.refresh()
        self.record_button.setEnabled(experiment.player.ready and self.protocols.playable)
        self.queue_button.setEnabled(self.protocols.playable)
        for each in self._of_the_last:
            each.setEnabled(bool(experiment.saved))
        self.calibrate_button.setVisible(self._photons_per_s is not None)
        readings = zip(_HEALTH, experiment.electrode.health_readings, strict=True)
        known = [form.format(value) for form, value in readings if value is not None]
        self.health.say("  ·  ".join(known).replace("-", "−"))
        if self.history.isVisible():
            self.history.show_view(experiment.electrode.health.view(), _NO_READINGS)
        if self.timeline.isVisible():
            self.timeline.refresh()

    @property
    def _photons_per_s(self) -> float | None:
        """The result of a finished bump count, if the rig has a file to hold it."""
        feed, config = self.experiment.feed, self.experiment.config
        if not (feed and feed.live and feed.live.final and config and self.experiment.rig_file):
            return None
        return feed.live.view.data.get("photons_per_s")

    def _store_photons(self) -> None:
        path, counted = self.experiment.rig_file, self._photons_per_s
        if path and counted:
            with self.context.reporting(f"Stored in {path}. It applies when you next connect."):
                save_declared(load_rig(path).model_copy(update={"photons_per_s": counted}), path)

    def _record(self) -> None:
        """A routine goes to the head of the queue."""
        player, protocols = self.experiment.player, self.protocols.load()
        if len(protocols) == 1:
            player.play(protocols[0])
        elif protocols:
            player.queue[:0] = protocols
            player.play_queue()

    def _enqueue(self) -> None:
        self.experiment.player.queue += self.protocols.load()

    def _ask(self) -> None:
        settings = self.experiment.settings
        ask_for_path(self, "Protocol file", settings.remember_protocol, settings.data_folder, TOML)
