"""Step 4: one model for all levels, behind one input gain for each (section 3.4 of the paper).

The paper keeps the brightest level's coefficients. A dim level then drives that polynomial where
it has seen little, and its gain scatters widely. So here coefficients and gains are estimated
together. The terms are fixed, since a gain moves with every term that a selection exchanges.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from analysis.arrays import FloatArray
from analysis.least_squares import Evaluation, levenberg_marquardt
from analysis.levels.local import LevelSplit, ScoredModel, input_lags, with_noise_terms
from analysis.levels.variability import Interval
from analysis.narmax import NarmaxModel, fit_narmax
from analysis.narmax.estimation import TermEstimate, inverse_of
from analysis.narmax.refinement import FeedbackLoop
from analysis.narmax.terms import INPUT, Term, parse_term
from analysis.narmax.trials import RegressionData, as_trials

# A run forgets its start within this time, which is several times a fly's impulse response.
_SETTLING_S = 0.2

# Of a level whose trials differ. They bound the time taken, and are 80 for each coefficient.
_MOST_SAMPLES = 3200

_STEPS, _TOLERANCE, _DAMPING = 30, 1e-3, 1e-6

# Stretches that are each much longer than the noise is correlated.
_BATCHES = 8


@dataclass(frozen=True)
class LevelGain:
    gain: float

    interval: Interval | None
    """Of 95%."""

    scored: ScoredModel
    """The global model with this level's gain and offset built in."""


class GlobalFit:
    """One model, and each level's gain, that of the first being 1."""

    def __init__(self, splits: Sequence[LevelSplit]) -> None:
        self._levels = levels = [_Runs(split) for split in splits]
        self._lights = lights = [f"u(t-{lag})" for lag in input_lags(splits)]
        # There is no constant term, as each level has an offset.
        linear, rate_hz = ["y(t-1)", "y(t-2)", *lights], splits[0].rate_hz
        model = fit_narmax(*splits[0].training, terms=linear, centre=True, rate_hz=rate_hz)
        # A parabola's response shrinks again past its top, so the error has a second minimum at
        # far too high a gain. The gains of a linear cell start on the rising side.
        gains = np.array([each.linear_gain / levels[0].linear_gain for each in levels])
        model, gains = _fitted_together(
            levels, model.replace(err=(), standard_errors=(), seen=()), gains
        )
        # Compression before the filter, and shunting within it. Either alone misses the gains of
        # the paper's own model by 13% or more; both come within 2%.
        products = [f"{other}*{light}" for light in lights for other in (light, "y(t-1)")]
        self.model, self.gains = _fitted_together(levels, _extended(model, products), gains)
        pairs = zip(levels, self.gains, strict=True)
        self._offsets = [level.offset(self.model, gain) for level, gain in pairs]

    def intervals(self) -> list[Interval | None]:
        """Of 95%: for the noise, and for the model's being only nearly right.

        There are two other estimates: by a larger model, to first order, and from each level and
        the first alone. Where one lies further off than its greater scatter explains, the interval
        is widened that way by the excess.
        """
        levels, count = self._levels, len(self.model.terms)
        more = [f"{first}*{second}" for first, second in itertools.pairwise(self._lights)]
        larger = _extended(self.model, more + [f"{light}^3" for light in self._lights])
        coefficients, rows = np.array(larger.coefficients), []
        for level, gain in zip(levels, self.gains, strict=True):
            if (found := level.linearised(larger, coefficients, gain)) is None:
                return [(1.0, 1.0), *[None] * (len(levels) - 1)]
            rows.append(found - found.mean(axis=0))
        own = [np.delete(each, slice(count, -2), axis=1) for each in rows]
        _, variance, freedom = _log_gain_errors(levels, own)
        shifts, wider, _ = _log_gain_errors(levels, rows)
        others = [(shifts, wider)]
        if len(levels) > 2:
            gains = [_gain_of_pair(levels[0].split, level.split) for level in levels[1:]]
            pairs = zip(levels[1:], own[1:], strict=True)
            alone = [_log_gain_errors([levels[0], level], [own[0], x])[1] for level, x in pairs]
            others.append((np.log(gains / self.gains[1:]), np.concatenate(alone)))
        excess = [
            np.sign(shift) * np.sqrt((shift**2 - (scatter - variance).clip(0)).clip(0))
            for shift, scatter in others
        ]
        reach = stdtrit(freedom, 0.975) * np.sqrt(variance)
        ends = np.min(excess, axis=0).clip(max=0) - reach, np.max(excess, axis=0).clip(0) + reach
        limits = self.gains[1:] * np.exp(np.clip(ends, -50, 50))
        return [(1.0, 1.0), *((low, high) for low, high in limits.T.tolist())]

    def scored(self, model: NarmaxModel) -> list[ScoredModel]:
        """This model, or it with noise terms, behind each level's gain and offset."""
        found = zip(self._levels, self.gains.tolist(), self._offsets, strict=True)
        return [ScoredModel.of(with_gain(model, g, shift), each.split) for each, g, shift in found]

    def by_level(self) -> list[LevelGain]:
        u, y = [], []
        for level, gain, offset in zip(self._levels, self.gains, self._offsets, strict=True):
            u += list(gain * level.split.training[0])
            y += list(level.split.training[1] - offset)
        scored = self.scored(with_noise_terms(self.model, u, y))
        return list(map(LevelGain, self.gains.tolist(), self.intervals(), scored, strict=False))


# A live result asks again for the earlier levels after every repeat.
@lru_cache(maxsize=8)
def _gain_of_pair(first: LevelSplit, second: LevelSplit) -> float:
    return float(GlobalFit([first, second]).gains[1])


def _extended(model: NarmaxModel, terms: Sequence[str]) -> NarmaxModel:
    zeros = [0.0] * len(terms)
    return model.replace(terms=(*model.terms, *terms), coefficients=(*model.coefficients, *zeros))


def with_gain(model: NarmaxModel, gain: float, offset: float = 0.0) -> NarmaxModel:
    """The polynomial model that gives `model(gain · u) + offset`."""

    def scaled(terms: Sequence[str], coefficients: Sequence[float]) -> list[float]:
        powers = [sum(factor.signal == INPUT for factor in parse_term(term)) for term in terms]
        return [value * gain**power for value, power in zip(coefficients, powers, strict=True)]

    return model.replace(
        coefficients=scaled(model.terms, model.coefficients),
        noise_coefficients=scaled(model.noise_terms, model.noise_coefficients),
        inputs=[model.inputs[0].replace(offset=model.inputs[0].offset / gain)],
        output_offset=model.output_offset + offset,
        standard_errors=(),
        seen=(),
    )


class _Runs:
    """Free runs over one level's training trials, each from a start of its own."""

    def __init__(self, split: LevelSplit) -> None:
        self.split, (u, y) = split, split.training
        if split.one_pattern:
            # Under one pattern, the run that best fits the mean best fits all the trials.
            u, y = u.mean(axis=0, keepdims=True), y.mean(axis=0, keepdims=True)
        rows = max(1, _MOST_SAMPLES // u.shape[1])
        settling = int(min(_SETTLING_S * split.rate_hz, u.shape[1] / 3))
        lead_in = (0, 0), (settling * split.periodic, 0)
        self._u, self._y = (np.pad(each[:rows], lead_in, "wrap") for each in (u, y))
        self._settled = np.arange(self._u.shape[1]) >= settling
        self.size, self.linear_gain = float(y.std()), float(y.std() / u.std())

    def linearised(
        self, model: NarmaxModel, coefficients: FloatArray, gain: float
    ) -> FloatArray | None:
        """A row for each sample: the run's derivatives by the coefficients and by the gain's
        logarithm, and then its error. None if it diverges.
        """
        terms, y = model.factors, self._y.copy()
        y[:, : model.memory] = model.output_offset
        offsets = np.array([model.output_offset, 0.0, model.inputs[0].offset])
        data = RegressionData(as_trials(gain * self._u, y), offsets, model.memory)
        loop = FeedbackLoop(data.counting([self._settled] * len(y)))
        if math.isinf(loop.error_of(estimate := TermEstimate(terms, coefficients))):
            return None
        varied, weights = _by_log_gain(model.terms, offsets[INPUT])
        blocks, count = loop.derivatives(estimate, varied, _MOST_SAMPLES // 3), len(terms)
        rows = np.vstack([block.copy() for block in blocks])
        by_gain = rows[:, :-1] @ (weights @ coefficients)
        return np.column_stack([rows[:, :count], by_gain, rows[:, -1]])

    def scatter(self, weights: FloatArray, errors: FloatArray) -> tuple[FloatArray, int]:
        """The variance that noise gives to `errors @ weights`, and its degrees of freedom.

        It is taken between repeats if there are enough, and else between stretches of time.
        """
        repeats = self.split.trials[1]
        if self.split.one_pattern:
            sums = repeats[:, -len(errors) :] @ weights
            return sums.var(axis=0, ddof=1) / len(self.split.training[1]), len(repeats) - 1
        parts = np.array_split(errors[:, None] * weights, _BATCHES)
        return np.var([part.sum(axis=0) for part in parts], axis=0, ddof=1) * _BATCHES, _BATCHES - 1

    def offset(self, model: NarmaxModel, gain: float) -> float:
        """The mean error; or, if the run diverges, the difference of the mean responses."""
        rows = self.linearised(model, np.array(model.coefficients), gain)
        return float(self._y.mean() - model.output_offset if rows is None else rows[:, -1].mean())


@lru_cache(maxsize=4)
def _by_log_gain(texts: tuple[str, ...], offset: float) -> tuple[list[Term], FloatArray]:
    """The terms and a few more, and each term's derivative by ln g as a mix of those.

    A factor g·u - offset changes with ln g by itself plus the offset.
    """
    terms = list(map(parse_term, texts))
    stems = [
        (place, term[:i] + term[i + 1 :])
        for place, term in enumerate(terms)
        for i, factor in enumerate(term)
        if factor.signal == INPUT
    ]
    varied = list(dict.fromkeys([*terms, *(stem for _, stem in stems)]))
    weights = np.zeros((len(varied), len(terms)))
    for place, stem in stems:
        weights[place, place] += 1
        weights[varied.index(stem), place] += offset
    return varied, weights


def _fitted_together(
    levels: Sequence[_Runs], model: NarmaxModel, gains: FloatArray
) -> tuple[NarmaxModel, FloatArray]:
    """The least sum of the levels' free-run NMSEs, with each level's offset free."""
    count, start = len(model.terms), np.append(model.coefficients, np.log(gains))

    def evaluate(x: FloatArray) -> Evaluation | None:
        sums = np.zeros((len(x) + 1,) * 2)
        for place, level in enumerate(levels, count):
            if (rows := level.linearised(model, x[:count], math.exp(x[place]))) is None:
                return None
            own = [*range(count), place, -1]
            sums[np.ix_(own, own)] += np.cov(rows.T) / level.size**2
        return sums[-1, -1], lambda: (sums[:-1, :-1], sums[-1, :-1])

    # The first gain is held at 1.
    reach = np.array([*[np.inf] * count, 0.0, *[10.0] * (len(gains) - 1)])
    bounds = start - reach, start + reach
    x = levenberg_marquardt(
        evaluate, start, steps=_STEPS, tolerance=_TOLERANCE, bounds=bounds, damping=_DAMPING
    ).x
    return model.replace(coefficients=x[:count].tolist()), np.exp(x[count:])


def _log_gain_errors(levels: Sequence[_Runs], linearised: Sequence[FloatArray]) -> FloatArray:
    """Three rows, for each log gain but the first: its Gauss-Newton step, its variance, and that
    variance's degrees of freedom (Satterthwaite 1946).
    """
    count, errors = linearised[0].shape[1] - 2, [rows[:, -1] for rows in linearised]
    designs = [
        np.hstack([rows[:, :count], np.outer(rows[:, count], np.arange(1, len(levels)) == place)])
        for place, rows in enumerate(linearised)
    ]
    shares = [1 / (len(e) * level.size**2) for e, level in zip(errors, levels, strict=True)]
    pairs = list(zip(shares, designs, strict=True))
    inverse = inverse_of(np.sum([share * x.T @ x for share, x in pairs], axis=0))[0][:, count:]
    weights = [share * x @ inverse for share, x in pairs]
    step = np.sum([e @ w for e, w in zip(errors, weights, strict=True)], axis=0)
    parts = list(map(_Runs.scatter, levels, weights, errors, strict=False))
    variance = np.sum([part for part, _ in parts], axis=0) + 1e-30
    spread = np.sum([(part / variance) ** 2 / freedom for part, freedom in parts], axis=0)
    return np.array([step, variance, 1 / spread.clip(1e-6)])
