"""`flyrig` with no command, and `flyrig demo`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.errors import FileError
from flyrig.cli.output import RECORD, deliver, progress_bar, say
from flyrig.cli.stopping import (
    kept_recording,
    offer_recovery,
    stopping_cleanly,
    summary,
    tell_event,
)

if TYPE_CHECKING:
    from analysis.report import Report


def register(app: typer.Typer) -> None:
    app.callback(invoke_without_command=True)(window)
    app.command(rich_help_panel=RECORD)(demo)


def window(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print(metadata.version("flyrig"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        from flyrig.window import open_window

        open_window()


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="No window, and on the virtual clock.")
    ] = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the recording and its report.")
    ] = Path("flyrig-demo"),
) -> None:
    """Run ntsi-levels on the simulated rig, and write a recording and a report."""
    from acquisition.paths import unused_name
    from flyrig.demo import PROTOCOL, watch_demo
    from flyrig.rendering.html import save_report
    from flyrig.running import run_protocol

    def keep(recording: Path, report: Report) -> None:
        save_report(report, html := unused_name(recording.with_suffix(".html")))
        deliver(replace(report, sections=report.sections[:1]), as_json=False)
        say(f"Report: {html}")

    offer_recovery()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot make the folder {out}: {error.strerror}. Give another --out."
        ) from None
    if headless or not _window_can_be_seen():
        path: Path | None = (new := unused_name(out / "demo.h5"))
        with stopping_cleanly(), progress_bar("Simulated rig") as progress:
            run_protocol(PROTOCOL, new, fast=True, progress=progress, on_event=tell_event)
    else:
        path = watch_demo(out, keep)
    if path is not None:
        from flyrig.computing import computed_report

        recording = kept_recording(path)
        say(summary(recording))
        if any(len(epochs) > 3 for epochs in recording.usable_epochs().values()):
            with progress_bar("Analysing") as progress:
                report = computed_report("levels", path, progress)
            keep(path, report)
        else:
            say("That is too few repeats for a report.")


def _window_can_be_seen() -> bool:
    from gui.availability import NO_DISPLAY, why_no_window

    unseen = os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal")
    if why_not := f"{NO_DISPLAY}." if unseen else why_no_window():
        say(f"{why_not}\nThe demo runs headless.")
    return not why_not
