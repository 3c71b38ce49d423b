"""A model of each minute beside one of the whole record (van Hateren and Snippe 2001, Fig. 7)."""

from collections.abc import Sequence
from typing import Any

from pydantic import field_validator

from analysis.arrays import Progress
from analysis.cell_summaries import REFIT_MODELS, SCORES, FileValues, summarise_refits
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.errors import FitError
from analysis.families import check_kind
from analysis.refitting import Segment, parameters_of, refit_segments, segment_spans, time_and_light
from analysis.result import Computed
from analysis.scores import NMSE_HELD_OUT
from flyrig.cells import CellsAnalysis
from flyrig.modelling import COHERENCE_RATE, MODEL_RATE, SHARE, Kind, of_model, unknown

_PLACE = ("start_s", "stop_s", "mean_light")


class Refit(CellsAnalysis):
    kind = "refit"
    title = "Refit minute by minute"
    summary = (
        "Whether a model of each minute beats one of the whole. Suits minutes of natural light."
    )
    quantities = (
        of_model("nmse", NMSE_HELD_OUT, "", "The free run's mean square error over the variance."),
        COHERENCE_RATE,
        of_model("parameters", "Parameters", "", "Those of a front end, or of a plugin's model."),
    )
    labels = ("every_s", "mean_light")

    model: Kind = setting("dwn", "The kind of model", metavar="KIND")
    every_s: float = setting(60.0, "The length of a segment", "--every", "SECONDS")
    model_rate_hz: float | None = MODEL_RATE
    fitted_share: float = SHARE

    _known_kind = field_validator("model")(check_kind)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        data = data.at_rate(self.model_rate_hz)
        fixed, segments = refit_segments(
            data, self.model, self.every_s, self.fitted_share, progress
        )
        entries = {f"{x.start_s:g} to {x.stop_s:g} s": x.refitted for x in segments}
        entries["All segments"] = fixed
        if not any(entry.fit for entry in entries.values()):
            raise FitError(fixed.failure)
        cautions = [
            f"{name}: {text}"
            for name, entry in entries.items()
            for text in (entry.fit.problems if entry.fit else [entry.failure])
        ]
        values = {"parameters": parameters_of(fixed.fit), "segments": list(map(_row, segments))}
        return Computed(values, cautions=cautions)

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        data = datasets[0].at_rate(self.model_rate_hz)
        numbers = unknown("parameters") | dict.fromkeys(REFIT_MODELS, unknown(*SCORES))
        places = [time_and_light(data, span) for span in segment_spans(data, self.every_s)]
        segments = [dict(zip(_PLACE, place, strict=True)) | numbers for place in places]
        return unknown("parameters") | {"segments": segments}

    def summarise(self, files: Sequence[FileValues]) -> dict[str, Any]:
        return {"kind": self.model, "every_s": self.every_s} | summarise_refits(files)


def _row(segment: Segment) -> dict[str, Any]:
    scores = segment.refitted.score, segment.fixed, segment.ceiling
    row = {name: getattr(segment, name) for name in _PLACE}
    row["parameters"] = parameters_of(segment.refitted.fit)
    for name, score in zip(REFIT_MODELS, scores, strict=True):
        row[name] = {key: getattr(score, key, None) for key in SCORES}
    return row
