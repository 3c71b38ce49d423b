"""A day at the rig as one report: its cells, its timeline, and each recording's figures."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from acquisition.computing import final_view
from acquisition.day.catalog import CatalogEntry, list_recordings
from acquisition.day.cells import CellList
from acquisition.day.conditions import conditions_text
from acquisition.day.notebook import Entry, read_entries, timeline
from acquisition.day.results import headline
from acquisition.errors import FileError
from acquisition.paths import unused_name
from acquisition.recording import open_recording
from analysis.arrays import Progress, no_progress
from analysis.errors import DataError, FitError
from analysis.report import Picture, Report, Section, Table
from analysis.result import SIMULATED
from analysis.view import View
from flyrig.reports.views import view_sections

_RECORDINGS = {
    "started": "Started",
    "file": "File",
    "conditions": "Conditions",
    "headline": "Result",
    "quality": "Quality",
    "remark": "Remark",
}
_CELLS = {
    "fly": "Fly",
    "cell": "Cell",
    "genotype": "Genotype",
    "verdict": "Verdict",
    "peak_mv": "Best flash response (mV)",
    "conditions": "Conditions",
}


def notebook_report(
    folder: str | Path, progress: Progress = no_progress, figures: bool = True
) -> Report:
    """The notes, verdicts, findings and recordings of a day, with each cell's results.

    Parameters
    ----------
    folder : path
        A day's folder, or any other that holds recordings. Folders below it are not read.
    progress : callable
        Given the fraction done and a few words.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        Its `data` has `cells`, each with its `recordings`, and the `timeline`.
    """
    return _report(Path(folder), progress, figures, {})


def _report(
    folder: Path, progress: Progress, figures: bool, seen: Mapping[Path, View | None]
) -> Report:
    listed = [each for each in reversed(list_recordings(folder)) if each.path.parent == folder]
    entries = read_entries(folder)
    if not listed and not entries:
        raise FileError(f"{folder} has no recordings and no notebook. Name a day's folder.")
    entries = sorted([*entries, *_unnoted(listed, entries)], key=lambda entry: entry.time)
    known = {(cell.fly_id, cell.cell_id): cell for cell in CellList.read(folder).cells}
    cells: list[dict[str, Any]] = []
    sections = []
    for fly, cell in dict.fromkeys([*((each.fly, each.cell) for each in listed), *known]):
        own = [each for each in listed if (each.fly, each.cell) == (fly, cell)]
        rows, results = [], []
        for each in own:
            progress(listed.index(each) / len(listed), each.path.name)
            row, parts = _recording(
                each, figures, None if each.revised else seen.get(each.path.resolve())
            )
            rows.append(row)
            results += [Section(each.path.name, parts)] * bool(parts)
        record = known.get((fly, cell))
        best = record.results.get("flashes", {}) if record else {}
        cells.append(
            {
                "fly": fly,
                "cell": cell,
                "genotype": own[-1].genotype if own else "",
                "verdict": record.verdict if record else "",
                "peak_mv": best.get("peak_mv"),
                "conditions": best.get("conditions", ""),
                "recordings": rows,
            }
        )
        title = f"Fly {fly}, cell {cell}" if fly or cell else "No cell named"
        sections += [Section(title, [Table.of(rows, _RECORDINGS)]), *results] * bool(rows)
    front = [Section("Cells", [Table.of(cells, _CELLS)]), Section("Timeline", [timeline(entries)])]
    data = {"cells": cells, "timeline": [entry.model_dump(mode="json") for entry in entries]}
    simulated = any(each.remark.startswith(("simulated", "twin")) for each in listed)
    return Report(
        f"Notebook of {folder.resolve().name}", front + sections, data, [SIMULATED] * simulated
    )


def save_notebook(
    folder: Path, seen: Mapping[Path, View | None], progress: Progress = no_progress
) -> Path:
    """As a new web page in that folder. The results in `seen` need not be worked out again."""
    from flyrig.rendering.html import save_report

    report = _report(folder, progress, True, seen)
    save_report(report, path := unused_name(folder / "notebook.html"))
    return path


def _recording(
    entry: CatalogEntry, figures: bool, view: View | None
) -> tuple[dict[str, str], list[str | Table | Picture]]:
    """One that cannot be read or measured costs only itself."""
    row = {name: asdict(entry).get(name, "") for name in _RECORDINGS} | {"file": entry.path.name}
    if entry.duration_s is None:
        return row, []
    try:
        recording = open_recording(entry.path)
        row["conditions"] = conditions_text(recording.header)
        view = view or final_view(recording)
    except (DataError, FileError, FitError) as error:
        return row, [str(error)]
    parts = list(view_sections(view, "", figures)[0].parts) if view else []
    return row | {"headline": headline(view)}, parts


def _unnoted(listed: list[CatalogEntry], entries: list[Entry]) -> list[Entry]:
    """The recordings that were not made in the window, with their own notes and warnings."""
    noted, more = {entry.file for entry in entries}, []
    for each in listed:
        if each.path.name not in noted and each.started:
            recording, started = open_recording(each.path), datetime.fromisoformat(each.started)
            names = {"fly": each.fly, "cell": each.cell, "file": each.path.name}
            more.append(Entry(time=started, kind="recording", text=each.path.name, **names))
            for event in recording.events:
                time = started + timedelta(seconds=event.sample / recording.sample_rate_hz)
                fault = event.finding.kind if event.finding else None
                if event.kind != "end":
                    more.append(
                        Entry(time=time, kind=event.kind, text=event.text, finding=fault, **names)
                    )
    return more
