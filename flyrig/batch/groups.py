"""Mean and spread over cells, by genotype and level."""

from typing import Any

from analysis.groups import Group, cell_of, over_cells
from analysis.source import Source
from flyrig.batch.analyzing import Batch

Row = dict[str, Any]

MEASURES = (
    "signal_power",
    "noise_power",
    "snr",
    "capacity_bits_per_s",
    "nmse_mpo",
    "nmse_osa",
    "bandwidth_hz",
    "gain",
)


def group_rows(batch: Batch) -> list[Row]:
    """A row for each group and level, with each measure's `mean`, `sd`, `sem` and `n` over cells.

    `withheld` counts the cells that are left out because a fault invalidates that number.
    """
    groups: dict[tuple[Group, str], list[tuple[Source, Row]]] = {}
    for source, result in zip(batch.sources, batch.results, strict=True):
        # Gains compare between cells only if they are relative to the same level.
        gainless = {} if result["levels"][0]["gain"] is not None else {"gain": None}
        for level in map(_named_across_cells, result["levels"]):
            groups.setdefault((Group.of(source), level["name"]), []).append(
                (source, level | gainless)
            )
    rows = []
    for (group, name), own in groups.items():
        cells = {cell_of(source) for source, _ in own}
        row = group._asdict() | {"name": name, "nd": own[0][1]["nd"], "cells": len(cells)}
        for measure in MEASURES:
            given = {cell_of(source) for source, level in own if not _withheld(level, measure)}
            found = over_cells((source, level[measure]) for source, level in own)
            row[measure] = found | {"withheld": len(cells - given)}
        rows.append(row)
    return sorted(rows, key=lambda row: (*(row[name] for name in Group._fields), row["nd"] or 0))


def _withheld(level: Row, measure: str) -> bool:
    return level[measure] is None and bool(level.get("withheld"))


def _named_across_cells(level: Row) -> Row:
    """A recurring level's visits go by their order, as their times differ between cells."""
    suffix = f", visit {level['visit']}" if level["visit"] > 1 else ""
    return level | {"name": level["level"] + suffix}
