"""`flyrig run`, `replay` and `protocols`."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from flyrig.cli.output import (
    RECORD,
    JsonOption,
    RecordingFile,
    ReportOption,
    check_outputs,
    deliver,
    progress_bar,
    say,
)
from flyrig.cli.stopping import (
    kept_recording,
    offer_recovery,
    stopping_cleanly,
    summary,
    tell_event,
)
from flyrig.cli.subject import with_subject_flags

Out = Annotated[Path, typer.Option(metavar="FILE.h5", help="The new recording.")]
Rig = Annotated[
    Path | None, typer.Option(metavar="RIG.toml", help="Without it the rig is simulated.")
]
Cell = Annotated[
    str | None, typer.Option(metavar="MODEL", help="The simulated cell: a name or a file.")
]
Fast = Annotated[bool, typer.Option("--fast", help="Simulate on the virtual clock.")]
Seed = Annotated[int | None, typer.Option(help="Seed of patterns and simulated noise.")]


def register(app: typer.Typer) -> None:
    for command in (run, replay, protocols):
        app.command(rich_help_panel=RECORD)(command)


@with_subject_flags
def run(
    protocol: Annotated[str, typer.Argument(help="A built-in name or a TOML file.")],
    out: Out,
    rig: Rig = None,
    cell: Cell = None,
    fast: Fast = False,
    seed: Seed = None,
    stimulus: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play this in place of the pattern.")
    ] = None,
    stimulus_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Its rate, if it has no times.")
    ] = None,
    stimulus_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its column, if it has several.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    subject: Any = None,
) -> None:
    """Play a protocol and record it. Ctrl-C keeps every sample and leaves the rig dark."""
    record(
        protocol,
        out,
        rig,
        as_json,
        report,
        cell=cell,
        fast=fast,
        seed=seed,
        stimulus=stimulus,
        stimulus_rate_hz=stimulus_rate,
        stimulus_column=stimulus_column,
        subject=subject,
    )


def record(
    protocol: Any, out: Path, rig: Path | None, as_json: bool, html: Path | None, **options: Any
) -> None:
    """Run, and show a loop's result; with `as_json` or `html`, that of any protocol."""
    check_outputs(html)
    views: list[Any] = []
    with stopping_cleanly():
        from acquisition.toml_files import load_rig
        from flyrig.compiling import compiling_in_background
        from flyrig.running import run_protocol

        offer_recovery()
        simulated = load_rig(rig).simulated
        with (
            nullcontext() if options.get("fast") else compiling_in_background(),
            progress_bar("Simulated rig" if simulated else "Recording") as progress,
        ):
            run_protocol(
                protocol,
                out,
                rig=rig,
                progress=lambda done, doing: progress(done, "Simulated rig: " * simulated + doing),
                on_event=tell_event,
                on_result=views.append,
                **options,
            )
    recording = kept_recording(out)
    (say if as_json else print)(
        summary(recording) + " The rig was simulated." * recording.simulated
    )
    if views or as_json or html:
        from acquisition.computing import final_view
        from flyrig.reports.views import view_report

        view = views[0] if views else final_view(recording)
        deliver(view_report(recording, view, figures=html is not None), as_json, html)


def replay(
    file: RecordingFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE.h5", help="Record the replay.")] = None,
    fast: Annotated[bool, typer.Option("--fast", help="As fast as it can.")] = False,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1.0,
    window: Annotated[bool, typer.Option("--window", help="Show it, with pause and seek.")] = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Send a recording through the engine and the live analysis again."""
    from acquisition.recording import open_recording
    from flyrig.reports.views import view_report
    from flyrig.running import replay_recording

    recording, speed = open_recording(file), math.inf if fast else speed
    if window:
        if out or report or as_json:
            raise typer.BadParameter("--window cannot go with --out, --report or --json.")
        from flyrig.window import open_window

        open_window(replay=file, speed=speed)
        return
    check_outputs(report)
    with stopping_cleanly():
        with progress_bar("Replaying") as progress:
            view = replay_recording(file, out, speed=speed, progress=progress, on_event=tell_event)
        deliver(view_report(recording, view, figures=report is not None), as_json, report)
    if out is not None and out.exists():
        say(summary(open_recording(out)))


def protocols(
    name: Annotated[str | None, typer.Argument(help="Print this one's file, to copy.")] = None,
) -> None:
    """List the built-in protocols."""
    from acquisition.toml_files import load_protocol
    from analysis.report import Report, Section, Table
    from stimulus.protocol import built_in_protocols

    files = built_in_protocols()
    if name is not None:
        load_protocol(name)
        print(files.get(name.lower(), Path(name)).read_text(encoding="utf-8"), end="")
        return
    rows = [(name, load_protocol(path).description) for name, path in files.items()]
    deliver(Report("Built-in protocols", [Section("", [Table(["Name", "Plays"], rows)])]), False)
