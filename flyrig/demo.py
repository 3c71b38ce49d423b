"""The 2009 experiment on the simulated rig, with or without the window."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.day.settings import Settings
from acquisition.jobs import lazily
from acquisition.toml_files import load_protocol
from analysis.report import Report
from flyrig.compiling import compiling_in_background
from flyrig.window import window_tools
from rig.config import simulated_rig

if TYPE_CHECKING:
    from gui.window import Window

PROTOCOL = "ntsi-levels"


def watch_demo(folder: Path, keep: Callable[[Path, Report], None]) -> Path | None:
    """Play the protocol in the window and show its report, which `keep` is given.

    Returns the recording if the window was closed before its report was ready.
    """
    from gui.application import run_window

    unreported: list[Path] = []

    def begin(window: Window) -> None:
        def saved(path: Path) -> None:
            window.experiment.on_saved = None
            unreported.append(path)
            analysing = lazily("flyrig.computing:computed_report", "levels", path)
            window.context.work("Analysing", analysing, partial(show, path))

        def show(path: Path, report: Report) -> None:
            with window.context.reporting(f"The recording and its report are in {folder}."):
                keep(unreported.pop(), report)
            window.browse.open(path, report)
            window.show_page(window.browse)

        window.experiment.on_saved = saved
        window.experiment.connect(simulated_rig(), then_play=load_protocol(PROTOCOL))
        window.show_page(window.record)

    settings = Settings(data_folder=folder, remembered=False, by_day=False)
    with compiling_in_background():
        run_window(window_tools(), settings, begin)
    return unreported[0] if unreported else None
