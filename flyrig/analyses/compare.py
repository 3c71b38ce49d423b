"""Kinds of model side by side, ranked on held-out data (van Hateren and Snippe 2001)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import field_validator

from analysis import families
from analysis.arrays import Progress, no_progress
from analysis.cell_summaries import FileValues, summarise_comparisons
from analysis.comparison import Entry, Score
from analysis.dataset import Dataset
from analysis.declaration import setting
from analysis.errors import DataError, FitError
from analysis.result import Computed, Result
from analysis.scores import NMSE_HELD_OUT
from analysis.source import Source
from analysis.splitting import Split, split_dataset
from flyrig.cells import CellsAnalysis, is_several
from flyrig.comparing import check_kinds, compare_on
from flyrig.modelling import CHOSEN, COHERENCE_RATE, MODEL_RATE, SHARE, WORKERS, of_model, unknown

_SCORES = ("nmse", "coherence_rate", "nmse_by_step")


class Compare(CellsAnalysis):
    """One file gives its own ranking, and its `models`. A list or a folder gives that of cells."""

    kind = "compare"
    title = "Compare models"
    summary = (
        "Fits kinds of model and ranks them on held-out data. All kinds take a minute or more."
    )
    outputs = ("save",)
    quantities = (
        of_model("best", "Best model", "", "The kind with the least error on the held-out data."),
        of_model("nmse", NMSE_HELD_OUT, "", "The free run's mean square error over the variance."),
        COHERENCE_RATE,
        of_model("nmse_by_step", "NMSE of each stimulus", "", "Held out, in the order of steps."),
        of_model("parameters", "Parameters", "", "How many numbers the fit estimated."),
        of_model("fit_time_s", "Fit time", "s", "Processor time, less that of work it shares."),
        CHOSEN,
    )
    labels = ("fitted_s", "judged_s")
    headline = ("best",)

    models: tuple[str, ...] = setting(
        (), "The kinds of model, as for fit; else all", "--models --model", "KIND,..."
    )
    model_rate_hz: float | None = MODEL_RATE
    fitted_share: float = SHARE
    workers: int | None = WORKERS

    @field_validator("models", mode="before")
    @classmethod
    def _known_kinds(cls, kinds: Any) -> list[str]:
        return check_kinds(kinds) if kinds else []

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_light

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        return (super().run if is_several(source) else self.run_one)(source, progress)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        split = split_dataset(data, self.model_rate_hz, self.fitted_share)
        comparison = compare_on(split, self.models or families.KINDS, self.workers, progress)
        entries = comparison.entries
        if not (models := {each.kind: each.fit.model for each in entries if each.fit}):
            reasons = {entry.failure: entry.kind for entry in entries}
            listed = "".join(f"\n  {kind}: {reason}" for reason, kind in reasons.items())
            raise FitError(f"No model could be fitted to {data.source.name}.{listed}")
        values = _described(split) | {
            "best": entries[0].kind,
            "ceiling": comparison.ceiling and _scores(comparison.ceiling),
            "models": list(map(_row, entries)),
        }
        return Computed(values, comparison, split.training.notes, models)

    def outline(self, *datasets: Dataset) -> dict[str, Any]:
        """The kinds stand in the order in which they were named."""
        numbers = unknown(*_SCORES, "parameters", "fit_time_s", "chosen")
        rows = [_row(Entry(kind)) | numbers for kind in self.models or families.KINDS]
        # With no response, the findings would refuse the split.
        data = replace(datasets[0], findings=())
        try:
            split = split_dataset(data, self.model_rate_hz, self.fitted_share)
        except DataError:
            return unknown("best") | {"steps": [], "ceiling": None, "models": rows}
        ceiling = unknown(*_SCORES) if split.by_repeats else None
        return _described(split) | unknown("best") | {"ceiling": ceiling, "models": rows}

    def summarise(self, files: Sequence[FileValues]) -> dict[str, Any]:
        return summarise_comparisons(files)

    def remarks(self, files: Sequence[FileValues]) -> list[str]:
        remarks = [
            f"{file.name}, {row['kind']}: {text}"
            for file in files
            for row in file.values["models"]
            for text in filter(None, (row["failure"], *row["problems"]))
        ]
        if len({tuple(file.values["steps"]) for file in files}) > 1:
            remarks.append(
                "These files hold different stimuli, so their scores differ by more than their "
                "cells do."
            )
        return remarks


def _described(split: Split) -> dict[str, Any]:
    return {
        "rate_hz": split.rate_hz,
        "held_out": "repeats" if split.by_repeats else "end",
        "fitted_s": split.fitted.sum() / split.rate_hz,
        "judged_s": len(split.judged) / split.rate_hz,
        "steps": [part.label for part in split.held_out],
    }


def _row(entry: Entry) -> dict[str, Any]:
    return {
        "kind": entry.kind,
        **_scores(entry.score),
        "parameters": entry.fit and entry.fit.model.parameter_count,
        "fit_time_s": entry.fit_time_s,
        "chosen": entry.fit and entry.fit.chosen,
        "problems": list(entry.fit.problems) if entry.fit else [],
        "failure": entry.failure or None,
    }


def _scores(score: Score | None) -> dict[str, Any]:
    return {name: getattr(score, name, None) for name in _SCORES}
