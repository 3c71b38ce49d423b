"""The typed result of an analysis, and its forms as JSON and as a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.findings import Finding, findings_as_json
from analysis.model import Model
from analysis.quantities import Number
from analysis.view import View

if TYPE_CHECKING:
    import pandas as pd

SIMULATED = "Simulated rig: these are not a fly's responses."
TABLE_COLUMNS = ("quantity", "value", "low", "high", "unit", "status", "reason")

_MOST_IN_REPR = 6


@dataclass(frozen=True)
class Computed:
    """What an analysis computes, if that is more than its numbers.

    Attributes
    ----------
    values : dict
        The numbers by their quantities' names, in dicts and lists as JSON is to show them.
    details : object
        Whatever the plots need besides, such as mean traces or fits.
    cautions : sequence of str
        A sentence for each thing that the user should know before reading the numbers.
    models : dict of str to Model
        Fitted models by name. The first is the one that `--save` writes.
    columns : dict of str to array, shape (samples,)
        Signals that `--out` writes as CSV.
    """

    values: dict[str, Any]
    details: Any = None
    cautions: Sequence[str] = ()
    models: Mapping[str, Model] = field(default_factory=dict)
    columns: Mapping[str, FloatArray] = field(default_factory=dict)


class Declared(Protocol):
    """What a result needs of the analysis that made it."""

    @property
    def kind(self) -> str: ...

    @property
    def title(self) -> str: ...

    def view(self, result: Result) -> View: ...

    def __iter__(self) -> Iterator[tuple[str, Any]]: ...


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The numbers that an analysis gives, each with its interval, unit, status and reason.

    `result["peak_mv"]` is a `Number`, and `result["steps"]` a list of rows that hold more.

    Attributes
    ----------
    analysis : Analysis
        The analysis, with its settings.
    values : dict
        Each `Number` by its quantity's name, in dicts and lists beside what describes it.
    datasets : tuple of Dataset
        What was analysed, as judged. An analysis of a model has none.
    details : object
        What the plots need besides the numbers.
    cautions : tuple of str
        What the user should know before reading the numbers.
    models : dict of str to Model
        Fitted models by name, each with the findings of its data. None is withheld.
    columns : dict of str to array, shape (samples,)
        Signals that the analysis made, such as a designed light.
    withheld_by : Finding or None
        The finding for which every number, model and plot is withheld, if there is one.
    """

    analysis: Declared
    values: dict[str, Any]
    datasets: tuple[Dataset, ...] = ()
    details: Any = None
    cautions: tuple[str, ...] = ()
    models: Mapping[str, Model] = field(default_factory=dict)
    columns: Mapping[str, FloatArray] = field(default_factory=dict)
    withheld_by: Finding | None = None

    def __getitem__(self, name: str) -> Any:
        for key, value in self.values.items():
            if name == key or (isinstance(value, Number) and name == value.key):
                return value
        raise KeyError(f"The result has no '{name}'. It has {', '.join(self.values)}.")

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that it was computed with."""
        return dict(self.analysis)

    @property
    def dataset(self) -> Dataset:
        """What was analysed; of several, the first."""
        if not self.datasets:
            raise DataError(f"This result of {self.analysis.kind} rests on no recording.")
        return self.datasets[0]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The faults that were found in the data."""
        return tuple(finding for data in self.datasets for finding in data.findings)

    @property
    def model(self) -> Model:
        """The fitted model; of several, the best. One that is withheld is a `DataError`."""
        self.check_not_withheld("model")
        if not self.models:
            raise DataError(f"The analysis {self.analysis.kind} fitted no model.")
        return next(iter(self.models.values()))

    def check_not_withheld(self, what: str) -> None:
        """Raise a `DataError` with the cause and the remedies, if everything is withheld.

        Parameters
        ----------
        what : str
            What was wanted of the result, such as "model".
        """
        if finding := self.withheld_by:
            raise DataError(f"The {what} is withheld. {finding.explanation}")

    @cached_property
    def data(self) -> dict[str, Any]:
        """The result as JSON values: what `--json` prints. A withheld number is None."""
        document: dict[str, Any] = _as_json(self.values)
        several = len(self.datasets) > 1
        quality = [
            finding | ({"recording": index} if several else {})
            for index, data in enumerate(self.datasets)
            for finding in findings_as_json(data.findings)
        ]
        document.setdefault("quality", quality)
        document["statuses"] = [
            {"quantity": number.key, "status": number.status, "reason": number.reason} | where
            for where, number in self.numbers()
            if number.status != "ok"
        ]
        return document

    def numbers(self) -> Iterator[tuple[dict[str, Any], Number]]:
        """Every number, after what tells it from others of its quantity, such as its `nd`."""
        return _numbers(self.values, {}, "")

    def rows(self) -> list[dict[str, Any]]:
        """The rows of `table`, as JSON values."""
        return [
            {"quantity": number.key}
            | {name: getattr(number, name) for name in TABLE_COLUMNS[1:]}
            | {name: label for name, label in where.items() if name not in TABLE_COLUMNS}
            for where, number in self.numbers()
            if number.value is None or isinstance(number.value, int | float)
        ]

    def table(self) -> pd.DataFrame:
        """One row for each number, with NaN for a withheld value and 1 or 0 for a verdict.

        Its columns are `quantity`, `value`, `low`, `high`, `unit`, `status` and `reason`. Further
        ones, such as `part`, `nd` or `step`, tell the numbers of one quantity apart.
        """
        import pandas as pd

        rows = self.rows()
        columns = dict.fromkeys([*TABLE_COLUMNS, *(name for row in rows for name in row)])
        table = pd.DataFrame(rows, columns=list(columns))
        return table.astype(dict.fromkeys(("value", "low", "high"), float))

    def view(self) -> View:
        """The curves and numbers that the window shows."""
        return self.analysis.view(self)

    def __repr__(self) -> str:
        numbers = [number for _, number in self.numbers()]
        own = [each for each in self.values.values() if isinstance(each, Number)]
        shown = [each for each in own if each.value is None or np.isscalar(each.value)]
        names = [data.source.name for data in self.datasets]
        about = " and ".join(names) if len(names) <= 2 else f"{len(names)} files"
        lines = [f"<{self.analysis.title}{f' of {about}' if about else ''}>"]
        lines += [f"  {each.key}: {str(each)[:60]}" for each in shown[:_MOST_IN_REPR]]
        flagged, withheld = (
            sum(each.status == status for each in numbers) for status in ("flagged", "withheld")
        )
        lines.append(f"  {len(numbers)} numbers in table(); {flagged} flagged, {withheld} withheld")
        if kinds := dict.fromkeys(f"{each.kind} ({each.action})" for each in self.findings):
            lines.append(f"  findings: {', '.join(kinds)}")
        return "\n".join(lines)


def map_numbers(value: Any, function: Callable[[Number], Number]) -> Any:
    """Nested dicts and lists with `function` applied to each number in them."""
    if isinstance(value, dict):
        return {name: map_numbers(each, function) for name, each in value.items()}
    if isinstance(value, list):
        return [map_numbers(each, function) for each in value]
    return function(value) if isinstance(value, Number) else value


def plain(value: Any) -> Any:
    """A value as strict JSON takes it: NumPy's become Python's, and NaN or infinity None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_json(each) for each in value]
    if not isinstance(value, dict):
        return plain(value.value if isinstance(value, Number) else value)
    document = {}
    for name, each in value.items():
        if not isinstance(each, Number):
            document[name] = None if name == "fit" and _is_withheld_group(each) else _as_json(each)
            continue
        document[each.key] = plain(each.value)
        keys = each.quantity.interval_keys
        if keys or each.low is not None:
            keys = keys or (f"{each.key}_low", f"{each.key}_high")
            document |= dict(zip(keys, plain([each.low, each.high]), strict=True))
    return document


def _is_withheld_group(value: Any) -> bool:
    """The parameters of one fit stand or fall together, and JSON has one null for them."""
    if not (isinstance(value, dict) and value):
        return False
    return all(isinstance(each, Number) and each.value is None for each in value.values())


def _numbers(value: Any, where: dict[str, Any], part: str) -> Iterator[tuple[dict, Number]]:
    if isinstance(value, Number):
        yield where, value
    elif isinstance(value, list):
        for each in value:
            yield from _numbers(each, where, part)
    elif isinstance(value, dict):
        if part:
            labels = {k: v for k, v in value.items() if isinstance(v, str | int | float)}
            where = where | {"part": part} | plain(labels)
        for name, each in value.items():
            yield from _numbers(each, where, f"{part}.{name}" if part else name)
