"""One period of light with which a model gives a wanted response about its mean."""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.signals import read_pattern
from acquisition.loop.targets import Target, as_target, read_target
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.declaration import BaseAnalysis, setting
from analysis.errors import DataError
from analysis.inversion import PeriodicModel, design_light, linear_response
from analysis.model import Model
from analysis.quantities import RESPONSE
from analysis.result import Computed, Result
from analysis.scores import NOISE_FLOOR
from analysis.settings import Named
from analysis.source import Source
from analysis.twin import Twin
from analysis.twin.expectation import Expectation, expectation
from analysis.view import Curve, Panel
from flyrig.analyses.twin import MakeTwin
from flyrig.cell_sources import is_recorded, read_for_models, recording_of
from flyrig.modelling import AS_RECORDED, as_model, of_model, unknown
from stimulus.waveforms.base import Rendering

_RATE_HZ = 2000.0
# The share of the progress bar that the fit of a twin takes.
_FITTING = 0.8


class Design(BaseAnalysis):
    """Its source is a model, or a recording whose twin is meant. The light is in `columns`."""

    kind = "design"
    title = "Design light"
    summary = "The light with which this cell's twin gives a wanted response."
    group = "Models"
    rests_on = "model"
    outputs = ("out",)
    quantities = (
        of_model("nmse", "NMSE on the model", "", "Of the model's response against the target."),
        of_model("expected_nmse", "Expected NMSE", "", "With a twin's own error added."),
        of_model("model_nmse", "Twin's NMSE", "", "Its error near this level, without noise."),
        of_model("noise_floor", NOISE_FLOOR, "", "What noise adds to the NMSE of one repeat."),
        of_model(
            "reachable", "Reachable", "", "Whether the target is met within a tenth of its range."
        ),
        of_model("error", "Error", RESPONSE, "The largest miss in a part that is out of reach."),
        of_model("min", "Light, min", "", "The least light before the filter, from 0 to 10."),
        of_model("mean", "Light, mean", "", "The mean light before the filter."),
        of_model("max", "Light, max", "", "The greatest light before the filter."),
        of_model(
            "mean_response", "Mean response", RESPONSE, "That about which the model responds."
        ),
    )
    labels = ("period_s",)
    headline = ("min", "mean", "max")

    target: Named = setting(
        "sine",
        "A file of one period, with time_s and voltage; or sine, square, triangle, level or linear",
        metavar="FILE",
    )
    nd: float = setting(1.0, "The filter that the light will pass", "--nd", "ND", ge=0, le=12)
    frequency_hz: float = setting(5.0, "Of a sine, square or triangle", "--frequency", "HZ")
    amplitude_mv: float = setting(8.0, "Of that wave, from mean to peak", "--amplitude", "MV")
    from_nd: float = setting(0.0, "For level: the filter whose response is wanted", metavar="ND")
    stimulus: Path | None = setting(
        None, "For level and linear: the pattern; else that of ntsi-levels", metavar="FILE"
    )
    scale: float | None = setting(None, "The model's input for a light of 1 with no filter")
    as_recorded: bool = AS_RECORDED

    @classmethod
    def suits(cls, source: Source) -> bool:
        return MakeTwin.suits(source)

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        wave = self.model_dump(include={"frequency_hz", "amplitude_mv", "from_nd"})
        target = as_target(self.target, self.stimulus, **wave)
        if not is_recorded(source):
            model = as_model(source)
            return self.result(self._design(model, target, progress), given=[model])
        data = read_for_models(source, self.as_recorded)

        def compute() -> Computed:
            return self._design(self._twin(data, progress), target, progress)

        return self.judged(compute, data)

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        errors = unknown("nmse", "expected_nmse", "model_nmse", "noise_floor")
        described = {"nd": self.nd, "rate_hz": None, "period_s": None}
        lists: dict[str, Any] = {"shortfalls": [], "cautions": []}
        light = {"light": unknown("min", "mean", "max")}
        return described | errors | unknown("reachable", "mean_response") | light | lists

    def panels(self, result: Result) -> list[Panel]:
        design, time_s = result.details, result.columns["time_s"]
        unit = result["mean_response"].unit
        responses = [
            Curve(time_s, design.predicted, "Model", colour=1),
            Curve(time_s, design.target, "Target", "dashed"),
        ]
        about = f"About the mean ({unit})" if unit else "About the mean"
        return [
            Panel("Target and response", "Time (s)", about, responses),
            Panel("Light", "Time (s)", "Light before the filter", [Curve(time_s, design.light)]),
        ]

    def conclusion(self, result: Result) -> str:
        found = result.data
        text = f"On the model, this light gives the target with an NMSE of {found['nmse']:.2g}. "
        if found["model_nmse"] is None:
            text += "The model's own error, which is not known, comes on top."
        else:
            text += (
                "With the twin's own error near this level, expect about "
                f"{found['expected_nmse']:.2g} on the cell."
            )
        if found["noise_floor"]:
            text += f" Noise adds {found['noise_floor']:.2g} to one repeat."
        return text

    def _twin(self, data: Dataset, progress: Progress) -> Model:
        if "twin" in data.source.models and (recording := recording_of(data)):
            return recording.model("twin")
        twin = MakeTwin(as_recorded=self.as_recorded)
        return twin.run(data, lambda done, doing: progress(_FITTING * done, doing)).model

    def _design(self, model: Model, target: Target, progress: Progress) -> Computed:
        if self.scale is None and model.input_unit == "photons/s":
            raise DataError(
                "The model takes photons/s. Give --scale, the rig's photons_per_s / 10."
            )
        scale = 1.0 if self.scale is None else self.scale
        wanted, rate_hz = _wanted(model, target, self.nd, scale)
        progress(_FITTING, "Designing the light")
        design = design_light(model, wanted, rate_hz, self.nd, light_scale=scale)
        own = Expectation([], None, None)
        if isinstance(model, Twin):
            own = expectation(model, design.light * scale * 10**-self.nd, rate_hz)
        cautions, period_s = own.cautions, len(wanted) / rate_hz
        if (unit := model.output_unit) not in ("", "mV"):
            cautions.append(f"The model gives {unit}, so the target is taken to be in {unit} too.")
        if missed := design.shortfalls:
            share = sum(each.stop_s - each.start_s for each in missed) / period_s
            cautions.append(
                f"The target cannot be reached in {share:.0%} of the period. Make it smaller or "
                "slower, or choose another ND."
            )
        values = {
            "nd": self.nd,
            "rate_hz": rate_hz,
            "period_s": period_s,
            "nmse": design.nmse,
            "expected_nmse": design.nmse + (own.nmse or 0.0),
            "model_nmse": own.nmse,
            "noise_floor": own.noise_power and own.noise_power / float(design.target.var()),
            "reachable": not missed,
            "shortfalls": [vars(each) for each in missed],
            "light": {name: getattr(design.light, name)() for name in ("min", "mean", "max")},
            "mean_response": design.mean_response,
            "cautions": cautions,
        }
        columns = {"time_s": np.arange(len(wanted)) / rate_hz, "light": design.light}
        return Computed(values, design, cautions, columns=columns)


def _wanted(model: Model, target: Target, nd: float, scale: float) -> tuple[FloatArray, float]:
    if target.path:
        return read_target(target.path)
    if not target.follows_pattern:
        return target.wave(_RATE_HZ), _RATE_HZ
    light = target.light(Rendering(_RATE_HZ, read_pattern=read_pattern))
    level = target.from_nd if target.shape == "level" else nd
    respond = PeriodicModel(model, len(light) / _RATE_HZ, scale * 10**-level).response
    return respond(light) if target.shape == "level" else linear_response(respond, light), _RATE_HZ
