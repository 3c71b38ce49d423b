"""A batch as one report, and as a table for a spreadsheet or a statistics program."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from acquisition.formats.spreadsheet import text_cell
from acquisition.paths import check_new_file, staged
from analysis.groups import Group, mean_and_sem
from analysis.report import Picture, Report, Section, Table
from analysis.result import SIMULATED
from analysis.scores import NMSE_HELD_OUT
from flyrig.batch.analyzing import Batch
from flyrig.batch.groups import Row, group_rows

NOT_ANALYSED = "Not analysed"

_SHOWN = {
    "signal_power": "Signal",
    "noise_power": "Noise",
    "snr": "SNR",
    "capacity_bits_per_s": "bit/s",
    "nmse_mpo": NMSE_HELD_OUT,
    "gain": "Gain",
}


def batch_report(batch: Batch, figures: bool = True) -> Report:
    """Mean and spread by genotype and level, every recording's numbers, and what went wrong.

    Parameters
    ----------
    batch : Batch
        From `compute_many`, of light levels.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        Its `data` is what `flyrig analyze --json` prints for several files.
    """
    groups, rows = group_rows(batch), batch.rows()
    data = {
        "files": batch.results,
        "table": rows,
        "groups": groups,
        "failures": [{"file": file, "error": error} for file, error in batch.failures.items()],
        "skipped": batch.skipped,
        "reused": batch.reused,
        "quality": [f | {"file": each["file"]} for each in batch.results for f in each["quality"]],
    }
    series = _by_genotype(groups)
    parts: list[str | Table | Picture] = [
        "Mean ± standard error over cells; a count in brackets says how many had a value."
    ]
    for name, levels in series.items():
        shown = [row | {key: _shown(row, key) for key in _SHOWN} for row in levels]
        parts += [name, Table.of(shown, {"name": "Level", "cells": "Cells"} | _SHOWN)]
    sections = [Section("By genotype and level", parts)]
    if figures and series:
        from flyrig.figures.groups import groups_figure

        parts.insert(0, Picture.of(groups_figure(series), "Mean and standard error over cells."))
        columns = {"file": "File", "genotype": "Genotype", "name": "Level"} | _SHOWN
        columns["findings"] = "Findings"
        short = [row | {"file": Path(*Path(row["file"]).parts[-2:]).as_posix()} for row in rows]
        remarks = [f"{each['file']}: {text}" for each in batch.results for text in _remarks(each)]
        sections.append(Section("Every recording", [Table.of(short, columns), *remarks]))
    if batch.failures:
        sections.append(Section(NOT_ANALYSED, list(map(_failure, batch.failures.items()))))
    title = f"Recordings analysed: {len(batch.results)}"
    return Report(title, sections, data, _cautions(batch))


def save_table(rows: Sequence[Row], path: str | Path) -> None:
    """Write a tidy table as CSV, in which an empty cell is no value. It never overwrites a file.

    Parameters
    ----------
    rows : sequence of dict
        Such as `Batch.rows()`.
    path : str or Path
        A new .csv file.
    """

    def cell(value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return text_cell(value) if isinstance(value, str) else value

    with (
        staged(check_new_file(path)) as scratch,
        scratch.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.DictWriter(file, list(rows[0]) if rows else [])
        writer.writeheader()
        writer.writerows({name: cell(value) for name, value in row.items()} for row in rows)


def _by_genotype(groups: Sequence[Row]) -> dict[str, list[Row]]:
    """Each group's rows, under a name that has only what tells it from the others."""
    own = [Group(*(row[name] for name in Group._fields)) for row in groups]
    series: dict[str, list[Row]] = {}
    for group, row in zip(own, groups, strict=True):
        series.setdefault(group.name(own), []).append(row)
    return series


def _shown(row: Row, measure: str) -> str | None:
    count, withheld = row[measure]["n"], row[measure]["withheld"]
    if (text := mean_and_sem(row[measure])) is None:
        return f"{withheld} withheld" if withheld else None
    counts = f"{count}, {withheld} withheld" if withheld else count
    return text + ("" if count == row["cells"] else f" ({counts})")


def _remarks(result: Row) -> list[str]:
    return [text for text in result["cautions"] if text != SIMULATED]


def _failure(failure: tuple[str, str]) -> str:
    file, error = failure
    return error if file in error else f"{file}: {error}"


def _cautions(batch: Batch) -> list[str]:
    counts = {
        "Simulated, and so not a fly's responses": sum(r["simulated"] for r in batch.results),
        "Could not be analysed": len(batch.failures),
        "With numbers that are withheld, and left out of the means": sum(
            any(finding["spoils"] for finding in result["quality"]) for result in batch.results
        ),
        "With cautions, which the report and --json list": sum(
            bool(_remarks(result)) for result in batch.results
        ),
        "Passed over, as they are of other protocols": len(batch.skipped),
        "Finished in an earlier run, and not done again": batch.reused,
    }
    return [f"{text}: {count} file(s)." for text, count in counts.items() if count]
