"""A model with the cell's measured noise, to stand in for that cell on the simulated rig."""

from typing import Annotated, Any

from pydantic import field_validator

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.families import check_kind, families
from analysis.quantities import RESPONSE
from analysis.result import Computed
from analysis.scores import NMSE_FITTED
from analysis.settings import OneOf
from analysis.source import Source
from analysis.twin import Twin
from analysis.twin.fitting import ADAPTING_KINDS
from analysis.twin.rig_units import first_minutes, twin_for_rig
from flyrig.modelling import OVER_FLOOR, ModelAnalysis, of_model, unknown
from stimulus.waveforms.base import FULL_SCALE


class MakeTwin(ModelAnalysis):
    """The result's `details` are the fit, and the data at the twin's rate."""

    kind = "twin"
    title = "Twin"
    summary = "A simulated cell made from this one, with its noise and its error at each level."
    outputs = ("save",)
    quantities = (
        of_model("kind", "Kind", "", "The kind of model that did best on held-out data."),
        of_model("nmse", NMSE_FITTED, "", "The free run's mean square error over the variance."),
        of_model("held_out", "Held-out errors", "", "Of each kind tried, as a geometric mean."),
        OVER_FLOOR,
        of_model(
            "held_out_error_over_floor",
            "Held out",
            description="The error over floor of a fit that had not seen those repeats.",
        ),
        of_model("power", "Noise power", f"{RESPONSE}²", "The variance at each mean light."),
        of_model("time_constant_s", "Noise's time constant", "s", "Of its autocorrelation."),
    )
    labels = ("duration_s", "mean_light", "means", "peak", "peak_to_mean")
    headline = ("kind", "nmse")

    model: Annotated[str | None, OneOf(families)] = setting(
        None, "The kind of model; else the best on held-out repeats", metavar="KIND"
    )

    @field_validator("model")
    @classmethod
    def _known_kind(cls, kind: str | None) -> str | None:
        return None if kind is None else check_kind(kind)

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_light and not source.waveforms("current")

    def prepared(self, data: Dataset) -> Dataset:
        return first_minutes(super().prepared(data))

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        kinds = ADAPTING_KINDS if self.model is None else (self.model,)
        fit, fitted = twin_for_rig(data, kinds, FULL_SCALE, progress)
        twin = fit.model
        assert isinstance(twin, Twin) and twin.fitted_on
        values = {
            **{key: fit.chosen[key] for key in ("kind", "nmse", "held_out_score", "held_out")},
            **twin.fitted_on.model_dump(),
            "noise": twin.noise.model_dump(),
            "problems": list(fit.problems),
        }
        return Computed(values, (fit, fitted), fit.problems, {"twin": twin})

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        data = datasets[0]
        errors = unknown("nmse", "error_over_floor", "held_out_error_over_floor")
        return unknown("kind", "nmse", "held_out") | {
            "held_out_score": None,
            "source": data.source.name,
            "duration_s": data.usable.sum() / data.rate_hz,
            "light": None,
            "levels": [
                {"name": name, "nd": visit.nd, "mean_light": data.u[visit.rows].mean()} | errors
                for name, visit in zip(data.visit_names(), data.visits, strict=True)
            ],
            "noise": {"light": None} | unknown("power", "time_constant_s"),
            "problems": [],
        }
