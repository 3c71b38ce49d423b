"""What the analyses that fit or run models have in common."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from analysis.dataset import Dataset
from analysis.declaration import Analysis, setting
from analysis.errors import DataError
from analysis.families import families
from analysis.model import Model
from analysis.model_file import load_model
from analysis.quantities import RESPONSE, Quantity
from analysis.scores import ERROR_OVER_FLOOR
from analysis.settings import OneOf
from analysis.source import Source
from analysis.splitting import FITTED_SHARE
from analysis.transfer import VisitScore

Kind = Annotated[str, OneOf(families)]

MODEL_RATE = setting(
    None, "The models' rate; else 400, or the data's own if 500 or less", "--model-rate", "HZ"
)
SHARE = setting(FITTED_SHARE, "The share of the data that is fitted", "--share")
AS_RECORDED = setting(False, str(Analysis.model_fields["as_recorded"].description))
WORKERS = setting(None, "How many processes; else one for each core")

of_model = partial(Quantity, rests_on="model")

MODEL = of_model("model", "Model", "", "Its parameters, as its file holds them.")
CHOSEN = of_model("chosen", "Chosen settings", "", "What the fitter chose, and its own scores.")
COHERENCE_RATE = of_model(
    "coherence_rate",
    "Coherence rate",
    "bit/s",
    "The integral of -log2(1 - coherence) between the free run and single held-out responses.",
)
OVER_FLOOR = of_model(
    "error_over_floor",
    ERROR_OVER_FLOOR,
    "",
    "The mean square error on a level's repeats over their noise power: about 1 if perfect.",
)
OFFSET = of_model(
    "offset",
    "Offset",
    RESPONSE,
    "The response's mean less the free run's; at one level, beyond that of the whole record.",
)


class ModelAnalysis(Analysis):
    """An analysis of one recording whose numbers all stand or fall with a model."""

    group = "Models"
    rests_on = "model"
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pattern


def as_model(source: Model | str | Path) -> Model:
    return source if isinstance(source, Model) else load_model(source)


def check_units(model: Model, data: Dataset, light_is_scaled: bool = False) -> None:
    for side, theirs in data.units.items():
        ours, is_free = getattr(model, side), light_is_scaled and side == "input_unit"
        if ours and theirs and ours != theirs and not is_free:
            raise DataError(
                f"The model's {side.replace('_', ' ')} is {ours}, but that of {data.source.name} "
                f"is {theirs}. Use a file in the model's units; flyrig score also has --scale."
            )


def name_of(source: Any) -> str:
    """A few words for a model or a recording, however it was given."""
    if isinstance(source, Model):
        return f"a {source.kind} model"
    if isinstance(source, Dataset):
        return source.source.name
    return Path(getattr(source, "path", source)).name


def unknown(*names: str) -> dict[str, Any]:
    """Numbers as an `outline` has them."""
    return dict.fromkeys(names, math.nan)


def visit_rows(scores: Iterable[VisitScore]) -> list[dict[str, Any]]:
    """Where the light does not repeat, an error over floor does not apply."""
    return [
        asdict(each) | ({"error_over_floor": None} if math.isnan(each.error_over_floor) else {})
        for each in scores
    ]


def unknown_visits(data: Dataset) -> list[dict[str, Any]]:
    """`visit_rows` as an `outline` has them."""
    return [
        {"name": name, "stimulus": visit.name} | unknown("nmse", "error_over_floor", "offset")
        for name, visit in zip(data.visit_names(), data.visits, strict=True)
    ]
