"""Volterra or Wiener kernels, and their principal dynamic modes (French et al. 1993)."""

from typing import Any, get_args

import numpy as np
from pydantic import field_validator

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.quantities import RESPONSE, STIMULUS
from analysis.result import Computed
from analysis.scores import NMSE_FITTED
from analysis.source import Source
from analysis.volterra.estimation import Method, estimate_kernels
from flyrig.modelling import MODEL_RATE, ModelAnalysis, of_model, unknown

_FIRST_ORDER = f"{RESPONSE}/({STIMULUS})"


class VolterraKernels(ModelAnalysis):
    """The result's `details` are the `Kernels`."""

    kind = "kernels"
    title = "Volterra kernels"
    summary = "First- and second-order kernels and their modes, of a step series or one level."
    quantities = (
        of_model("nmse", NMSE_FITTED, "", "The kernels' error on the mean responses."),
        of_model("k0", "k0", RESPONSE, "The response to the constant light `about`."),
        of_model("k1_peak", "Peak of k1", _FIRST_ORDER, "Its value of the greatest size."),
        of_model("k1_peak_lag_ms", "Lag of the peak", "ms", "Where k1 has that value."),
        of_model("k1", "k1", _FIRST_ORDER, "The first-order kernel at each of `lags_s`."),
        of_model("k2", "k2", f"{_FIRST_ORDER}²", "The second-order kernel at each pair of lags."),
        of_model("modes", "Modes", "", "The principal dynamic modes, each with a norm of 1."),
        of_model("mode_shares", "Modes' shares", "", "Each one's singular value over all."),
    )
    labels = ("about", "input_sd", "lags_s", "fitted_s")

    nd: float | None = setting(None, "The light level; else the first played", "--nd", "ND")
    method: Method = setting("cascade", "How the kernels are estimated")
    memory_s: float | None = setting(
        None,
        "The longest lag; else chosen, or 0.1 s for the last two methods",
        "--memory",
        "SECONDS",
    )
    model_rate_hz: float | None = MODEL_RATE

    @field_validator("method", mode="before")
    @classmethod
    def _known_method(cls, method: Any) -> str:
        if (name := str(method).strip().lower()) not in get_args(Method):
            raise ValueError(
                f"There is no method '{name}'. Choose from {', '.join(get_args(Method))}"
            )
        return name

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_light

    def prepared(self, data: Dataset) -> Dataset:
        data = super().prepared(data)
        return data.at_level(data.levels[0]) if len(data.levels) > 1 else data

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        found = estimate_kernels(data, self.method, self.model_rate_hz, self.memory_s, progress)
        kernels = found.kernels
        modes, peak = kernels.modes(), int(np.abs(kernels.k1).argmax())
        values = self._described(data) | {
            "fitted_s": found.fitted_s,
            "nmse": found.nmse,
            **vars(kernels),
            "k1_peak": kernels.k1[peak],
            "k1_peak_lag_ms": 1000 * kernels.lags_s[peak],
            "lags_s": kernels.lags_s,
            "modes": modes.filters,
            "mode_shares": modes.shares,
        }
        return Computed(values, kernels, found.problems)

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        numbers = unknown(*(each.name for each in self.quantities))
        return self._described(datasets[0]) | dict.fromkeys(("rate_hz", *self.labels)) | numbers

    def _described(self, data: Dataset) -> dict[str, Any]:
        return {"method": self.method, "nd": next(iter(data.levels), None), **data.units}
