"""The report of a model that is fitted anew to each minute of a record."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress
from analysis.cell_summaries import REFIT_MODELS
from analysis.groups import OVER_CELLS, mean_and_sem
from analysis.report import Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {"nmse": "NMSE", "coherence_rate": "Bit/s"}


def title(result: Result) -> str:
    return f"{result['kind']}, refitted every {result['every_s']:g} s"


def figure(result: Result) -> Figure:
    from flyrig.figures.cells import segments_figure

    return segments_figure(result.data["groups"], _scored(result))


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    groups, files = result.data["groups"], result.data["cells"]
    pairs = [(name, key) for key in _MEASURES for name in _scored(result)]
    columns = ["From (s)", "Light", *(f"{_MEASURES[key]}, {name}" for name, key in pairs)]
    parts: list[str | Table | Picture] = [
        f"{result.settings['fitted_share']:.0%} of each segment is fitted, and the rest judged. "
        "The refitted model has seen one segment, and the fixed model all. Where refitting does "
        "better, the cell changes in a way that the model lacks.",
        *([OVER_CELLS] if len(files) > 1 else []),
    ]
    for group in groups:
        rows = [
            [x["start_s"], x["mean_light"], *(mean_and_sem(x[name][key]) for name, key in pairs)]
            for x in group["segments"]
        ]
        heading = [f"{group['name']} (cells: {group['cells']})"] if len(files) > 1 else []
        parts += [*heading, Table(columns, rows)]
    if figures and pairs:
        parts.append(Picture.of(figure(result), "The scores of each segment."))
    tables = (section for file in files for section in _parameters(file))
    return [Section("Scores on held-out data", parts), *tables]


def _scored(result: Result) -> list[str]:
    segments = result.data["segments"]
    return [name for name in REFIT_MODELS if any(row[name]["nmse"]["n"] for row in segments)]


def _parameters(file: dict[str, Any]) -> list[Section]:
    own = [(x["start_s"], x["parameters"] or {}) for x in file["segments"]]
    own.append(("All", file["parameters"] or {}))
    names = list(dict.fromkeys(name for _, values in own for name in values))
    table = Table(["From (s)", *names], [[start, *map(values.get, names)] for start, values in own])
    return [Section(f"Parameters in {file['file']}", [table])] if names else []
