"""One model of any kind, fitted to all the usable samples."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import field_validator

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.errors import DataError, FitError
from analysis.families import check_kind, fit_with_options
from analysis.model import Fit
from analysis.result import Computed
from analysis.scores import NMSE_FITTED, NMSE_HELD_OUT, NMSE_ONE_STEP
from flyrig.modelling import CHOSEN, MODEL, Kind, ModelAnalysis, of_model, unknown

if TYPE_CHECKING:
    from analysis.narmax import Validation


class Fitted(NamedTuple):
    fit: Fit

    data: Dataset
    """At the model's rate."""

    validation: Validation | None
    """Of a NARMAX model whose one-step predictions stay bounded."""


class FitModel(ModelAnalysis):
    kind = "fit"
    title = "Fit a model"
    summary = "A model of any kind from one signal to another. It chooses what it is not told."
    outputs = ("save",)
    quantities = (
        of_model("nmse", NMSE_FITTED, "", "The free run's mean square error over the variance."),
        of_model("held_out_nmse", NMSE_HELD_OUT, "", "Of NARMAX, on the samples that chose it."),
        of_model("nmse_osa", NMSE_ONE_STEP, "", "Of NARMAX, predicting one sample ahead."),
        of_model("nmse_ahead", "NMSE, 5 steps", "", "Of NARMAX, predicting five samples ahead."),
        of_model("parameter_count", "Parameters", "", "How many numbers the fit estimated."),
        CHOSEN,
        MODEL,
    )

    model: Kind = setting("narmax", "The kind of model", metavar="KIND")
    model_rate_hz: float | None = setting(
        None, "Take the data down to this rate first", "--model-rate", "HZ"
    )
    degree: int | None = setting(None, "The highest polynomial degree", metavar="N", ge=1)
    max_lag: int | None = setting(None, "The longest lag, in the model's samples", "", "N", ge=1)
    terms: int | None = setting(None, "How many terms", metavar="N", ge=1)

    _known_kind = field_validator("model")(check_kind)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        data = self._at_model_rate(data)
        options = {"degree": self.degree, "max_lag": self.max_lag, "terms": self.terms}
        fit = fit_with_options(self.model, data, progress, **options)
        tested = _validation(fit, data) if self.model == "narmax" else None
        values = self._described(data) | {
            "nmse": fit.chosen["nmse"],
            "held_out_nmse": fit.chosen.get("held_out_nmse"),
            "nmse_osa": tested and tested.nmse_osa,
            "nmse_ahead": tested and tested.nmse_ahead,
            "parameter_count": fit.model.parameter_count,
            "chosen": fit.chosen,
            "problems": list(fit.problems),
            "model": fit.model.model_dump(mode="json"),
        }
        return Computed(values, Fitted(fit, data, tested), fit.problems, {self.model: fit.model})

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        numbers = unknown(*(each.name for each in self.quantities))
        return self._described(self._at_model_rate(datasets[0])) | numbers | {"problems": []}

    def _at_model_rate(self, data: Dataset) -> Dataset:
        return data if self.model_rate_hz is None else data.at_rate(self.model_rate_hz)

    def _described(self, data: Dataset) -> dict[str, Any]:
        return {
            "kind": self.model,
            "input": data.input_name,
            "output": data.output_name,
            **data.units,
            "rate_hz": data.rate_hz,
            "start_s": data.time_s[data.usable.argmax()],
            "samples": int(data.usable.sum()),
            "simulated": data.simulated,
        }


def _validation(fit: Fit, data: Dataset) -> Validation | None:
    from analysis.narmax import NarmaxModel, validate_narmax

    assert isinstance(fit.model, NarmaxModel)
    part = max(data.trials, key=lambda each: each.stop - each.start)
    with suppress(DataError, FitError):
        return validate_narmax(fit.model, data.u[part], data.y[part])
    return None
