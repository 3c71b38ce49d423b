"""The one definition of a cell, of a group of cells, and of the spread within a group."""

import math
import statistics
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from analysis.report import format_cell
from analysis.source import Source

OVER_CELLS = "Means ± standard errors over cells. A cell that has several files counts once."


class Group(NamedTuple):
    """Cells that differ in any of these are never averaged together."""

    genotype: str
    protocol: str
    simulated: bool
    response_unit: str

    @classmethod
    def of(cls, source: Source) -> Group:
        genotype = source.subject.get("genotype", "").strip()
        unit = source.units.get(source.response, "")
        return cls(genotype, source.protocol_name, source.simulated, unit)

    def name(self, among: Iterable[Group]) -> str:
        """The genotype, and whatever else tells this group from the others."""
        others = list(among)
        varied = [
            x for x in ("protocol", "response_unit") if len({getattr(g, x) for g in others}) > 1
        ]
        words = [self.genotype or "No genotype given", *(getattr(self, x) for x in varied)]
        return ", ".join(filter(None, [*words, "simulated" if self.simulated else ""]))


def cell_of(source: Source) -> Hashable:
    """Labs number flies and cells afresh each day. Without both names, a file is its own cell."""
    names = source.subject.get("fly_id"), source.subject.get("cell_id")
    if all(names) and source.started:
        return (source.started.date(), *names)
    return source.path or id(source)


def summary(values: Iterable[float | None]) -> dict[str, Any]:
    """The `mean`, `sd`, `sem` and number `n` of the values that are known."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    sd = statistics.stdev(known) if len(known) > 1 else None
    return {
        "mean": statistics.fmean(known) if known else None,
        "sd": sd,
        "sem": None if sd is None else sd / math.sqrt(len(known)),
        "n": len(known),
    }


def over_cells(values: Iterable[tuple[Source, float | None]]) -> dict[str, Any]:
    """The `summary` over cells. One that was recorded several times counts once, with its mean."""
    cells: dict[Hashable, list[float | None]] = {}
    for source, value in values:
        cells.setdefault(cell_of(source), []).append(value)
    return summary(summary(own)["mean"] for own in cells.values())


def mean_and_sem(found: dict[str, Any]) -> str | None:
    """A `summary` as it is shown."""
    if found["mean"] is None:
        return None
    sem = "" if found["sem"] is None else f" ± {float(f'{found["sem"]:.2g}'):g}"
    return format_cell(found["mean"]) + sem
