"""Step 2: a NARMAX model for one light level, scored on repeats that it has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from analysis.arrays import FloatArray
from analysis.dataset import Dataset, light_repeats
from analysis.errors import DataError, DivergenceError, FitError
from analysis.levels.level import Level
from analysis.levels.variability import repeat_power
from analysis.narmax import NarmaxModel, fit_common_narmax, fit_narmax
from analysis.narmax.automatic.growth import grown, minimised, pruned
from analysis.narmax.candidates import lagged_variables, polynomial
from analysis.narmax.estimation import TermEstimate, as_model, gram_for
from analysis.narmax.noise import with_noise_model
from analysis.narmax.refinement import FeedbackLoop
from analysis.narmax.structure import err_order
from analysis.narmax.terms import OUTPUT, term_text
from analysis.narmax.trials import RegressionData, as_trials
from analysis.quality.drive import UNDRIVEN, light_drives
from analysis.scores import RELIABLE_NMSE, nmse
from analysis.splitting import spread

# The size of the paper's models.
TERMS, DEGREE, OUTPUT_LAGS = 15, 2, 6
NOISE_LAGS = 4

# Refined coefficients must leave under this share of the error. They take the wild type's ND 0
# from 0.062 to 0.056, and that of five simulated cells from 0.074 to 0.054; none gets worse.
_CLEARLY_BETTER = 0.85

# Terms are exchanged so many times, unless the noise floor is over this share of the error;
# and the new ones must leave less than that share.
_EXCHANGES, _NEAR_FLOOR = 3, 0.9

# The paper's 7 lags end before the peak of a dim level's response.
_INPUT_LAGS = 12

# Trials are of one pattern if the light differs between them by under this share of its variance.
_SAME_LIGHT = 0.01

# A reliable model misses at most this share of the repeatable response. The real flies' miss 0.04.
_MOST_MISSED = 1 / 3

_LONGEST_LATENCY_S = 0.25
_FEWEST_SAMPLES = 60
_MOST_SAMPLES = 16_000

Trials = tuple[FloatArray, FloatArray]
"""Light and response, each shaped (trials, samples)."""


@dataclass(frozen=True, eq=False)
class LevelSplit:
    """A level's data at the model's rate, as a part to fit and a part to score on."""

    training: Trials
    held_out: Trials
    rate_hz: float

    periodic: bool = False
    """Whether each trial followed the same light without a gap."""

    @classmethod
    def of(cls, level: Level) -> LevelSplit:
        if level.u is None:
            raise DataError("the recording has no light")
        return cls.of_trials(level.u, level.y, level.model_rate_hz, level.periodic)

    @classmethod
    def of_trials(
        cls, u: FloatArray, y: FloatArray, rate_hz: float, periodic: bool = False
    ) -> LevelSplit:
        """Half the trials are held out. A lone trial, or a long one, is first cut into pieces."""
        pieces = max(4 if len(y) == 1 else 1, math.ceil(4 * y.shape[1] / _MOST_SAMPLES))
        length = y.shape[1] // pieces
        if length < _FEWEST_SAMPLES:
            raise DataError("the repeats are too short")
        if np.ptp(u) == 0 or np.ptp(y) == 0:
            raise DataError("the light or the response is constant")
        u, y = (each[:, : pieces * length].reshape(-1, length) for each in (u, y))

        held = spread(len(y), len(y) // 2)

        def part(rows: np.ndarray) -> Trials:
            rows = rows[:: math.ceil(len(rows) * length / _MOST_SAMPLES)]
            return u[rows], y[rows]

        fitted = np.delete(np.arange(len(y)), held)
        return cls(part(fitted), part(held), rate_hz, periodic and pieces == 1)

    @property
    def mean_light(self) -> float:
        return float(self.training[0].mean())

    @property
    def one_pattern(self) -> bool:
        """Whether there are several training trials, all of the same light."""
        u = self.training[0]
        return len(u) > 1 and bool(u.var(axis=0).mean() < _SAME_LIGHT * u.var())

    @cached_property
    def trials(self) -> Trials:
        """Those to fit and those held out, together."""
        u, y = map(np.vstack, zip(self.training, self.held_out, strict=True))
        return u, y

    @cached_property
    def noise_floor(self) -> float | None:
        """Known if the trials are repeats."""
        u, y = self.trials
        return repeat_power(y).noise_floor if light_repeats(u, self.rate_hz) else None

    def predictions(
        self, model: NarmaxModel, trials: Trials, steps: int | None = None
    ) -> FloatArray:
        """Some of these trials as predicted `steps` ahead, or by a free run over each.

        A free run starts from the measured past, which is noisy, unless the light before the trial
        is known to be that of the trial itself.
        """
        u, y = trials
        if self.periodic and steps is None:
            u, y = np.tile(u, 2), np.full((len(y), 2 * y.shape[1]), y.mean())
        runs = np.array([model.predict(*pair, steps) for pair in zip(u, y, strict=True)])
        return runs[:, -trials[1].shape[1] :]

    def error(self, model: NarmaxModel, trials: Trials, steps: int | None = None) -> float:
        """The NMSE of `predictions`, which is infinite if the model diverges."""
        try:
            predicted = self.predictions(model, trials, steps)
        except DivergenceError:
            return math.inf
        return nmse(trials[1][:, model.memory :], predicted[:, model.memory :])

    @cached_property
    def is_driven(self) -> bool:
        """Whether the light drove the response, and not hum, drift or crosstalk."""
        return trials_are_driven(*self.trials, self.rate_hz)


def trials_are_driven(u: FloatArray, y: FloatArray, rate_hz: float) -> bool:
    """`light_drives`, for trials shaped (trials, samples) that need not follow each other."""
    return light_drives(Dataset.of(u.ravel(), y.ravel(), rate_hz, range(0, y.size, y.shape[1])))


@dataclass(frozen=True)
class ScoredModel:
    """A model with its errors on held-out data, running free (MPO) and one step ahead (OSA)."""

    model: NarmaxModel
    nmse_mpo: float
    nmse_osa: float

    @classmethod
    def of(cls, model: NarmaxModel, split: LevelSplit) -> ScoredModel:
        return cls(model, split.error(model, split.held_out), split.error(model, split.held_out, 1))


def fit_local(split: LevelSplit) -> ScoredModel:
    """The level's own terms and coefficients, or a `FitError` that says why it is unreliable."""
    [model] = fit_levels([split])
    scored = ScoredModel.of(_exchanged_if_better(model, split), split)
    if reason := _why_unreliable(scored, split):
        raise FitError(reason)
    return scored


def _why_unreliable(scored: ScoredModel, split: LevelSplit) -> str:
    error, floor = scored.nmse_mpo, split.noise_floor
    missed = 0.0 if floor is None else (error - floor) / max(1 - floor, 1e-9)
    if error <= RELIABLE_NMSE and missed <= _MOST_MISSED:
        return "" if split.is_driven else UNDRIVEN
    result = f"has a free-run NMSE of {error:.2f}" if math.isfinite(error) else "diverges"
    result = f"the best model {result} on held-out data"
    if error > RELIABLE_NMSE:
        result += f", over the limit of {RELIABLE_NMSE}"
    if floor is None:
        return f"{result}. Without repeats, noise cannot be told from a poor model"
    if floor > RELIABLE_NMSE or missed <= _MOST_MISSED:
        return f"the response is too noisy. Its noise floor is {floor:.2g}, and {result}"
    if not split.is_driven:
        return UNDRIVEN
    return f"the model falls short, not the data. The noise floor is {floor:.2g}, but {result}"


def fit_levels(splits: Sequence[LevelSplit]) -> list[NarmaxModel]:
    """A model for each level's training data, all with the terms of highest mean ERR."""
    data = [split.training for split in splits]
    lags, rate_hz = input_lags(splits), splits[0].rate_hz

    models = fit_common_narmax(
        data, lags, OUTPUT_LAGS, DEGREE, TERMS, NOISE_LAGS, centre=True, rate_hz=rate_hz
    )
    # A search for a gain tries these models on other light, and judges each run itself.
    return [_refined_if_better(*each).replace(seen=()) for each in zip(models, splits, strict=True)]


def with_noise_terms(model: NarmaxModel, u: Any, y: Any) -> NarmaxModel:
    """The model as it is, with the noise model that suits it on these trials."""
    offsets = np.array([model.output_offset, 0.0, model.inputs[0].offset])
    data = RegressionData(as_trials(u, y), offsets, max(model.memory, NOISE_LAGS))
    process, count = TermEstimate(model.factors, np.array(model.coefficients)), len(model.terms)
    whole = with_noise_model(process, range(1, NOISE_LAGS + 1), data, hold_process=True)
    return model.replace(
        noise_terms=tuple(map(term_text, whole.terms[count:])),
        noise_coefficients=whole.coefficients[count:].tolist(),
    )


def _refined_if_better(model: NarmaxModel, split: LevelSplit) -> NarmaxModel:
    """The coefficients of least free-run error, if they do clearly better on a trial left aside.

    They suit a system that the terms only approximate, but on noisy data they can run wild.
    """
    u, y = split.training
    floor = repeat_power(y).noise_floor if split.one_pattern else 0.0
    if len(y) < 2 or _CLEARLY_BETTER * split.error(model, split.training) < floor:
        return model
    refined = fit_narmax(
        u[:-1], y[:-1], terms=model.terms, refine=True, centre=True, rate_hz=split.rate_hz
    )
    before, after = (split.error(each, (u[-1:], y[-1:])) for each in (model, refined))
    if after < _CLEARLY_BETTER * before and refined.steady_state(split.mean_light) is not None:
        return with_noise_terms(refined, u, y)
    return model


def _exchanged_if_better(model: NarmaxModel, split: LevelSplit) -> NarmaxModel:
    """With terms exchanged for what they do in the free run, if it is well above the noise floor.

    One-step errors can barely tell apart sets of terms whose free runs differ by half.
    """
    u, y = split.training
    if not split.one_pattern:
        return model
    before = split.error(model, split.training)
    if not repeat_power(y).noise_floor / _NEAR_FLOOR < before < RELIABLE_NMSE:
        return model
    lead_in = split.periodic * u.shape[1] // 8
    mean = [np.pad(each.mean(axis=0), (lead_in, 0), "wrap") for each in (u, y)]
    offsets = np.array([model.output_offset, 0.0, model.inputs[0].offset])
    variables = lagged_variables(input_lags([split]), OUTPUT_LAGS, 1)
    data = RegressionData(as_trials(*mean), offsets, max(each.lag for each in variables))
    loop = FeedbackLoop(data.counting([np.arange(len(mean[0])) >= lead_in]))
    # Products of outputs make a second, unstable resting point, beyond which a run is lost.
    pool = [
        t for t in polynomial(variables, DEGREE).terms if sum(f.signal == OUTPUT for f in t) < 2
    ]
    estimate = minimised(TermEstimate(model.factors, np.array(model.coefficients)), loop)
    for _ in range(_EXCHANGES):
        others = [term for term in pool if term not in estimate.terms]
        smaller = pruned(grown(estimate, others, loop, TERMS // 3, 0.0), loop, TERMS, 0.0)
        if len(smaller.terms) <= TERMS:
            estimate = min(estimate, smaller, key=loop.error_of)
    gram = gram_for(estimate.terms, data)
    order = err_order([gram])
    estimate = TermEstimate([estimate.terms[i] for i in order], estimate.coefficients[order])
    other = as_model(estimate, gram.among(order), offsets, data.output_reach, rate_hz=split.rate_hz)
    is_better = split.error(other, split.training) < _NEAR_FLOOR * before
    if not is_better or other.steady_state(split.mean_light) is None:
        return model
    return with_noise_terms(other, u, y)


def input_lags(splits: Sequence[LevelSplit]) -> tuple[int, ...]:
    """Up to twelve lags that reach past the response's peak: 1 to 12 for a fly's."""
    peak = max(_latency(*split.training, split.rate_hz) for split in splits)
    longest = max(_INPUT_LAGS, round(1.2 * peak))
    return tuple(map(round, np.linspace(0 if peak < 3 else 1, longest, _INPUT_LAGS)))


def _latency(u: FloatArray, y: FloatArray, rate_hz: float) -> int:
    """The samples from a change of light to the peak of the linear response, of either sign."""
    length = u.shape[1]
    light, response = (fft.rfft(each - each.mean(), 2 * length) for each in (u, y))
    power = (np.abs(light) ** 2).mean(axis=0)
    # Partly whitened, so that slow light does not smear the peak nor fast noise make one.
    cross = (light.conj() * response).mean(axis=0) / (power + power.mean() + 1e-300)
    longest = min(round(_LONGEST_LATENCY_S * rate_hz), length // 8)
    return int(np.abs(fft.irfft(cross)[: longest + 1]).argmax())
