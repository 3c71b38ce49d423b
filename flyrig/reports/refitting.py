"""A model fitted anew to each minute of a record, as a report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.datasets import read_dataset
from acquisition.old_menu import Analysis, has_pattern
from analysis.arrays import Progress, no_progress
from analysis.errors import FitError
from analysis.families import check_kind
from analysis.model import Fit
from analysis.report import Picture, Report, Section, Table
from flyrig.reports.cells import (
    CellResult,
    Files,
    cells_data,
    each_cell,
    of_cells,
    over_cells,
    with_sem,
)

if TYPE_CHECKING:
    from analysis.comparison import Score
    from analysis.refitting import Segment

_WHO = ("refitted", "fixed", "ceiling")
_MEASURES = {"nmse": "NMSE", "coherence_rate": "Bit/s"}


def refit_report(
    paths: Files,
    progress: Progress = no_progress,
    kind: str = "dwn",
    *,
    every_s: float = 60.0,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    fitted_share: float = 0.6,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig refit` shows: whether a cell changes (van Hateren and Snippe 2001, Fig. 7).

    Parameters
    ----------
    paths : str or Path, or a sequence of them
        One file, or several cells under the same light, which are averaged segment by segment.
    progress : callable
        Is told the fraction done and what is being done.
    kind : str
        The kind of model.
    every_s : float
        The length of a segment.
    input_name, output_name : str
        The names of the two signals.
    rate_hz : float, optional
        The file's sample rate, if it does not tell.
    model_rate_hz : float, optional
        By default 400, or the file's own if that is 500 or less.
    fitted_share : float
        The share of each segment that is fitted, between 0 and 1.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figure.

    Returns
    -------
    Report
        `data["cells"]` has each file's `segments`: the scores `refitted`, `fixed` and `ceiling`,
        and the refitted `parameters`. `data["segments"]` has the `mean`, `sem` and `n` over files.
    """
    from analysis.refitting import refit_segments

    kind = check_kind(kind)

    def refitted(path: Path, own: Progress) -> CellResult:
        data = read_dataset(path, input_name, output_name, rate_hz, as_recorded=as_recorded)
        data = data.at_rate(model_rate_hz)
        fixed, segments = refit_segments(data, kind, every_s, fitted_share, own)
        entries = {f"{x.start_s:g} to {x.stop_s:g} s": x.refitted for x in segments}
        entries["All segments"] = fixed
        if not any(entry.fit for entry in entries.values()):
            raise FitError(fixed.failure)
        doubts = [
            f"{name}: {text}"
            for name, entry in entries.items()
            for text in (entry.fit.problems if entry.fit else [entry.failure])
        ]
        found = {"parameters": _parameters(fixed.fit), "segments": list(map(_row, segments))}
        return CellResult.of(found, data, doubts)

    results, failures = each_cell(paths, refitted, progress)
    cells = {name: each.values for name, each in results.items()}
    count = max(len(cell["segments"]) for cell in cells.values())
    segments = [
        _averaged([row for cell in cells.values() for row in cell["segments"][i : i + 1]])
        for i in range(count)
    ]
    shown = [who for who in _WHO if any(row[who]["nmse"]["n"] for row in segments)]
    pairs = [(who, key) for key in _MEASURES for who in shown]
    rows = [
        [x["start_s"], x["mean_light"], *(with_sem(x[who][key]) for who, key in pairs)]
        for x in segments
    ]
    parts: list[str | Table | Picture] = [
        f"{fitted_share:.0%} of each segment is fitted, and the rest judged. The refitted model "
        "has seen one segment, and the fixed model all. Where refitting does better, the cell "
        "changes in a way that the model lacks.",
        Table(["From (s)", "Light", *(f"{_MEASURES[key]}, {who}" for who, key in pairs)], rows),
    ]
    if figures and shown:
        from flyrig.figures.cells import segments_figure

        parts.append(Picture.of(segments_figure(segments, shown), "The scores of each segment."))
    sections = [Section("Scores on held-out data", parts)]
    for name, cell in cells.items():
        if names := list(dict.fromkeys(key for x in cell["segments"] for key in x["parameters"])):
            own = [[x["start_s"], *map(x["parameters"].get, names)] for x in cell["segments"]]
            own.append(["All", *map(cell["parameters"].get, names)])
            sections.append(Section(f"Parameters in {name}", [Table(["From (s)", *names], own)]))
    data = {"kind": kind, "every_s": every_s, "segments": segments, **cells_data(cells, failures)}
    return of_cells(
        Report(f"{kind}, refitted every {every_s:g} s", sections, data), results, failures
    )


def _row(segment: Segment) -> dict[str, Any]:
    def scores(score: Score | None) -> dict[str, float | None]:
        return {key: getattr(score, key, None) for key in _MEASURES}

    own = segment.refitted.score, segment.fixed, segment.ceiling
    row = {name: getattr(segment, name) for name in ("start_s", "stop_s", "mean_light")}
    row["parameters"] = _parameters(segment.refitted.fit)
    return row | dict(zip(_WHO, map(scores, own), strict=True))


def _parameters(fit: Fit | None) -> dict[str, float]:
    """A front end's, with the light's scale to which they refer; or a plugin model's own."""
    if fit is None:
        return {}
    if front_end := getattr(fit.model, "front_end", None):
        return {name: getattr(front_end, name) for name in ("light_scale", *front_end.fitted)}
    own = {} if fit.model.is_built_in() else fit.model.model_dump(exclude={"rate_hz"})
    return {name: value for name, value in own.items() if isinstance(value, float)}


def _averaged(rows: list[dict[str, Any]]) -> dict[str, Any]:
    place = {key: over_cells(x[key] for x in rows)["mean"] for key in ("start_s", "mean_light")}
    return place | {
        who: {key: over_cells(x[who][key] for x in rows) for key in _MEASURES} for who in _WHO
    }


ANALYSES = (
    Analysis(
        "Refit minute by minute",
        "Whether a model of each minute beats one of the whole. Suits minutes of natural light.",
        refit_report,
        suits=has_pattern,
    ),
)
