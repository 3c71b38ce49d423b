"""A cell's gains against time, and the laws that they follow (Luna Ortiz's thesis, 4.4)."""

from typing import Any

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.errors import DataError
from analysis.families import fit_with_options
from analysis.family_table import spelt
from analysis.findings import cautions_of_fit
from analysis.gain_control.intervals import branch_intervals
from analysis.gain_control.measuring import MeasuredGains, adapted_spans, key_of, moved_to
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.model import Fit
from analysis.quantities import Number, Quantity
from analysis.result import Computed
from analysis.scores import RELIABLE_NMSE
from analysis.settings import Named
from flyrig.modelling import MODEL, ModelAnalysis, as_model, check_units, name_of, of_model, unknown

_GAINS_OF_KIND = {"gain-control": ("gain",), "mean-contrast": ("mean gain", "contrast gain")}
# The share of the progress bar that a fit takes.
_FITTING = 0.9


def _of_gain(name: str) -> tuple[Quantity, ...]:
    key, title = key_of(name), name.capitalize()
    return (
        of_model(key, title, "", "As the response shows it: against time, and once adapted."),
        of_model(f"{key}_relative_error", f"{title}'s error", "", "Its standard error over it."),
        of_model(f"{key}_by_law", f"{title} by law", "", "As its law gives it from the light."),
    )


def _of_law(name: str, title: str, unit: str, description: str) -> Quantity:
    return of_model(name, title, unit, description, interval_keys=(f"{name}_low", f"{name}_high"))


_OF_GAINS = {x.name: x for own in _GAINS_OF_KIND.values() for name in own for x in _of_gain(name)}
_OF_LAWS = (
    _of_law("zeta_s", "ζ", "s", "The time constant with which a branch low-passes the light."),
    _of_law("kappa", "κ", "", "The branch's gain at a mean light of 1, before it levels off."),
    _of_law("alpha", "α", "", "The power of the mean light with which the branch falls."),
    _of_law("beta", "β", "", "The gain at which the branch levels off in dim light."),
)


class Gains(ModelAnalysis):
    kind = "gains"
    title = "Gain control"
    summary = "The cell's gains against time, and their laws. Best with several light levels."
    outputs = ("save", "out")
    quantities = (
        of_model("nmse", "NMSE", "", "The free run's error, with its gains from the laws."),
        of_model(
            "shown_share", "Gain shown", "", "The share of the time that the response shows it."
        ),
        *_OF_GAINS.values(),
        *_OF_LAWS,
        MODEL,
    )
    # In `laws`, "gain" names the gain that a branch belongs to.
    labels = ("gain", "mean_light", "time_s")
    headline = ("nmse", "shown_share")

    model: Named = setting(
        "gain-control",
        "gain-control, or mean-contrast for two gains; or a saved fit, to skip fitting",
        metavar="KIND",
    )

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        fit = self._fit(data, lambda done, doing: progress(_FITTING * done, doing))
        model, problems = with_gains(fit.model), list(fit.problems)
        found = MeasuredGains.of(
            model,
            data.at_rate(model.rate_hz),
            fit.chosen.get("adapted_to"),
            lambda done, doing: progress(_FITTING + (1 - _FITTING) * done, doing),
        )
        if (error := found.data.nmse(found.predicted)) > RELIABLE_NMSE:
            problems.append(
                f"The model leaves {error:.0%} of the response's variance unexplained, so its "
                "gains mean little. Fit this cell's own model, to a record with more light or "
                "less noise."
            )
        columns = found.columns()
        values = {
            "kind": model.kind,
            "nmse": error,
            "shown_share": np.isfinite(found.trajectory.gain).mean(),
            "problems": problems,
            "levels": [_level(data, *level) for level in found.levels()],
            "laws": _law_rows(model, data),
            "course": _course(data, columns),
            "model": model.model_dump(mode="json"),
        }
        return Computed(values, found, problems, {model.kind: model}, columns)

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        data, kind = datasets[0], self._fitted_kind or self._given().kind
        names = _GAINS_OF_KIND[kind]
        course = unknown(*(each.name for name in names for each in _of_gain(name)))
        return unknown("nmse", "shown_share", "model") | {
            "kind": kind,
            "problems": [],
            "levels": [
                _level(data, nd, float(data.u[span].mean()), unknown(*names))
                for nd, span in adapted_spans(data)
            ],
            "laws": [],
            "course": _course(data, {"time_s": None} | course),
        }

    @property
    def _fitted_kind(self) -> str | None:
        kind = spelt(self.model) if isinstance(self.model, str) else None
        return kind if kind in _GAINS_OF_KIND else None

    def _given(self) -> AdaptiveModel:
        try:
            return with_gains(as_model(self.model))
        except DataError as error:
            kinds = " or ".join(_GAINS_OF_KIND)
            raise DataError(f"{error} To fit the file, give --model {kinds}.") from None

    def _fit(self, data: Dataset, progress: Progress) -> Fit:
        if kind := self._fitted_kind:
            return fit_with_options(kind, data, progress)
        check_units(given := self._given(), data)
        model, offset = moved_to(given, data.at_rate(given.rate_hz))
        note = (
            f"The filter of {name_of(self.model)} is taken as it is, with its output moved by "
            f"{offset:.3g}."
        )
        return Fit(model, problems=(note, *cautions_of_fit(model.findings)))


def _level(data: Dataset, nd: float, mean_light: float, gains: dict[str, float]) -> dict[str, Any]:
    why_not = "The response does not show the gain at this level."
    return {"nd": nd, "mean_light": mean_light} | {
        key_of(name): _OF_GAINS[key_of(name)].number(data, gain, why_not=why_not)
        for name, gain in gains.items()
    }


def _course(data: Dataset, columns: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _OF_GAINS[name].number(data, values) if name in _OF_GAINS else values
        for name, values in columns.items()
    }


def _law_rows(model: AdaptiveModel, data: Dataset) -> list[dict[str, Any]]:
    """A row for each branch. A fitted parameter that has no interval is flagged."""
    rows = []
    for gain, law in model.laws.items():
        fitted = law.covariance is not None
        for branch, intervals in zip(law.branches, branch_intervals(law), strict=True):
            numbers: dict[str, Number] = {}
            for each in _OF_LAWS:
                numbers[each.name] = each.number(
                    data, getattr(branch, each.name), intervals[each.name]
                )
                if fitted and not intervals[each.name]:
                    reason = "The record does not settle this value."
                    numbers[each.name] = numbers[each.name].marked("flagged", reason)
            rows.append({"gain": gain, "fitted": fitted} | numbers)
    return rows
