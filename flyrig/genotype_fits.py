"""The models of a wild type and a mutant: given, or fitted to their recordings side by side."""

import os
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from acquisition.jobs import in_parallel
from analysis.arrays import Progress, no_progress, part_of
from analysis.dataset import Dataset
from analysis.declaration import BaseAnalysis, setting
from analysis.errors import DataError, FitError
from analysis.families import fit_dataset
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.model import Fit
from analysis.result import Computed, Result
from analysis.settings import Named
from analysis.source import Source
from flyrig.cell_sources import is_recorded, read_for_models
from flyrig.modelling import AS_RECORDED, WORKERS, as_model, name_of

SIDES = ("wild", "mutant")
CELL = "The mutant: a recording, or a saved or published model with gains"

_MOST_WORKERS = 8


@dataclass(frozen=True)
class Fly:
    """A model with gains, or a recording."""

    name: str
    model: AdaptiveModel | None = None

    recorded: Dataset | None = None
    """As judged, at its own rate."""

    data: Dataset | None = None
    """The same at the models' rate."""

    @classmethod
    def of(cls, source: Any, as_recorded: bool) -> Fly:
        if not is_recorded(source):
            return cls(name_of(source), with_gains(as_model(source)))
        recorded = read_for_models(source, as_recorded)
        return cls(name_of(source), None, recorded, recorded.at_rate())


class PairAnalysis(BaseAnalysis):
    """Its source is the wild type. Either cell may be a model or a recording."""

    group = "Models"
    rests_on = "model"

    mutant: Named = setting(..., CELL)
    workers: int | None = WORKERS
    as_recorded: bool = AS_RECORDED

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pattern

    @abstractmethod
    def compute(self, flies: Sequence[Fly], progress: Progress) -> Computed:
        """The computation, for the wild type and the mutant in that order."""

    @abstractmethod
    def outline_of(self, flies: Sequence[Fly]) -> dict[str, Any]:
        """The `outline` for these two."""

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        """Both are read before either is fitted, so that a wrong name or unit shows at once."""
        progress(0.0, "Reading")
        sources = source, self.mutant
        flies = [Fly.of(each, self.as_recorded) for each in sources]
        _check_same_units(flies)
        recorded = [fly.recorded for fly in flies if fly.recorded]
        if self._invalidating(recorded):
            computed = Computed(self.outline_of(flies))
        else:
            computed = self.compute(flies, progress)
        names = [str(x) if isinstance(x, str | Path) else name_of(x) for x in sources]
        computed = replace(computed, values=dict(zip(SIDES, names, strict=True)) | computed.values)
        return self.result(computed, *recorded, given=[fly.model for fly in flies if fly.model])


def _check_same_units(flies: Sequence[Fly]) -> None:
    for side in ("input_unit", "output_unit"):
        if len(units := {getattr(x.model or x.data, side) for x in flies} - {""}) > 1:
            raise DataError(
                f"The two cells' {side.replace('_', ' ')}s differ: {' and '.join(sorted(units))}. "
                "Give both in the same units."
            )


def fit_all(
    datasets: Sequence[Dataset], workers: int | None, progress: Progress
) -> list[Fit | Exception]:
    """A mean-contrast model of each dataset, or why there is none."""
    if workers is not None and workers < 1:
        raise DataError(f"At least 1 worker is needed; got {workers}.")
    works = [partial(fit_dataset, "mean-contrast", data) for data in datasets]
    if (count := min(workers or min(os.cpu_count() or 1, _MOST_WORKERS), len(works))) > 1:
        titles = [f"{number + 1} of {len(works)}" for number in range(len(works))]
        made = dict(in_parallel(works, count, titles, lambda x, at: progress(x, f"Fit {at}")))
        return [made[index] for index in range(len(works))]
    fits: list[Fit | Exception] = []
    for index, work in enumerate(works):
        try:
            fits.append(work(progress=part_of(progress, index, len(works))))
        except (DataError, FitError) as error:
            fits.append(error)
    return fits


def needed(fit: Fit | Exception, fly: Fly) -> Fit:
    """The fit, or its error with the fly's name."""
    if isinstance(fit, Exception):
        raise (DataError if isinstance(fit, DataError) else FitError)(f"{fly.name}: {fit}")
    return fit
