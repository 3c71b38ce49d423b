"""The main window: its pages, and the frame timer that drives them."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QTabWidget, QWidget

from acquisition.day.durations import Durations
from acquisition.day.experiment import Experiment
from acquisition.day.results import Results
from acquisition.day.settings import Settings
from acquisition.jobs import Job, Jobs
from acquisition.problem_report import save_problem_report
from acquisition.toml_files import load_routine
from acquisition.twins import SavedTwin
from gui.context import Context, Page, Tools
from gui.pages.browse import BrowsePage
from gui.pages.edit import EditPage
from gui.pages.record import RecordPage
from gui.pages.replay import ReplayPage
from gui.pages.scout import ScoutPage
from gui.pages.search import SearchPage
from gui.pages.start import StartPage
from gui.shortcut import make_shortcut
from gui.status_bars import ClosingQuestion, MessageLine, StateBar
from gui.theme import apply_theme, style_sheet
from gui.widgets.basic import column
from gui.widgets.controls import NoteControl
from gui.widgets.inputs import NumberBox
from gui.widgets.menus import action, offer_menu
from sim_hardware.connect import open_rig

_FRAME_MS = 16


class Window(QWidget):
    def __init__(self, tools: Tools, settings: Settings, original: Window | None = None) -> None:
        """`original` is the window of the cell whose twin this one holds."""
        super().__init__()
        self.setStyleSheet(style_sheet())
        self.twin: Window | None = None
        self.close_wanted = False
        """A signal's handler sets this, as it may run in the middle of a frame."""

        self._original = original
        self._fitting: Job | None = None
        self.experiment = experiment = Experiment(settings, open_rig)
        warn = partial(experiment.log.tell, "warning")
        long_jobs, file_jobs = Jobs(warn), Jobs(warn)
        self.context = context = Context(
            experiment,
            tools,
            long_jobs,
            file_jobs,
            Results(
                experiment.final_results.views,
                tools.result,
                long_jobs,
                lambda error: warn(str(error)),
            ),
            Durations(file_jobs),
            self.show_recording,
            self.show_replay,
            self.make_twin,
        )
        self.search, self.scout = SearchPage(context), ScoutPage(context)
        self.start = StartPage(context, partial(self.show_page, self.search))
        self.record, self.edit = RecordPage(context), EditPage(context)
        self.browse, self.replay = BrowsePage(context), ReplayPage(context)
        self.pages = QTabWidget()
        self.pages.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        at_the_rig = (self.start, self.search, self.scout, self.record)
        for number, page in enumerate((*at_the_rig, self.edit, self.browse, self.replay), 1):
            page.setContentsMargins(0, 8, 0, 0)
            self.pages.addTab(page, f"{type(page).__name__.removesuffix('Page')} (F{number})")
            QShortcut(QKeySequence(f"F{number}"), self, partial(self.show_page, page))
        self.pages.currentChanged.connect(self._page_changed)
        QShortcut(QKeySequence("Esc"), self, self.emergency_stop)
        action(self, "The cell is not lost", self.experiment.overrule, "U")
        self.state_bar = StateBar(context, self.emergency_stop)
        self.message_line = MessageLine(context)
        self.closing = ClosingQuestion(self.close_now)
        self._theme = action(
            self, "Light theme", self._switch_theme, "Ctrl+L", checked=settings.light_theme
        )
        entries = [
            action(
                self,
                "Write the day as a web page",
                lambda: context.write_day(experiment.records.folder),
                "Ctrl+D",
            ),
            self._theme,
            None,
            action(self, "Report a problem", self._report_problem),
            action(self, "Make a desktop shortcut", self._make_shortcut),
        ]
        offer_menu(self, lambda _: entries)
        self.setLayout(
            box := column(self.state_bar, self.closing, (self.pages, 1), self.message_line)
        )
        box.setContentsMargins(10, 8, 10, 6)
        self.setWindowTitle("flyrig: twin" if original else "flyrig")
        self.setAcceptDrops(True)
        self.resize(1240, 640)
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.frame)
        self._timer.start()
        self._page_changed()

    def frame(self) -> None:
        if self.close_wanted:
            self.close()
            return
        self.experiment.poll()
        self.replay.poll()
        self.search.poll()
        self.context.long_jobs.poll()
        self.context.file_jobs.poll()
        if not self._recording:
            self.closing.hide()
        self.state_bar.refresh()
        self.message_line.refresh()
        self._page.refresh()
        self.context.results.poll()

    def show_page(self, page: Page) -> None:
        self.pages.setCurrentWidget(page)
        page.setFocus()

    def emergency_stop(self) -> None:
        """Of the real rig too, if it is a twin's window that has the keyboard."""
        if self._original:
            self._original.emergency_stop()
        self.experiment.emergency_stop()
        self.start.stop_examining()
        # A half-typed background would come on when its field is left.
        for box in self.findChildren(NumberBox):
            box.discard_typing()

    def close_now(self) -> None:
        """Without asking."""
        self.close_wanted = True
        self.close()

    def show_recording(self, path: Path) -> None:
        self.browse.open(path)
        self.show_page(self.browse)

    def show_replay(self, path: Path, speed: float = 1.0) -> None:
        self.replay.open(path, speed)
        self.show_page(self.replay)

    def make_twin(self, recording: Path) -> None:
        if not self.context.long_jobs.holds(self._fitting):
            work = partial(self.context.tools.save_twin, recording)
            done = partial(self._open_twin, recording)
            job = Job(work, done, self.context.show_error, "Fitting a twin")
            self._fitting = self.context.long_jobs.submit(job)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._recording and not self.close_wanted:
            event.ignore()
            self.closing.show()
            return
        self._timer.stop()
        for note in self.findChildren(NoteControl):
            note.store()
        self.start.stop_examining()
        self.experiment.close()
        self.search.audio.stop()
        self.replay.close_replay()
        self.context.long_jobs.close()
        self.context.file_jobs.close()
        if self.twin:
            self.twin.close_now()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for path in _dropped(event):
            if path.suffix.lower() == ".toml":
                with self.context.reporting():
                    routine = load_routine(path)
                    self.experiment.settings.remember_protocol(path) if routine else self.edit.open(
                        path
                    )
                    self.show_page(self.record if routine else self.edit)
            else:
                self.browse.take(path)
                self.show_page(self.browse)

    @property
    def _page(self) -> Page:
        page = self.pages.currentWidget()
        assert isinstance(page, Page)
        return page

    @property
    def _recording(self) -> bool:
        """Of a cell. A twin's run can be made again."""
        return self.experiment.busy and self._original is None

    def _switch_theme(self) -> None:
        settings, application = self.experiment.settings, QApplication.instance()
        assert isinstance(application, QApplication)
        settings.light_theme = self._theme.isChecked()
        settings.save()
        apply_theme(application, settings.light_theme)

    def _report_problem(self) -> None:
        def saved(path: Path) -> None:
            self.experiment.log.tell("good", f"Saved {path}. Send it with a word on what happened.")

        settings = self.experiment.settings
        with self.context.reporting():
            settings.data_folder.mkdir(parents=True, exist_ok=True)
            self.context.work(
                "", partial(save_problem_report, settings.data_folder, settings.rig), saved
            )

    def _make_shortcut(self) -> None:
        with self.context.reporting("The shortcut is on the desktop."):
            make_shortcut()

    def _page_changed(self) -> None:
        self._page.setFocus()
        self._page.refresh()

    def _open_twin(self, recording: Path, made: SavedTwin) -> None:
        """In a window of its own, so that the real rig goes on holding its background."""
        if self.twin:
            self.twin.close_now()
        settings = self.experiment.settings.for_twin(recording.name)
        self.twin = twin = Window(self.context.tools, settings, original=self)
        twin.experiment.connect(made.config)
        twin.experiment.player.queue += self.experiment.player.queue
        twin.experiment.log.tell("good", made.summary)
        twin.show_page(twin.record)
        active = QApplication.activeWindow()
        twin.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        twin.show()
        twin.lower()
        if active:
            active.activateWindow()
        self.experiment.log.tell("good", "The twin is ready, in a window behind this one.")


def _dropped(event: QDropEvent) -> list[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
