"""A plot's data to the clipboard, and its picture to a file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QMenu, QWidget

from acquisition.jobs import Job
from acquisition.paths import unused_name
from analysis.view import Panel
from gui.context import context_of
from gui.widgets.basic import ask_for_path
from gui.widgets.menus import action

_KINDS = ["PNG (*.png)", "SVG (*.svg)"]


def export_actions(
    menu: QMenu,
    plot: QWidget,
    panels: Sequence[tuple[Panel, tuple[float, ...]]],
    as_text: Callable[[], str],
) -> list[QAction]:
    """Of the plot as it was at the right-click.

    Both are done in another process, and the picture is drawn as a report's figures are.
    """
    context = context_of(plot)
    tell = partial(context.experiment.log.tell, "good")

    def copied(text: str) -> None:
        QApplication.clipboard().setText(text)
        tell(f"Copied {text.count(chr(10)) - 1:,} rows.")

    def copy() -> None:
        context.file_jobs.submit(Job(as_text, copied, context.show_error))

    def save(path: Path) -> None:
        work = partial(context.tools.save_plot, panels, path)
        context.file_jobs.submit(Job(work, lambda _: tell(f"Saved {path}."), context.show_error))

    def ask() -> None:
        with context.reporting():
            (folder := context.experiment.records.folder).mkdir(parents=True, exist_ok=True)
            start = unused_name(folder / "plot.png").with_suffix("")
            ask_for_path(plot, "Save the plot", save, start, _KINDS, save=True)

    return [action(menu, "Copy the data", copy), action(menu, "Save as PNG or SVG…", ask)]
