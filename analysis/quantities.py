"""What an analysis measures, and each measured number with its interval and status."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from analysis.dataset import Dataset
from analysis.findings import FINDING_KINDS, Aspect, Finding, FindingKind
from analysis.report import format_cell

Status = Literal["ok", "flagged", "withheld"]
_SEVERITY: dict[Status, int] = {"ok": 0, "flagged": 1, "withheld": 2}

RESPONSE, STIMULUS = "{response}", "{stimulus}"
"""In a quantity's unit, these stand for the units of the dataset's two signals."""


@dataclass(frozen=True)
class Number:
    """One value of a quantity, with all that is known of how far it can be trusted.

    Attributes
    ----------
    quantity : Quantity
        What it is a value of.
    key : str
        Its name in JSON and in a result's table.
    unit : str
        Its unit, or nothing for a ratio or a verdict.
    value : float, bool or None
        None if it is withheld. It may also be a name, a list or a table of settings.
    low, high : float or None
        Its 95% interval, if it has one.
    status : str
        ok, flagged or withheld.
    reason : str
        Why it is flagged or withheld.
    """

    quantity: Quantity
    key: str
    unit: str
    value: Any
    low: float | None = None
    high: float | None = None
    status: Status = "ok"
    reason: str = ""

    @property
    def heading(self) -> str:
        """The quantity's title, with the unit."""
        return f"{self.quantity.title} ({self.unit})" if self.unit else self.quantity.title

    def marked(self, status: Status, reason: str) -> Number:
        """This number with another status, unless its own is as severe.

        Parameters
        ----------
        status : str
            ok, flagged or withheld.
        reason : str
            Why.

        Returns
        -------
        Number
            With no value and no interval if it is withheld.
        """
        if _SEVERITY[status] <= _SEVERITY[self.status]:
            return self
        if status == "withheld":
            return replace(self, value=None, low=None, high=None, status=status, reason=reason)
        return replace(self, status=status, reason=reason)

    def resting_on(self, others: Iterable[Number]) -> Number:
        """This number with the worst status of itself and some others.

        Parameters
        ----------
        others : iterable of Number
            Those that it is derived or chosen from.

        Returns
        -------
        Number
            With that one's reason.
        """
        number = self
        for other in others:
            number = number.marked(other.status, other.reason)
        return number

    def __str__(self) -> str:
        if self.value is None:
            return "-"
        if isinstance(self.value, bool):
            text = "yes" if self.value else "no"
        else:
            text = f"{format_cell(self.value)} {self.unit}".strip()
        return f"{text} (flagged)" if self.status == "flagged" else text


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval, or with why there is none, before it is judged."""

    value: Any
    interval: Sequence[float] | None = None
    why_not: str = ""


class HasUnits(Protocol):
    """A dataset or a model."""

    @property
    def input_unit(self) -> str: ...

    @property
    def output_unit(self) -> str: ...


@dataclass(frozen=True)
class Quantity:
    """Something that an analysis measures.

    A finding withholds a number if its kind is in `invalidated_by`, if it concerns the samples
    that the number rests on, and if it has excluded those or invalidates `rests_on` in them.
    Any other such finding that is not corrected flags the number.

    Attributes
    ----------
    name : str
        Its key in what the analysis computes, and in JSON.
    title : str
        A few words for tables and readouts.
    unit : str
        In it, "{response}" and "{stimulus}" stand for the units of the dataset's signals.
    description : str
        One sentence that defines it.
    rests_on : str
        What it takes from the response: power (its size or timing), information or model.
    invalidated_by : collection of str
        The kinds of finding that can affect it; by default all.
    unit_in_key : bool
        Whether its JSON key ends in its unit, as in `peak_mv` and `peak_pa`.
    interval_keys : tuple of str, optional
        The JSON keys of its interval's ends; by default its own key with `_low` and `_high`.
    """

    name: str
    title: str
    unit: str = ""
    description: str = ""
    rests_on: Aspect = "power"
    invalidated_by: Collection[FindingKind] = FINDING_KINDS
    unit_in_key: bool = False
    interval_keys: tuple[str, str] | None = None

    def number(
        self,
        data: Dataset | None,
        value: Any,
        interval: Sequence[float] | None = None,
        *,
        spans: Iterable[slice] | None = None,
        basis: Iterable[Number] = (),
        why_not: str = "",
    ) -> Number:
        """A value of this quantity, judged by the findings and by the numbers that it rests on.

        Parameters
        ----------
        data : Dataset or None
            What it was measured in. None if it comes from a model alone.
        value : float, bool or None
            None or NaN if it could not be determined.
        interval : pair of float, optional
            Its 95% interval.
        spans : iterable of slice, optional
            The samples that it rests on. By default all that are usable, or none with a `basis`.
        basis : iterable of Number
            The numbers that it is derived from. It takes the worst of their statuses.
        why_not : str
            Why there is no value, if there is none and no finding explains that.

        Returns
        -------
        Number
            With its key, unit and status.
        """
        basis = list(basis)
        low, high = (None, None) if interval is None else map(float, interval)
        value = value.item() if isinstance(value, np.generic) else value
        number = Number(self, self.key(data), self._unit(data), value, low, high).resting_on(basis)
        if data and (spans is not None or not basis):
            for finding in data.findings_in(spans):
                number = number.marked(self.status_under(finding), str(finding))
        if value is None or (isinstance(value, float) and math.isnan(value)):
            number = number.marked("withheld", why_not or "It could not be determined.")
        return number

    def key(self, data: HasUnits | None) -> str:
        """Its name in JSON.

        Parameters
        ----------
        data : Dataset, Model or None
            What it is measured in.

        Returns
        -------
        str
            Its `name`, with the unit after it if `unit_in_key`.
        """
        suffix = re.sub(r"\W+", "_", self._unit(data).lower()).strip("_")
        return f"{self.name}_{suffix}" if self.unit_in_key and suffix else self.name

    def _unit(self, data: HasUnits | None) -> str:
        """Nothing, if it is made of a signal's unit that is not known."""
        unit = self.unit
        known = (data.output_unit, data.input_unit) if data else ("", "")
        for placeholder, own in zip((RESPONSE, STIMULUS), known, strict=True):
            if placeholder in unit and not own:
                return ""
            unit = unit.replace(placeholder, own)
        return unit

    def status_under(self, finding: Finding) -> Status:
        """What a finding does to a number of this quantity that rests on its samples.

        Parameters
        ----------
        finding : Finding
            One of a dataset's.

        Returns
        -------
        str
            ok, flagged or withheld.
        """
        if finding.overruled or finding.kind not in self.invalidated_by:
            return "ok"
        if finding.invalidates(self.rests_on):
            return "withheld"
        return "flagged" if finding.action == "flagged" else "ok"


def in_units_of(model: HasUnits, number: Number) -> Number:
    """A number that comes from a model alone has that model's units."""
    return replace(number, key=number.quantity.key(model), unit=number.quantity._unit(model))
