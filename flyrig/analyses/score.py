"""One model, unchanged, on each of some cells (Luna Ortiz's thesis, 4.3)."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

from analysis.arrays import Progress, no_progress
from analysis.cell_summaries import FileValues, summarise_scores
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.findings import cautions_of_fit
from analysis.model import Model
from analysis.result import Computed, Result
from analysis.settings import Named
from analysis.source import Source
from analysis.transfer import score_cell
from flyrig.cells import CellsAnalysis
from flyrig.modelling import (
    OFFSET,
    OVER_FLOOR,
    as_model,
    check_units,
    of_model,
    unknown,
    unknown_visits,
    visit_rows,
)


class Score(CellsAnalysis):
    kind = "score"
    title = "Score a model"
    summary = "The error of a saved or published model, unchanged, on this cell at each level."
    quantities = (
        of_model("nmse", "NMSE", "", "The mean square error over the variance, but for an offset."),
        OFFSET,
        of_model("scale", "Best scale", "", "The factor on the free run that would fit best."),
        of_model("scaled_nmse", "NMSE at that scale", "", "What a difference in size leaves."),
        OVER_FLOOR,
    )

    model: Named = setting(..., "A saved model, or a published one by name")
    scale: float = setting(1.0, "Multiplies the light, to bring it to the model's unit", gt=0)

    @cached_property
    def _model(self) -> Model:
        return as_model(self.model)

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_light

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        progress(0.0, f"Scoring a {self._model.kind} model")
        return super().run(source, progress)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        check_units(self._model, data, light_is_scaled=self.scale != 1)
        data = data.at_rate()
        found = score_cell(self._model, data.replace(u=self.scale * data.u))
        values = asdict(found) | {"visits": visit_rows(found.visits)}
        return Computed(values, cautions=cautions_of_fit(self._model.findings))

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        visits = {"visits": unknown_visits(datasets[0])}
        return unknown("nmse", "offset", "scale", "scaled_nmse") | visits

    def summarise(self, files: Sequence[FileValues]) -> dict[str, Any]:
        return summarise_scores(files)
