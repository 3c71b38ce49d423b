"""A page of the window, and what it is given."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from acquisition.analysis_menu import Offer
from acquisition.day.durations import Duration, Durations
from acquisition.day.experiment import Experiment
from acquisition.day.results import Results
from acquisition.errors import FileError
from acquisition.jobs import Job, Jobs
from acquisition.recording import Recording
from acquisition.twins import SavedTwin
from analysis.errors import DataError
from analysis.report import Report
from analysis.view import View
from rig.config import simulated_rig
from rig.errors import RigSetupError
from stimulus.protocol import Protocol

_SIMULATED = simulated_rig()
SIDE_WIDTH = 300
"""Of the controls on the left of a page."""


@dataclass(frozen=True)
class Tools:
    """The reports that live above this package, handed in by whoever opens the window."""

    analyses: Callable[[Recording | None], Sequence[Offer]]
    analyse: Callable[..., Report]
    save_report: Callable[[Report, Path], None]
    result: Callable[..., View | None]
    save_plot: Callable[..., None]
    save_notebook: Callable[..., Path]
    save_twin: Callable[..., SavedTwin]
    check_rig: Callable[..., Report]
    calibrate_rig: Callable[..., Report]


@dataclass(frozen=True)
class Context:
    experiment: Experiment
    tools: Tools
    long_jobs: Jobs
    """For analyses and imports, which must not hold up the planning of a protocol."""

    file_jobs: Jobs
    """For listing and reading recordings, and for previews."""

    results: Results
    durations: Durations
    browse: Callable[[Path], None]
    replay: Callable[[Path], None]
    open_twin: Callable[[Path], None]

    def show_error(self, error: Exception) -> None:
        self.experiment.log.tell("error", str(error))

    def duration(self, protocol: Protocol) -> Duration | Exception | None:
        """On the rig in use, or else on the simulated one."""
        config = self.experiment.config or _SIMULATED
        return self.durations.of(protocol, config, self.experiment.rest.holding_na)

    def work(self, title: str, work: Callable[..., Any], done: Callable[[Any], None]) -> None:
        """Long work, whose progress the foot of the window shows."""
        self.long_jobs.submit(Job(work, done, self.show_error, title))

    def write_day(self, folder: Path) -> None:
        def written(path: Path) -> None:
            self.experiment.log.tell("good", f"The day is written to {path}.")

        self.work(
            "Writing the day",
            partial(self.tools.save_notebook, folder, dict(self.results.views)),
            written,
        )

    def read(self, work: Callable[[], Any], done: Callable[[Any], None], last: Job | None) -> Job:
        """Quick work on files, in place of `last` if that has not begun."""
        return self.file_jobs.submit(Job(work, done, self.show_error), replacing=last)

    @contextmanager
    def reporting(self, success: str = "") -> Iterator[None]:
        """A refusal inside becomes a message in the window."""
        try:
            yield
        except (DataError, FileError, RigSetupError, OSError) as error:
            self.show_error(error)
        else:
            if success:
                self.experiment.log.tell("good", success)


class Page(QWidget):
    """A passive view: it passes on what the user does, and each frame shows the state as it is."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.experiment = context.experiment
        # A click beside a text field takes the keys back from it.
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def refresh(self) -> None:
        """Called every frame while the page is shown."""


def context_of(widget: QWidget | None) -> Context:
    """That of the page which holds a widget."""
    while widget is not None and not isinstance(widget, Page):
        widget = widget.parentWidget()
    assert widget is not None
    return widget.context
