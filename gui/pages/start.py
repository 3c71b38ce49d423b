"""The rig, the fly, and where the files go."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from acquisition.day.file_names import next_recording
from acquisition.engine.rig_guard import switch_off_abandoned_rigs
from acquisition.recording.disk import interrupted_recordings
from acquisition.recording.recovery import recover_recording
from acquisition.stream import Subject
from acquisition.toml_files import load_rig
from analysis.report import Report
from gui.context import Context, Page
from gui.pages.edit import TOML
from gui.widgets.basic import Button, Label, ask_for_path, column, field_name, framed, heading, row
from gui.widgets.form import Form
from gui.widgets.inputs import Choice, TextField
from gui.widgets.menus import action
from gui.widgets.report import ReportView
from rig.config import RigConfig
from sim_hardware.catalogue import CELLS

_GUIDE = """\
1. Choose a rig and connect (Enter).
2. Describe the fly.
3. Search for a cell (F2), and scout it (F3).
4. Record (F4).

Esc switches light and current off, on any page.
A right-click on a plot, a list or the window offers more.
To rehearse, connect to the simulated rig."""


class StartPage(Page):
    def __init__(self, context: Context, connected: Callable[[], None]) -> None:
        super().__init__(context)
        self._connected = connected
        self._listed: object = None
        self._named: object = None
        self._interrupted = interrupted_recordings()
        self.rigs, self.cells = Choice(fitted=False), Choice(fitted=False)
        for name in CELLS:
            self.cells.addItem(name, name)
        self._about_cell = Label(tone="dim", wrap=True).shrinkable()
        self._choose_cell(self.experiment.settings.cell or "practice")
        self.rigs.activated.connect(self._rig_chosen)
        self.connect_button = Button("Connect", self._connect, "Enter", "main")
        self.disconnect_button = Button("Disconnect", self.experiment.disconnect)
        self.check_button = Button(
            "Check", partial(self._examine, "Checking", context.tools.check_rig)
        )
        self.calibrate_button = Button("Calibrate", self._calibrate)
        self.eye = TextField(placeholder="none")
        self.eye.setFixedWidth(190)
        eye_hint = Label(
            "Its input, such as Dev1/ai5. Calibrate then measures the filters too.",
            "dim",
            wrap=True,
        )
        self._eye_row = framed(
            row(field_name("Photodiode at eye"), self.eye, (eye_hint.shrinkable(), 1))
        )
        self.subject = Form(self.experiment.subject, "It is left out of the files.")
        self.subject.changed.connect(self._described)
        self._new = [
            Button("New cell", self.experiment.new_cell, "C"),
            Button("New fly", self.experiment.new_fly),
        ]
        self._folder_button = Button("Folder…", self._ask_for_folder)
        self._next_file = Label(tone="dim", wrap=True).shrinkable()
        self.recover_button = Button("Recover", self._recover, tone="main")
        self._recovery = Label(tone="warning", wrap=True).shrinkable()
        model_button = Button("Model…", self._ask_for_model)
        self._cell_row = framed(
            column(
                row(field_name("Simulated cell"), (self.cells, 1), model_button),
                row(field_name(""), (self._about_cell, 1)),
            )
        )
        self.report_view = ReportView(context, _GUIDE)
        self.report_view.interrupted.connect(self._switch_off)
        self.other_rig = Label(tone="warning", wrap=True).shrinkable()
        self._onward = action(self, "Search", connected, "Return", "Enter")
        left = column(
            row((self._recovery, 1), self.recover_button),
            heading("Rig"),
            row(field_name("Rig"), (self.rigs, 1), Button("Rig file…", self._ask_for_rig)),
            self._cell_row,
            self._eye_row,
            row(
                field_name(""),
                self.connect_button,
                self.disconnect_button,
                self.check_button,
                self.calibrate_button,
                None,
            ),
            self.other_rig,
            heading("Fly and cell"),
            self.subject,
            row(field_name(""), *self._new, None),
            heading("Files"),
            row(field_name("Next file"), (self._next_file, 1), self._folder_button),
            None,
            spacing=8,
        )
        self.setLayout(row(framed(left, 700), (self.report_view, 1), spacing=20))

    def resume(self) -> None:
        """Make safe what a crash left on, and open the rig that was last in use."""
        self._switch_off()
        self.refresh()
        if self.experiment.settings.connected:
            self._open_rig()

    def stop_examining(self) -> None:
        if self.report_view.busy:
            self.report_view.cancel()

    def refresh(self) -> None:
        experiment, settings = self.experiment, self.experiment.settings
        if self._listed != (listed := (settings.rig, tuple(settings.rig_files))):
            self._listed = listed
            self._list_rigs()
        if Subject.model_validate(self.subject.correct) != experiment.subject:
            self.subject.fill(experiment.subject)
        named = (experiment.records.folder, experiment.subject, len(experiment.saved))
        if self._named != named:
            self._named = named
            self._next_file.say(
                str(
                    next_recording(
                        experiment.records.folder,
                        experiment.subject,
                        "protocol",
                        (),
                        bool(settings.twin_of),
                    )
                )
            )
        kind = CELLS.get(self.cells.currentData())
        self._about_cell.say(kind.description if kind else self.cells.currentData())
        idle = not experiment.busy and not self.report_view.busy
        # A cell may be adapting, so only Disconnect ever drops the rig.
        live = experiment.feed is not None and not experiment.feed.closed
        # A twin's window marks every file as a twin's, so it opens no other rig.
        self.connect_button.setEnabled(idle and not live and not settings.twin_of)
        self._onward.setEnabled(live)
        other = live and not settings.twin_of and self._chosen_is_other
        self.other_rig.setVisible(other)
        self.other_rig.say("Another rig is connected. To use this one, disconnect first.")
        for widget in (self.rigs, self._folder_button, *self._new):
            widget.setEnabled(idle)
        self.disconnect_button.setEnabled(idle and experiment.feed is not None)
        for button in (self.check_button, self.calibrate_button):
            button.setEnabled(idle and settings.rig is not None and not experiment.connected)
        self._eye_row.setVisible(settings.rig is not None and not live)
        self.recover_button.setVisible(bool(self._interrupted))
        self._recovery.setVisible(bool(self._interrupted))
        if self._interrupted:
            self._recovery.say(f"{self._interrupted[0]} was interrupted, and can be rebuilt.")
        self.report_view.refresh()

    @property
    def _chosen_is_other(self) -> bool:
        experiment, rig = self.experiment, self.experiment.settings.rig
        other_cell = rig is None and self.cells.currentData() != (
            experiment.settings.cell or "practice"
        )
        return rig != experiment.rig_file or other_cell

    def _switch_off(self) -> None:
        for sentence in switch_off_abandoned_rigs():
            self.experiment.log.tell("warning", sentence)

    def _list_rigs(self) -> None:
        settings = self.experiment.settings
        self.rigs.clear()
        self.rigs.addItem("Simulated rig", "")
        for path in settings.rig_files:
            self.rigs.addItem(f"{path.name}  ({path.parent})", str(path))
        self.rigs.setCurrentIndex(max(self.rigs.findData(str(settings.rig)), 0))
        self._cell_row.setVisible(settings.rig is None)

    def _rig_chosen(self) -> None:
        self.experiment.settings.rig = Path(name) if (name := self.rigs.currentData()) else None

    def _choose_cell(self, cell: str | Path) -> None:
        if self.cells.findData(name := str(cell)) < 0:
            self.cells.addItem(Path(name).name, name)
        self.cells.setCurrentIndex(self.cells.findData(name))

    def _connect(self) -> None:
        if self._open_rig():
            self._connected()

    def _config(self) -> RigConfig | None:
        settings = self.experiment.settings
        with self.context.reporting():
            config = load_rig(settings.rig)
            return config.with_cell(self.cells.currentData()) if settings.rig is None else config
        return None

    def _open_rig(self) -> bool:
        settings = self.experiment.settings
        if config := self._config():
            settings.cell, settings.connected = self.cells.currentData(), True
            settings.save()
            self.experiment.connect(config, settings.rig)
        return config is not None

    def _calibrate(self) -> None:
        work = partial(self.context.tools.calibrate_rig, eye=self.eye.text().strip() or None)
        self._examine("Calibrating", work, asks=True)

    def _examine(self, doing: str, work: Callable[..., Report], asks: bool = False) -> None:
        if path := self.experiment.settings.rig:
            self.experiment.disconnect()
            self.report_view.make(f"{doing} the rig", partial(work, path), path, asks)

    def _described(self) -> None:
        self.experiment.describe(Subject.model_validate(self.subject.correct))

    def _recover(self) -> None:
        path = self._interrupted.pop(0)
        self.context.work(
            f"Rebuilding {path.name}",
            partial(recover_recording, path),
            lambda recording: self.experiment.log.tell(
                "good", f"Rebuilt {path.name}, with {recording.duration_s:.1f} s."
            ),
        )

    def _ask_for_rig(self) -> None:
        settings = self.experiment.settings
        start = settings.rig or settings.data_folder
        ask_for_path(self, "Rig file", settings.remember_rig, start, TOML)

    def _ask_for_model(self) -> None:
        start = self.experiment.records.folder
        ask_for_path(self, "Model file", self._choose_cell, start, ["Model (*.json)"])

    def _ask_for_folder(self) -> None:
        start = self.experiment.settings.data_folder
        ask_for_path(self, "Folder for recordings", self.experiment.records.use_folder, start)
