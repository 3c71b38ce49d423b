"""What the measures share: the repeats of each step, and their traces as curves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from analysis.arrays import FloatArray, extremes
from analysis.dataset import Dataset
from analysis.intervals import Interval, jackknife_interval
from analysis.quantities import Number, Quantity
from analysis.view import Curve

MOST_POINTS = 4096
MOST_CURVES, MOST_NAMED = 16, 5

UNCALIBRATED_FULL_SCALE = 10.0


@dataclass(frozen=True, eq=False)
class Repeats:
    """The repeats of one stimulus, each as long as the shortest."""

    data: Dataset
    step: int
    label: str
    starts: tuple[int, ...]
    length: int

    @property
    def spans(self) -> list[slice]:
        return [slice(start, start + self.length) for start in self.starts]

    def of(self, signal: FloatArray) -> FloatArray:
        """A signal of the dataset in each repeat, shaped (repeats, samples)."""
        return np.array([signal[span] for span in self.spans])

    def mean(self, signal: FloatArray) -> FloatArray:
        return self.of(signal).mean(axis=0)

    @cached_property
    def response(self) -> FloatArray:
        """The mean response."""
        return self.mean(self.data.y)

    @property
    def labels(self) -> dict[str, Any]:
        """What describes this step in a row of a result."""
        return {"step": self.step, "label": self.label, "repeats": len(self.starts)}

    def number(
        self, quantity: Quantity, value: Any, interval: Interval | None = None, why_not: str = ""
    ) -> Number:
        """A value that rests on these repeats alone."""
        return quantity.number(self.data, value, interval, spans=self.spans, why_not=why_not)

    def measured(
        self, quantities: Sequence[Quantity], measure: Callable[[FloatArray], Sequence[float]]
    ) -> dict[str, Number]:
        """What `measure` makes of the mean response, with jackknife intervals over repeats."""
        responses = self.of(self.data.y)
        limits = jackknife_interval(lambda some: np.array(measure(some.mean(axis=0))), responses)
        intervals = [None] * len(quantities) if limits is None else zip(*limits, strict=True)
        return {
            quantity.name: self.number(quantity, value, interval)
            for quantity, value, interval in zip(
                quantities, measure(self.response), intervals, strict=True
            )
        }

    def valid(self) -> Repeats:
        """Without the repeats in which sizes are invalid, unless that is all of them."""
        starts = tuple(
            span.start
            for span in self.spans
            if not any(each.invalidates("power") for each in self.data.findings_in([span]))
        )
        return replace(self, starts=starts) if starts else self


def repeats_by_step(data: Dataset) -> list[Repeats]:
    """The complete repeats of each step, in the order played."""
    steps = []
    for visit in data.visits:
        label = f"{visit.label} ND {visit.nd:g}".strip() if visit.nd else visit.label
        steps.append(Repeats(data, visit.step, label, visit.starts, visit.length))
    return steps


def is_under_way(data: Dataset) -> bool:
    """Whether the run is going on, and its protocol has steps that have not been begun."""
    begun = max((each.step for each in data.source.played), default=0)
    return data.source.path is None and begun < data.source.planned_steps - 1


def full_scale(rig: Mapping[str, Any] | None) -> float:
    """What the light reads with the LED at full scale and no filter."""
    return (rig or {}).get("photons_per_s") or UNCALIBRATED_FULL_SCALE


def axis_label(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def trace(
    values: FloatArray,
    rate_hz: float,
    label: str = "",
    colour: int = 0,
    style: Literal["line", "faint", "dashed"] = "line",
    onset: int = 0,
) -> Curve:
    """`values` against ms from sample `onset`; a long trace is thinned with its peaks kept."""
    samples = np.arange(len(values))
    if len(values) > MOST_POINTS:
        width = 2 * len(values) // MOST_POINTS + 1
        samples, values = samples[::width].repeat(2), extremes(values, width)
    return Curve((samples - onset) * 1000 / rate_hz, values, label, style, colour)


def points(
    rows: Sequence[Mapping[str, Any]], x: str, y: str, label: str = "", colour: int = 0
) -> Curve:
    """One column of a result's rows against another, wherever both have a value."""
    pairs = [[value_of(row.get(name)) for name in (x, y)] for row in rows]
    across, up = np.array([each for each in pairs if None not in each], float).reshape(-1, 2).T
    return Curve(across, up, label, "points", colour)


def value_of(cell: Any) -> Any:
    return cell.value if isinstance(cell, Number) else cell
