"""The fit of a model that brings no fitter: least squares over its float fields."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.errors import DivergenceError, FitError
from analysis.least_squares import by_differences, levenberg_marquardt

_MOST_STEPS = 200
_TOLERANCE = 1e-8
# The square root of the machine's precision, the usual step of a forward difference.
_DIFFERENCE = 1.5e-8


def fit_fields(
    model: Any, names: list[str], data: Dataset, progress: Progress
) -> tuple[Any, tuple[str, ...]]:
    """A `Model` class with these fields fitted, and the fit's problems.

    A field without a default starts at 1. The fields' own checks bound the search.
    """
    fields = {name: model.model_fields[name] for name in names}
    measured, steps = data.y[data.usable], iter(range(_MOST_STEPS + 1))

    def built(x: FloatArray) -> Any:
        return model(**dict(zip(fields, x.tolist(), strict=True)))

    def predicted(x: FloatArray) -> FloatArray | None:
        try:
            with np.errstate(all="ignore"):
                output = data.simulate(built(x))[data.usable]
        except ValidationError, DivergenceError, ArithmeticError:
            return None
        return output if np.isfinite(output).all() else None

    evaluate = by_differences(
        predicted,
        measured,
        lambda x: _DIFFERENCE * np.where(x == 0, 1, np.abs(x)),
        lambda: progress(next(steps, _MOST_STEPS) / _MOST_STEPS, "Least squares"),
    )

    def limits(name: str, none: float) -> FloatArray:
        found = [
            [getattr(m, name) for m in f.metadata if hasattr(m, name)] for f in fields.values()
        ]
        return np.array([each[0] if each else none for each in found], dtype=float)

    start = np.array(
        [
            1.0 if f.is_required() else f.get_default(call_default_factory=True)
            for f in fields.values()
        ],
        float,
    )
    if predicted(start) is None:
        raise FitError(
            f"{model.__name__} does not run on these data with its default values. "
            "Give every field a default that does, or give the class a fit method."
        )
    if not fields:
        return built(start), ()
    bounds = limits("ge", -np.inf), limits("le", np.inf)
    found = levenberg_marquardt(
        evaluate, start, steps=_MOST_STEPS, tolerance=_TOLERANCE, bounds=bounds, patience=3
    )
    unfinished = "The search did not converge. Give the model's fields defaults nearer the truth."
    return built(found.x), () if found.converged else (unfinished,)
