"""The one entry to every analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.computing import compute_result
from acquisition.formats.columns import write_columns
from acquisition.paths import check_new_file
from acquisition.recording import Recording
from analysis.arrays import Progress, no_progress
from analysis.catalogue import analysis_class
from analysis.dataset import Dataset
from analysis.declaration import BaseAnalysis
from analysis.model import Model
from analysis.report import Report
from analysis.result import Result
from flyrig.reports.presenting import result_figure, result_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = Dataset | Recording | str | Path


class ResultWithFigures(Result):
    """A `Result` that can also be drawn, and shown as a report or in a notebook."""

    def plot(self) -> Figure:
        """Its main figure, from which whatever is withheld is missing."""
        return result_figure(self)

    def report(self, figures: bool = True, progress: Progress = no_progress) -> Report:
        """What its command shows. `save_report` writes that as one HTML file.

        Parameters
        ----------
        figures : bool
            Whether to draw the figures.
        progress : callable
            Is told the fraction done and what is being done.

        Returns
        -------
        Report
            With the same `data`.
        """
        return result_report(self, figures, progress)

    def _repr_html_(self) -> str:
        from flyrig.rendering.html import report_fragment

        return report_fragment(self.report(figures=False))


def compute(
    kind: str | type[BaseAnalysis],
    source: File | Sequence[File] | Model | None = None,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> ResultWithFigures:
    """Carry out an analysis, after judging the quality of its data.

    The result is the one that the window shows at the end of a run, and that a batch gives.

    Parameters
    ----------
    kind : str or subclass of Analysis
        Such as "flashes", "erg", "levels", "quality" or "fit", or a plugin's.
    source : path, Recording or Dataset
        A recording, any file that `import_recording` reads, or data in memory. compare, score and
        refit also take a list or a folder. Those that work on a model take one, its file or a
        published name, and most of them have a default.
    progress : callable
        Is told the fraction done and what is being done.
    **settings
        The analysis's own. All that take a recording have `input_name`, `output_name`,
        `rate_hz`, `nd`, `as_recorded` and `correct`.

    Returns
    -------
    ResultWithFigures
        Its `data` is what `--json` prints; see also `table()` and `plot()`.

    Examples
    --------
    >>> flyrig.compute("levels", "cell.h5").table()
    """
    declared = analysis_class(kind) if isinstance(kind, str) else kind
    result = compute_result(declared.of(**settings), source, progress)
    return ResultWithFigures(**{each.name: getattr(result, each.name) for each in fields(result)})


def computed_report(
    kind: str,
    source: Any,
    progress: Progress = no_progress,
    figures: bool = True,
    *,
    save: str | Path | None = None,
    out: str | Path | None = None,
    **settings: Any,
) -> Report:
    """`compute`, its files and then its report, as one piece of work for another process."""
    for path in filter(None, (save, out)):
        check_new_file(path)
    share = 0.6 if figures else 1.0
    result = compute(kind, source, progress=lambda x, at: progress(share * x, at), **settings)
    write_outputs(result, save, out)
    return result.report(figures, lambda x, at: progress(share + (1 - share) * x, at))


def write_outputs(result: Result, save: str | Path | None, out: str | Path | None) -> None:
    """Its model to `save` and its columns to `out`. Those that are withheld are a `DataError`."""
    if save:
        result.model.save(save)
    if out:
        result.check_not_withheld("signal")
        write_columns(Path(out), result.columns)
