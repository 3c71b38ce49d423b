"""A result in words and tables: its cautions, its headline numbers, its rows and its statuses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.dataset import Dataset
from analysis.findings import summarised
from analysis.quantities import Number
from analysis.report import Table
from analysis.result import SIMULATED, Result

_MOST_READOUTS = 4


def cautions_of(data: Dataset) -> list[str]:
    """What every result of these data begins with."""
    return [*([SIMULATED] if data.simulated else []), *data.notes, *data.source.cautions]


def attributed(cautions: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Each file's sentences, each once, after the files that it is about unless that is all."""
    names: dict[str, list[str]] = {}
    for name, texts in cautions:
        for text in dict.fromkeys(texts):
            names.setdefault(text, []).append(name)
    return [
        text if len(own) == len(cautions) else f"{', '.join(own)}: {text}"
        for text, own in names.items()
    ]


def numbers_table(rows: Sequence[Mapping[str, Any]], headings: Mapping[str, str]) -> Table:
    """Some columns of a result's rows. With no heading, a number has that of its quantity."""
    shown = {}
    for name, heading in headings.items():
        cells = [row.get(name) for row in rows]
        number = next((each for each in cells if isinstance(each, Number)), None)
        if number or any(isinstance(each, str | int | float) for each in cells):
            title = heading or (number.heading if number else name.replace("_", " ").capitalize())
            shown[title] = [each.value if isinstance(each, Number) else each for each in cells]
    return Table(list(shown), list(zip(*shown.values(), strict=True)))


def status_notes(result: Result) -> list[str]:
    """A sentence for each reason for which numbers are flagged or withheld, or repeats left out."""
    titles: dict[tuple[str, str], dict[str, None]] = {}
    for _, number in result.numbers():
        if number.status != "ok":
            titles.setdefault((number.status, number.reason), {})[number.quantity.title] = None
    notes = []
    for (status, reason), own in sorted(titles.items(), key=lambda each: each[0][0] != "withheld"):
        named = list(own)
        more = f" and {len(named) - 3} more" if len(named) > 4 else ""
        listed = ", ".join(named[:3] if more else named)
        notes.append(f"{status.capitalize()} ({listed}{more}): {reason}")
    told = {reason for _, reason in titles}
    excluded = [x for x in result.findings if x.action == "excluded" and str(x) not in told]
    return [*notes, *summarised(excluded)]


def headline_numbers(result: Result, names: Sequence[str]) -> list[Number]:
    """Of a quantity that each row has, the last row's number."""
    numbers = [number for _, number in result.numbers()]
    numbers += [each for each in result.values.values() if isinstance(each, Number)]
    found = {x.quantity.name: x for x in numbers if x.value is None or np.isscalar(x.value)}
    names = names or list(found)[:_MOST_READOUTS]
    return [found[name] for name in names if name in found]


def rows_table(result: Result, columns: Mapping[str, str] | Sequence[str]) -> Table | None:
    """The first list of rows in the result."""
    lists = (each for each in result.values.values() if isinstance(each, list))
    rows = next((each for each in lists if each and isinstance(each[0], dict)), None)
    if not rows:
        return None
    headings = columns if isinstance(columns, Mapping) else {}
    return numbers_table(rows, {name: headings.get(name, "") for name in columns or rows[0]})
