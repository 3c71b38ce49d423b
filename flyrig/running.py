"""Running and replaying without the window."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from acquisition.engine.messages import Connected, Play, SetSpeed
from acquisition.engine.setup import ReplaySetup, RigSetup
from acquisition.errors import FileError, FileWarning
from acquisition.loop.keeping import keep_models
from acquisition.planning import new_seed, plan_for
from acquisition.recording import Recording, open_recording
from acquisition.recording.disk import check_recordable
from acquisition.recording.storage import storage_warning
from acquisition.single_run import ask_at_terminal, run_once
from acquisition.stream import Event, Subject
from acquisition.toml_files import load_protocol, load_rig
from analysis.arrays import Progress, no_progress
from analysis.errors import DataError
from analysis.view import View
from rig.config import RigConfig
from rig.errors import RigSetupError
from sim_hardware.connect import open_rig
from stimulus.errors import StimulusError
from stimulus.plan import Plan
from stimulus.protocol import Protocol

# A shorter run is over before a finding could be made and acted on.
_SHORTEST_WATCHED_S = 8.0


def _warn_of(event: Event) -> None:
    if event.kind == "warning":
        warnings.warn(event.text, FileWarning, stacklevel=2)


def plan_protocol(
    protocol: Protocol | str | Path, rig: RigConfig | str | Path | None = None, seed: int = 0
) -> Plan:
    """Check a protocol against a rig, and render its waveforms, without playing anything.

    Parameters
    ----------
    protocol : Protocol, str or Path
        A protocol, a built-in one's name, or a TOML file.
    rig : RigConfig, str or Path, optional
        A rig or its file. By default the rig is simulated.
    seed : int
        For the random waveforms.

    Returns
    -------
    Plan
        Its steps with their samples, and its duration.
    """
    return plan_for(_as_protocol(protocol), _as_rig(rig), seed)


def run_protocol(
    protocol: Protocol | str | Path,
    out: str | Path,
    *,
    rig: RigConfig | str | Path | None = None,
    cell: str | Path | None = None,
    fast: bool = False,
    seed: int | None = None,
    stimulus: str | Path | None = None,
    stimulus_rate_hz: float | None = None,
    stimulus_column: str | None = None,
    subject: Subject | None = None,
    progress: Progress = no_progress,
    on_event: Callable[[Event], None] = _warn_of,
    confirm: Callable[[str], None] = ask_at_terminal,
    on_result: Callable[[View], None] | None = None,
) -> Recording:
    """Play a protocol, record it to a new file, and open that.

    After Ctrl-C or an error the rig is dark and the file holds every sample so far.

    Parameters
    ----------
    protocol : Protocol, str or Path
        A protocol, a built-in one's name, or a TOML file.
    out : str or Path
        The HDF5 file to make.
    rig : RigConfig, str or Path, optional
        A rig or its file. By default the rig is simulated.
    cell : str or Path, optional
        The simulated rig's cell: a published model's name, or a model file.
    fast : bool
        Run a simulated rig on the virtual clock.
    seed : int, optional
        For the random waveforms and the simulated noise. By default a new one, which is
        stored.
    stimulus : str or Path, optional
        A file whose pattern replaces the protocol's.
    stimulus_rate_hz : float, optional
        That file's sample rate, if it gives none.
    stimulus_column : str, optional
        The column or variable to take from it.
    subject : Subject, optional
        The fly and the cell.
    progress : callable
        Called with the fraction done and a description.
    on_event : callable
        Called with each `Event` of kind info, warning or decision. By default warnings are
        issued as `FileWarning`.
    confirm : callable
        Given the request for a filter that is placed by hand; returns once that is done.
    on_result : callable, optional
        Given the last `View` of a protocol with a loop, such as the card of characterize.

    Returns
    -------
    Recording
        The finished file. A model that a loop has fitted is in it, and beside it as
        `NAME_twin.json`.
    """
    declared, config = _as_protocol(protocol), _as_rig(rig)
    if stimulus is not None:
        declared = declared.with_pattern(stimulus, stimulus_rate_hz, stimulus_column)
    elif stimulus_rate_hz is not None or stimulus_column is not None:
        raise StimulusError("A rate or column was given without a stimulus. Add the file.")
    if cell is not None:
        if not config.simulated:
            raise RigSetupError(f"{config.name} is a real rig, so it takes no simulated cell.")
        config = config.with_cell(str(cell))
    if seed is not None and seed < 0:
        raise StimulusError(f"A seed is a whole number from 0; got {seed}.")
    path = check_recordable(out).resolve()
    plan = plan_for(declared, config, new_seed() if seed is None else seed)
    if risk := storage_warning(path.parent):
        on_event(Event(0, "warning", risk))

    def begin(connected: Connected) -> Play:
        rate_hz = connected.header.sample_rate_hz
        exact = plan if rate_hz == plan.rate_hz else plan_for(declared, config, plan.seed, rate_hz)
        return Play(exact, path, subject or Subject())

    file = Path(rig) if isinstance(rig, str | Path) else None
    setup = RigSetup(config, partial(open_rig, seed=plan.seed, fast=fast), file)
    verdicts = any(step.until for step in plan.steps)
    watched = not fast and plan.duration_s > _SHORTEST_WATCHED_S
    view = run_once(
        setup, begin, progress, on_event, confirm, verdicts, bool(declared.loop), findings=watched
    )
    if view:
        for sentence in keep_models(path, view.models):
            on_event(Event(0, "info", sentence))
        if on_result:
            on_result(view)
    progress(1.0, "Judging the recording")
    try:
        # The judgement takes a second to import, which nobody should wait for before a run.
        from acquisition.live.quality import store_findings

        found = store_findings(path)
    except (FileError, DataError, OSError) as error:
        found = [Event(0, "warning", f"The recording is whole, but lacks its findings: {error}")]
    for event in found:
        on_event(event)
    return open_recording(out)


def replay_recording(
    path: str | Path,
    out: str | Path | None = None,
    *,
    speed: float = math.inf,
    progress: Progress = no_progress,
    on_event: Callable[[Event], None] = _warn_of,
) -> View | None:
    """Send a recording through the engine and the live results.

    Parameters
    ----------
    path : str or Path
        The recording.
    out : str or Path, optional
        A new file to record the replay to.
    speed : float
        Times real time; by default as fast as possible.
    progress : callable
        Called with the fraction done and a description.
    on_event : callable
        Called with each `Event` of kind info, warning or decision. By default warnings are
        issued as `FileWarning`.

    Returns
    -------
    View or None
        The recording's own result, if there is anything to show.
    """
    if not speed > 0:
        raise StimulusError(f"A replay's speed must be above 0; got {speed}.")
    recording = open_recording(path)
    setup = ReplaySetup(recording.path, None if out is None else check_recordable(out))
    view = run_once(setup, lambda _: SetSpeed(speed), progress, on_event, views=True)
    amendments = recording.amendments
    # The stream does not carry what the user has since excluded or overruled.
    if view and (view.provisional or amendments.excluded_epochs or amendments.overruled):
        from acquisition.computing import final_view

        return final_view(recording, progress)
    return view


def _as_protocol(protocol: Protocol | str | Path) -> Protocol:
    return protocol if isinstance(protocol, Protocol) else load_protocol(protocol)


def _as_rig(rig: RigConfig | str | Path | None) -> RigConfig:
    return rig if isinstance(rig, RigConfig) else load_rig(rig)
