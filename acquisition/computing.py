"""The one route from a recording to a result."""

from pathlib import Path
from typing import Any

from acquisition.datasets import read_recorded
from acquisition.live.results import own_analysis
from acquisition.recording import Recording, open_recording
from acquisition.recording.reader import is_recording
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset
from analysis.declaration import Analysis, BaseAnalysis
from analysis.errors import DataError
from analysis.result import Result
from analysis.view import View


def compute_result(analysis: BaseAnalysis, source: Any, progress: Progress = no_progress) -> Result:
    """`source` is a path, a `Recording` or a `Dataset`, or what else the analysis takes."""
    if isinstance(analysis, Analysis) and not analysis.takes_several:
        progress(0.0, "Reading")
        source = dataset_for(analysis, source)
    return analysis.run(source, progress)


def dataset_for(analysis: Analysis, source: Any) -> Dataset:
    """The signals that an analysis's settings name."""
    if isinstance(source, Dataset):
        return source
    if not isinstance(source, Recording | str | Path):
        raise DataError(
            f"The analysis {analysis.kind} takes a path, a Recording or a Dataset, and not "
            f"{'nothing' if source is None else f'a {type(source).__name__}'}. "
            "flyrig.Dataset.of makes a dataset of arrays."
        )
    input_name = analysis.input_name
    if analysis.needs_input and not (isinstance(source, Recording) or is_recording(Path(source))):
        # The error then lists the signals to choose from.
        input_name = input_name or "light"
    return read_recorded(source, input_name, analysis.output_name, analysis.rate_hz)


def own_measure(file: Recording | str | Path) -> str:
    """The kind of measure that a recording's protocol names, or else the mean response."""
    if not (isinstance(file, Recording) or is_recording(Path(file))):
        return "mean"
    own = own_analysis((file if isinstance(file, Recording) else open_recording(file)).header)
    return own.kind if own.group == "Measures" else "mean"


def final_view(recording: Recording | str | Path, progress: Progress = no_progress) -> View | None:
    """A recording's own result, as the window shows it when the run has ended.

    Parameters
    ----------
    recording : Recording or path
        Its protocol names the analysis.
    progress : callable
        Given the fraction done and a few words.

    Returns
    -------
    View or None
        None if no repeat was completed, and there is nothing else to show.
    """
    recording = recording if isinstance(recording, Recording) else open_recording(recording)
    # With no signal named as the response, the first is shown, as it is during a replay.
    header = recording.header
    first = next((name for name in header.units if name != "light"), "")
    analysis = own_analysis(header)(output_name="" if header.response in header.units else first)
    has_repeats = bool(recording.usable_epochs())
    lacks_repeats = analysis.needs_repeats or recording.amendments.excluded_epochs
    if not recording.sample_count or (lacks_repeats and not has_repeats):
        return None
    return compute_result(analysis, recording, progress).view()
