"""How commands speak. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
import typer.core

from acquisition.error_log import write_log
from acquisition.errors import FileError
from acquisition.paths import check_new_file

if TYPE_CHECKING:
    from analysis.arrays import Progress
    from analysis.report import Report

RECORD, ANALYSE, FILES = "Record", "Analyse", "Files"
"""The panels of `flyrig --help`."""

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document and no more.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a report with figures.")
]
SaveOption = Annotated[
    Path | None, typer.Option("--save", metavar="MODEL.json", help="Where to save the model.")
]
RecordingFile = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A recording.")]
DataFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording, or any file that import reads.")
]


class ListsKinds(typer.core.TyperCommand):
    """Fills `{measures}` into its options' help, only when that is asked for."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from analysis.catalogue import analyses

        measures = [kind for kind, each in analyses().items() if each.group == "Measures"]
        for option in self.params:
            if isinstance(option, typer.core.TyperOption) and option.help:
                option.help = option.help.format(measures=", ".join(measures))
        super().format_help(ctx, formatter)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")
    write_log("warning", message)


def check_outputs(*paths: Path | None) -> None:
    """Refuse, before the work starts, any output that could not be written after it."""
    places = [check_new_file(path).resolve() for path in paths if path]
    if twice := [place for place in places if places.count(place) > 1]:
        raise FileError(f"Two outputs name the same file, {twice[0]}. Give each its own.")


def print_json(document: Any) -> None:
    """Strict JSON: NumPy values become plain ones, and NaN or infinity becomes null."""
    from analysis.result import plain

    print(json.dumps(plain(document), indent=2, allow_nan=False))


def deliver(report: Report, as_json: bool, html: Path | None = None) -> None:
    """Print a report as JSON or as tables, and write its HTML if asked."""
    from flyrig.rendering.html import save_report
    from flyrig.rendering.terminal import print_report

    # A closed pipe must not cost the file, nor a full disk the printed result.
    try:
        if as_json:
            for caution in report.cautions:
                say(caution)
            print_json(report.data)
        else:
            print_report(report)
    finally:
        if html is not None:
            save_report(report, html)
    if html is not None:
        say(f"Report: {html}")


def run_report(title: str, make: Callable[..., Report], as_json: bool, html: Path | None) -> Report:
    """Check the outputs, call `make(progress=, figures=)` under a progress bar, and deliver."""
    check_outputs(html)
    with progress_bar(title) as progress:
        report = make(progress=progress, figures=html is not None)
    deliver(report, as_json, html)
    return report


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A `Progress` that draws a bar on a terminal, and nothing elsewhere."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda done, doing: bar.update(task, completed=done, description=doing or title)
