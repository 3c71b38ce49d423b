"""Judging a model on data: its predictions, and what its residuals still hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.errors import DataError, DivergenceError
from analysis.narmax.model import NarmaxModel
from analysis.narmax.terms import whole_number
from analysis.narmax.trials import as_trials
from analysis.scores import nmse

_FALSE_ALARMS = 0.005


@dataclass(frozen=True)
class CorrelationTest:
    """The correlation of one signal with another `lags` samples earlier."""

    name: str
    lags: NDArray[np.int64]
    """Lag 0 is left out where even a perfect model has a peak."""

    values: FloatArray

    band: float
    """A perfect model stays within ± this at 95% of lags."""

    @property
    def outside(self) -> float:
        """The share of lags outside the band."""
        return float(np.mean(np.abs(self.values) > self.band))

    @property
    def passed(self) -> bool:
        """Whether no lag goes further than a perfect model's would once in 200 such tests."""
        limit = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / len(self.lags))
        return bool(np.abs(self.values).max() <= limit * self.band / 1.96)


@dataclass(frozen=True)
class Validation:
    nmse_osa: float
    """Of predictions one step ahead."""

    nmse_ahead: float | None
    """Of predictions `steps` ahead; None if they diverged."""

    nmse_mpo: float | None
    """Of the free run from the measured start; None if it diverged."""

    diverged_at: int | None
    """The sample, within its trial, where the free run did."""

    tests: Sequence[CorrelationTest]


def validate_narmax(
    model: NarmaxModel, u: Any, y: Any = None, steps: int = 5, lags: int = 20
) -> Validation:
    """Prediction errors and correlation tests, best on data that the fit has not seen.

    The tests are the five of Billings and Voon 1986 and the two of Billings and Zhu 1994
    (Luna Ortiz, eqs. 3.38 and 3.40).

    Parameters
    ----------
    model : NarmaxModel
        The model to judge.
    u, y : array, shape (samples,) or (trials, samples)
        In the model's units, and in any form that `fit_narmax` takes, such as a `Dataset` alone.
    steps : int
        How many samples ahead `nmse_ahead` predicts.
    lags : int
        The tests' longest lag, in samples.

    Returns
    -------
    Validation
        The NMSEs one step ahead, `steps` ahead and in a free run, and the tests.
    """
    if isinstance(u, Dataset):
        model.running_rate(u.rate_hz)
    start, lags = model.memory, whole_number(lags, "lags", 1)
    trials = [trial for trial in as_trials(u, y) if len(trial) > start + lags + 1]
    if not trials:
        raise DataError(f"Validation needs over {start + lags + 1} samples. Use a longer record.")
    measured = [trial.output[start:] for trial in trials]

    def predictions(ahead: int | None) -> list[FloatArray]:
        return [model.predict(trial.inputs, trial.output, ahead)[start:] for trial in trials]

    def score(ahead: int | None) -> tuple[float | None, int | None]:
        try:
            return nmse(np.concatenate(measured), np.concatenate(predictions(ahead))), None
        except DivergenceError as error:
            return None, error.sample

    one_step = predictions(1)
    residuals = [output - predicted for output, predicted in zip(measured, one_step, strict=True)]
    tests = correlation_tests([t.inputs[start:] for t in trials], measured, residuals, lags)
    one_step_error = nmse(np.concatenate(measured), np.concatenate(one_step))
    return Validation(one_step_error, score(steps)[0], *score(None), tests)


def correlation_tests(
    inputs: Sequence[FloatArray],
    outputs: Sequence[FloatArray],
    residuals: Sequence[FloatArray],
    reach: int,
) -> list[CorrelationTest]:
    """For lists of trials. Zeros between the trials keep any lag from reaching across."""
    gap = np.zeros(reach + 1)
    counts = np.concatenate([part for each in outputs for part in (np.ones(len(each)), gap)]) > 0

    def centred(values: FloatArray) -> FloatArray:
        return (values - values[counts].mean()) * counts

    def joined(parts: Sequence[FloatArray]) -> FloatArray:
        return centred(np.concatenate([each for part in parts for each in (part, gap)]))

    def test(
        name: str, late: FloatArray, early: FloatArray, lags: NDArray[np.int64]
    ) -> CorrelationTest:
        late, early, size = centred(late), centred(early), len(late)
        sums = np.array(
            [late[k:] @ early[: size - k] if k >= 0 else late[:k] @ early[-k:] for k in lags]
        )
        scale = np.linalg.norm(late) * np.linalg.norm(early)
        return CorrelationTest(name, lags, sums / (scale or 1.0), 1.96 / math.sqrt(counts.sum()))

    e, z = joined(residuals), joined(outputs)
    both = np.arange(-reach, reach + 1)
    after = both[both > 0]
    tests = [test("e with e", e, e, after), test("e² with y·e", e**2, z * e, both[both != 0])]
    for column in range(inputs[0].shape[1]):
        u, name = joined([each[:, column] for each in inputs]), f"u{column + 1}" if column else "u"
        tests += [
            test(f"e with {name}", e, u, both),
            test(f"e with e·{name}", e, e * u, after),
            test(f"e with {name}²", e, u**2, both),
            test(f"e² with {name}²", e**2, u**2, both),
            test(f"y·e with {name}²", z * e, u**2, both),
        ]
    return tests
