"""Models across cells: their ranking, and one model's score on each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from acquisition.datasets import read_dataset
from acquisition.errors import FileError
from analysis.arrays import Progress, no_progress, part_of
from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.families import KINDS
from analysis.model import Model
from analysis.model_file import load_model
from analysis.report import Cell, Picture, Report, Section, Table, format_cell
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT
from flyrig.reports.compare import compare_report
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality, withholding, without_numbers

Files = str | Path | Sequence[str | Path]

_UNLIKE = "These files hold different stimuli, so their scores differ by more than their cells do."


def each_cell[T](
    paths: Files, make: Callable[[Path, Progress], T], progress: Progress
) -> tuple[dict[str, T], dict[str, str]]:
    """The result of each file, and why others have none, by a distinct name. Folders give *.h5."""
    given = map(Path, [paths] if isinstance(paths, str | Path) else paths)
    found = (x for path in given for x in (sorted(path.glob("*.h5")) if path.is_dir() else [path]))
    files = list({file.resolve(): file for file in found}.values())
    if not files:
        raise DataError("No recording was found. Name files, or a folder that holds .h5 files.")
    distinct = len({file.name for file in files}) == len(files)
    results, errors = {}, {}
    for number, file in enumerate(files):
        name = file.name if distinct else str(file)
        try:
            results[name] = make(file, part_of(progress, number, len(files)))
        except (DataError, FitError, FileError) as error:
            errors[name] = error
    if not results:
        raise next(iter(errors.values()))
    return results, {name: str(error) for name, error in errors.items()}


class CellResult(NamedTuple):
    values: dict[str, Any]
    cautions: list[str]
    data: Dataset

    @classmethod
    def of(cls, values: dict[str, Any], data: Dataset, doubts: Sequence[str] = ()) -> Self:
        """A spoilt cell's numbers are withheld, so they enter no mean."""
        if spoilt := data.spoilt_by("model"):
            return cls(without_numbers(values), [*cautions_of(data), withholding(spoilt)], data)
        return cls(values, [*cautions_of(data), *doubts], data)


def of_cells(report: Report, results: dict[str, CellResult], failures: dict[str, str]) -> Report:
    """The report with each cell's cautions and findings."""
    cautions = cell_cautions({name: each.cautions for name, each in results.items()}, failures)
    return with_quality(
        replace(report, cautions=cautions), [x.data for x in results.values()], None
    )


def cell_cautions(cautions: dict[str, list[str]], failures: dict[str, str]) -> list[str]:
    """Each sentence once, with the cells that it is about unless it is about all."""
    cells: dict[str, list[str]] = {}
    for name, own in cautions.items():
        for text in own:
            cells.setdefault(text, []).append(name)
    return [f"{name} is left out. {text}" for name, text in failures.items()] + [
        text if len(names) == len(cautions) else f"{', '.join(names)}: {text}"
        for text, names in cells.items()
    ]


def over_cells(values: Iterable[float | None]) -> dict[str, Any]:
    """The `mean`, its standard error `sem`, and the number `n` of the values that are known."""
    known = [value for value in values if value is not None and np.isfinite(value)]
    return {
        "mean": float(np.mean(known)) if known else None,
        "sem": float(np.std(known, ddof=1) / np.sqrt(len(known))) if len(known) > 1 else None,
        "n": len(known),
    }


def with_sem(summary: dict[str, Any]) -> Cell:
    mean, sem = summary["mean"], summary["sem"]
    return mean if sem is None else f"{format_cell(mean)} ± {format_cell(float(f'{sem:.2g}'))}"


def compare_cells_report(
    paths: Files,
    progress: Progress = no_progress,
    kinds: Sequence[str] = KINDS,
    *,
    figures: bool = True,
    **options: Any,
) -> Report:
    """What `flyrig compare` shows of several cells (van Hateren and Snippe 2001, Figs. 6 and 8).

    Parameters
    ----------
    paths : sequence of str or Path
        A file for each cell, or folders of recordings. A file that fails is named and left out.
    progress : callable
        Is told the fraction done and what is being done.
    kinds : sequence of str
        The kinds of model, each fitted to each cell.
    figures : bool
        Whether to draw the figure.
    **options
        As for `compare_report`, but for `save_best`.

    Returns
    -------
    Report
        `data["models"]` and `data["ceiling"]` have the `mean`, `sem` and `n` of `nmse` and
        `coherence_rate`. `data["cells"]` has each file's own comparison.
    """
    if options.get("save_best") is not None:
        raise DataError("Each cell has its own best model. Give --save with one file at a time.")
    reports, failures = each_cell(
        paths, lambda x, own: compare_report(x, own, kinds, figures=False, **options), progress
    )
    cells = {name: report.data for name, report in reports.items()}
    scores = [{row["kind"]: row for row in cell["models"]} for cell in cells.values()]

    def summary(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
        return {key: over_cells(row[key] for row in rows) for key in ("nmse", "coherence_rate")}

    winners = [x["models"][0]["kind"] for x in cells.values() if x["models"][0]["nmse"] is not None]
    models = [
        {"kind": kind, **summary([own[kind] for own in scores]), "best_in": winners.count(kind)}
        for kind in scores[0]
    ]
    # A mean over the easier cells alone must not outrank one over all.
    models.sort(key=lambda row: (-row["nmse"]["n"], row["nmse"]["mean"] or 0.0))
    limits = [cell["ceiling"] for cell in cells.values() if cell["ceiling"]]
    ceiling = summary(limits) if limits else None
    shown = ([{"kind": "ceiling", "best_in": None} | ceiling] if ceiling else []) + models
    rows = [
        [x["kind"], *map(with_sem, (x["nmse"], x["coherence_rate"])), x["nmse"]["n"], x["best_in"]]
        for x in shown
    ]
    parts: list[str | Table | Picture] = [
        "Each kind is fitted to each file, and judged on that file's held-out data. These are "
        "means over the files, ± their standard errors.",
        Table(["Model", NMSE_HELD_OUT, "Coherence (bit/s)", "Files", "Least error in"], rows),
    ]
    if figures and winners:
        from flyrig.figures.cells import cells_figure

        parts.append(Picture.of(cells_figure(shown, scores), "Each cell in grey, and the mean."))
    order = [row["kind"] for row in models]
    by_cell = [[kind, *(own[kind]["nmse"] for own in scores)] for kind in order]
    sections = [
        Section("Ranking", parts),
        Section(f"{NMSE_HELD_OUT}, of each file", [Table(["Model", *cells], by_cell)]),
    ]
    cautions = {
        name: [*report.cautions, *_doubts(report.data["models"])]
        for name, report in reports.items()
    }
    if len({tuple(cell["steps"]) for cell in cells.values()}) > 1:
        cautions = {name: [_UNLIKE, *own] for name, own in cautions.items()}
    quality = [x | {"recording": i} for i, own in enumerate(cells.values()) for x in own["quality"]]
    data = {"models": models, "ceiling": ceiling, "quality": quality, **cells_data(cells, failures)}
    return Report(
        f"Models of {len(cells)} cells", sections, data, cell_cautions(cautions, failures)
    )


def _doubts(models: Sequence[dict[str, Any]]) -> list[str]:
    return [
        f"{x['kind']}: {text}" for x in models for text in (x["failure"], *x["problems"]) if text
    ]


def cells_data(cells: dict[str, dict[str, Any]], failures: dict[str, str]) -> dict[str, Any]:
    return {
        "cells": [{"file": name} | cell for name, cell in cells.items()],
        "failures": [{"file": name, "cause": cause} for name, cause in failures.items()],
    }


def score_report(
    model: Model | str | Path,
    paths: Files,
    progress: Progress = no_progress,
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    nd: float | None = None,
    scale: float = 1.0,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig score` shows: one model, unchanged, on each of some flies (thesis 4.3).

    Parameters
    ----------
    model : Model, path or published name
        It runs free from each file's light.
    paths : sequence of str or Path
        A file for each cell, or folders of recordings. A file that fails is named and left out.
    progress : callable
        Is told the fraction done and what is being done.
    input_name, output_name : str
        The names of the two signals.
    rate_hz : float, optional
        The files' sample rate, if they do not tell.
    nd : float, optional
        Take this light level alone.
    scale : float
        Multiplies the light, to bring it to the model's unit.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figure.

    Returns
    -------
    Report
        `data["cells"]` has each file's `nmse`, `offset`, `scale`, `scaled_nmse` and `visits`.
        `data["nmse"]` and `data["levels"]` have the `mean`, `sem` and `n` over the files.
    """
    from analysis.transfer import score_cell

    if not 0 < scale < np.inf:
        raise DataError(f"The light's scale must be above 0; got {scale:g}.")
    title = f"a {model.kind} model" if isinstance(model, Model) else Path(model).name
    loaded = model if isinstance(model, Model) else load_model(model)

    def scored(path: Path, own: Progress) -> CellResult:
        own(0.0, f"Scoring {path.name}")
        data = read_dataset(path, input_name, output_name, rate_hz, nd=nd, as_recorded=as_recorded)
        for side, theirs in data.units.items():
            ours, rescaled = getattr(loaded, side), scale != 1 and side == "input_unit"
            if ours and theirs and ours != theirs and not rescaled:
                raise DataError(
                    f"The model's {side.replace('_', ' ')} is {ours}, but that of {path.name} is "
                    f"{theirs}. Use a file in the model's units, or for the light give --scale."
                )
        data = data.at_rate()
        return CellResult.of(asdict(score_cell(loaded, data.replace(u=scale * data.u))), data)

    results, failures = each_cell(paths, scored, progress)
    cells = {name: each.values for name, each in results.items()}
    levels, whole = _by_level(cells.values()), over_cells(x["nmse"] for x in cells.values())
    columns = {"file": "File", "nmse": "NMSE", "offset": "Offset", "scale": "Best scale"}
    data = {"nmse": whole, "levels": levels, **cells_data(cells, failures)}
    parts: list[str | Table | Picture] = [
        "The model runs free, and only an offset is fitted to each file. The last two columns "
        "tell whether a cell's response differs merely in size. The repeats in which a cell "
        f"adapts to its first level are left out. Mean NMSE: {format_cell(with_sem(whole))}.",
        Table.of(data["cells"], columns | {"scaled_nmse": "NMSE at that scale"}),
    ]
    sections = [Section("Whole records", parts)]
    if levels:
        rows = [
            [x["name"], with_sem(x["nmse"]), with_sem(x["error_over_floor"]), x["nmse"]["n"]]
            for x in levels
        ]
        parts = [
            "Of the adapted repeats, each less its mean. A perfect model has an error over floor "
            "of about 1. These are means over the files, ± their standard errors.",
            Table(["Level", "NMSE", ERROR_OVER_FLOOR, "Files"], rows),
        ]
        by_cell = {name: _by_level([cell]) for name, cell in cells.items()}
        if len(cells) > 1:
            names = [level["name"] for level in levels]
            floors = [
                {x["name"]: x["error_over_floor"]["mean"] for x in y} for y in by_cell.values()
            ]
            each = [[file, *map(own.get, names)] for file, own in zip(cells, floors, strict=True)]
            parts.append(Table([ERROR_OVER_FLOOR, *names], each))
        if figures and whole["n"]:
            from flyrig.figures.cells import levels_figure

            parts.append(Picture.of(levels_figure(by_cell), "The error in each cell."))
        sections.append(Section("Each level", parts))
    return of_cells(Report(f"Score of {title}", sections, data), results, failures)


def _by_level(cells: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """A cell counts once at each level, with the mean of its visits."""
    found: dict[str, dict[int, list[dict[str, Any]]]] = {}
    for number, cell in enumerate(cells):
        for visit in cell["visits"]:
            found.setdefault(visit["stimulus"], {}).setdefault(number, []).append(visit)
    return [
        {"name": name}
        | {
            key: over_cells(over_cells(x[key] for x in own)["mean"] for own in visits.values())
            for key in ("nmse", "error_over_floor")
        }
        for name, visits in found.items()
    ]
