"""Opening the window, with the reports that it cannot import for itself."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from acquisition import analysis_menu
from acquisition.analysis_menu import Offer
from acquisition.day.settings import Settings
from acquisition.errors import RunError
from acquisition.jobs import lazily
from acquisition.recording import Recording
from flyrig.compiling import compiling_in_background
from flyrig.rendering.html import save_report
from gui.availability import why_no_window

if TYPE_CHECKING:
    from gui.context import Tools
    from gui.window import Window


def open_window(replay: str | Path | None = None, speed: float = 1.0) -> None:
    """Open the window, on the last rig used or on a replay, and return when it has closed."""
    if why_not := why_no_window():
        raise RunError(f"{why_not} The commands in flyrig --help need none.")
    from gui.application import run_window

    def begin(window: Window) -> None:
        window.show_replay(Path(replay), speed) if replay else window.start.resume()

    with compiling_in_background():
        run_window(window_tools(), Settings.load(), begin)


def offers_for(recording: Recording | None) -> list[Offer]:
    """The process that runs this imports `flyrig`, and so knows the analyses of every layer."""
    return analysis_menu.offers_for(recording)


def window_tools() -> Tools:
    from gui.context import Tools

    return Tools(
        analyses=offers_for,
        analyse=lazily("flyrig.computing:computed_report"),
        save_report=save_report,
        result=lazily("acquisition.computing:final_view"),
        save_plot=lazily("flyrig.figures.view:save_plot"),
        save_notebook=lazily("flyrig.reports.notebook:save_notebook"),
        save_twin=lazily("flyrig.twins:save_twin"),
        check_rig=lazily("flyrig.reports.rig:check_report"),
        calibrate_rig=lazily("flyrig.reports.rig:calibrate_report"),
    )
