"""For analyses that take a cell either as a model or as a recording."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.computing import dataset_for
from acquisition.recording import Recording, open_recording
from acquisition.recording.reader import is_recording
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.model import Model
from analysis.quality.screening import screened
from flyrig.analyses.fit import FitModel


def is_recorded(source: Any) -> bool:
    """Whether it is data, and not a model, a model's file or a published name."""
    if isinstance(source, str | Path):
        return is_recording(Path(source))
    if not isinstance(source, Model | Recording | Dataset):
        raise DataError(
            "This analysis takes a model, a published name, a path, a Recording or a Dataset, and "
            f"not {'nothing' if source is None else f'a {type(source).__name__}'}."
        )
    return not isinstance(source, Model)


def read_for_models(source: Any, as_recorded: bool, steps: Collection[int] = ()) -> Dataset:
    """A recording as `fit` reads and judges it. With `steps`, only their samples are usable."""
    fit = FitModel(as_recorded=as_recorded)
    data = screened(dataset_for(fit, source), as_recorded=as_recorded)
    if steps:
        visits = tuple(visit for visit in data.visits if visit.step in steps)
        usable = np.zeros_like(data.usable)
        for visit in visits:
            usable[visit.rows] = data.usable[visit.rows]
        data = data.replace(visits=visits, usable=usable)
    return fit.prepared(data)


def recording_of(source: Recording | Dataset | str | Path) -> Recording | None:
    """The file, with its seed and its stored models. Plain arrays have none."""
    if isinstance(source, Dataset):
        path = source.source.path
        return open_recording(path) if path and is_recording(path) else None
    return source if isinstance(source, Recording) else open_recording(source)
