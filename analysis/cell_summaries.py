"""The scores of models over cells. A cell counts once, and a withheld number enters no mean."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from analysis.groups import Group, cell_of, over_cells, summary
from analysis.quantities import Number
from analysis.result import Result
from analysis.source import Source

SCORES = ("nmse", "coherence_rate")
REFIT_MODELS = ("refitted", "fixed", "ceiling")

Values = dict[str, Any]
Rows = Sequence[tuple[Source, Values]]


class FileValues(NamedTuple):
    name: str
    source: Source
    values: Values

    @classmethod
    def of(cls, name: str, result: Result) -> Self:
        data = result.dataset
        units = data.source.units | {data.output_name: data.output_unit}
        return cls(
            name, replace(data.source, response=data.output_name, units=units), result.values
        )


def by_group(
    files: Sequence[FileValues], summarise: Callable[[Sequence[FileValues]], Values]
) -> list[Values]:
    """For each group, what defines it, how many cells it has, and its summary."""
    groups: dict[Group, list[FileValues]] = {}
    for file in files:
        groups.setdefault(Group.of(file.source), []).append(file)
    return [
        {"name": group.name(groups), **group._asdict()}
        | {"cells": len({cell_of(x.source) for x in own}), "files": [x.name for x in own]}
        | summarise(own)
        for group, own in groups.items()
    ]


def summarise_comparisons(files: Sequence[FileValues]) -> Values:
    """Each kind's scores, in ranked order if there are any, and those of the ceiling."""
    kinds: dict[str, list[tuple[Source, Values]]] = {}
    for file in files:
        for row in file.values["models"]:
            kinds.setdefault(row["kind"], []).append((file.source, row))
    winners = _winners(kinds)
    models = [
        {
            "kind": kind,
            **_spreads(rows, SCORES),
            "best_in": winners.count(kind) if winners else None,
        }
        for kind, rows in kinds.items()
    ]
    errors = {kind: over_cells(_values(rows, "nmse")) for kind, rows in kinds.items()}
    # A mean over the easier cells alone must not outrank one over all.
    models.sort(key=lambda x: (-errors[str(x["kind"])]["n"], errors[str(x["kind"])]["mean"] or 0))
    ceilings = [(file.source, file.values["ceiling"]) for file in files if file.values["ceiling"]]
    return {"models": models, "ceiling": _spreads(ceilings, SCORES) if ceilings else None}


def by_kind(compared: Mapping[str, Any]) -> dict[str, Values]:
    """The scores of a file's or a group's comparison, with those of any ceiling first."""
    ceiling = {"ceiling": compared["ceiling"]} if compared["ceiling"] else {}
    return ceiling | {row["kind"]: row for row in compared["models"]}


def summarise_scores(files: Sequence[FileValues]) -> Values:
    """One model's error on the whole records, and at each level."""
    levels: dict[str, list[tuple[Source, Values]]] = {}
    for file in files:
        for visit in file.values["visits"]:
            levels.setdefault(visit["stimulus"], []).append((file.source, visit))
    return _spreads([(file.source, file.values) for file in files], ["nmse"]) | {
        "levels": [
            {"name": name} | _spreads(rows, ["nmse", "error_over_floor"])
            for name, rows in levels.items()
        ]
    }


def summarise_refits(files: Sequence[FileValues]) -> Values:
    """The scores of the first segment of every file, then of the second, and so on."""
    segments = []
    for index in range(max(len(file.values["segments"]) for file in files)):
        rows = [(x.source, row) for x in files for row in x.values["segments"][index : index + 1]]
        place = {
            key: over_cells((source, row[key]) for source, row in rows)["mean"]
            for key in ("start_s", "mean_light")
        }
        scores = {
            name: _spreads([(source, row[name]) for source, row in rows], SCORES)
            for name in REFIT_MODELS
        }
        segments.append(place | scores)
    return {"segments": segments}


def _spreads(rows: Rows, names: Iterable[str]) -> Values:
    """Of each quantity, a number whose value is `over_cells`. It is flagged if any in it is."""
    spreads: Values = {}
    for name in names:
        found = over_cells(_values(rows, name))
        known: list[Number] = [x[name] for _, x in rows if x[name] and x[name].value is not None]
        spreads[name] = replace(known[0], value=found).resting_on(known) if known else found
    return spreads


def _values(rows: Rows, name: str) -> list[tuple[Source, float | None]]:
    return [(source, row[name] and row[name].value) for source, row in rows]


def _winners(kinds: dict[str, list[tuple[Source, Values]]]) -> list[str]:
    """For each cell, the kind with the least mean error over its files."""
    cells: dict[Hashable, dict[str, list[float]]] = {}
    for kind, rows in kinds.items():
        for source, error in _values(rows, "nmse"):
            if error is not None:
                cells.setdefault(cell_of(source), {}).setdefault(kind, []).append(error)
    return [
        min((-len(errors), summary(errors)["mean"], kind) for kind, errors in own.items())[-1]
        for own in cells.values()
    ]
