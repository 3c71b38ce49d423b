"""The search for a model under one preprocessing: first guesses, then rounds of growth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DivergenceError
from analysis.narmax.automatic.delay import onset_lag
from analysis.narmax.automatic.growth import TermSpace, grown, minimised, pruned, term_penalty
from analysis.narmax.automatic.preprocessing import Preprocessing
from analysis.narmax.automatic.robustness import breakdown
from analysis.narmax.candidates import polynomial
from analysis.narmax.estimation import TermEstimate, gram_for, least_squares
from analysis.narmax.gram import gram_of
from analysis.narmax.input_values import highest_power
from analysis.narmax.model import NarmaxModel
from analysis.narmax.refinement import FeedbackLoop, stabilised
from analysis.narmax.selection import best_subsets
from analysis.narmax.terms import (
    HIGHEST_POWER,
    INPUT,
    LONGEST_LAG,
    OUTPUT,
    Factor,
    Term,
    whole_number,
)

EXACT = 1e-12
"""An NMSE that leaves nothing to search for."""

SEED_DEGREES = (2, 3)
"""The degrees of the first guesses that are selected by one-step error.

Ablation: the wild type is a sixth worse without them, and the cone and Silverbox better. A made-up
system with no linear part is 100 times worse. Compressed light does without.
"""

LONGEST_DELAY = 5000
"""In strides. None of the real data has a dead time; no model could reach across one without it."""

HIGHEST_DEGREE = 5
"""Ablation: at degree 3 the wild type is a tenth worse by level, which is as much as chance."""

SEED = 0
"""Of the draw of candidates. Changing it shows how much of a result is chance."""

# The first guesses have the lags of Friederich et al. 2009, and these numbers of terms.
_SEED_LAGS, _SEED_SIZES = 6, (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32)

# Growth reaches twice and four times as far. A short record has one lag for so many samples.
_OUTPUT_LAGS, _INPUT_LAGS, _SAMPLES_PER_LAG = 12, 24, 40
_CORE_OUTPUTS, _CORE_INPUTS = 2, 5

# One term for 10 to 20 samples is the usual bound in regression.
_MOST_TERMS, _SAMPLES_PER_TERM = 60, 15

# A round adds this share of the terms, and at least so many. A step of shrinking cuts this share.
_GROWTH, _FEWEST_ADDED, _SHRINKAGE = 1 / 3, 4, 1 / 8

# A search ends after so many rounds that each remove less than this share of the error.
_PATIENCE, _LEAST_GAIN = 3, 0.02


@dataclass(frozen=True)
class Limits:
    """What the user has fixed."""

    degree: int | None = None
    max_lag: int | None = None
    terms: int | None = None

    def __post_init__(self) -> None:
        for name, highest in (("degree", HIGHEST_POWER), ("max_lag", LONGEST_LAG), ("terms", 300)):
            if getattr(self, name) is not None:
                whole_number(getattr(self, name), name, 1, highest)


class Contender:
    """A model from a search, judged as `simulate` runs it: from rest, at the full rate."""

    def __init__(self, search: Search, estimate: TermEstimate) -> None:
        self.search, self.estimate = search, estimate
        self.size, record = len(estimate.terms), search.seen.record
        self.model = search.seen.model(search.seen.undecimated(estimate))
        squares = squared_errors(self.model, search.seen)
        self.squares = squares[record.validation]
        self.error = float(self.squares.mean())
        self.start_error = float(squares[record.start].sum() / record.data.usable.sum())
        linear = search.found[0].start_error if search.found else math.inf
        self.cost = self.whole_error(linear) * (1 + 2 / len(self.squares)) ** self.size

    def whole_error(self, linear_start_error: float) -> float:
        """The validation error, raised if the run starts worse than a linear model's."""
        if not EXACT <= self.error < math.inf:
            return self.error + EXACT
        return self.error + max(self.start_error - linear_start_error, 0)

    @cached_property
    def breakdown(self) -> str | None:
        record = self.search.seen.record
        return breakdown(self.model, record.data.u[record.longest])


def squared_errors(model: NarmaxModel, seen: Preprocessing) -> FloatArray:
    """Of the free run at each sample, over the response's variance."""
    try:
        return (seen.record.data.simulate(model) - seen.record.y) ** 2 / seen.record.variance
    except DivergenceError:
        return np.full(len(seen.record.y), np.inf)


def _lag_limit(seen: Preprocessing, limits: Limits) -> int:
    """In strides."""
    samples = len(seen.record.y[seen.record.longest])
    return min(samples // 4, limits.max_lag or LONGEST_LAG) // seen.stride


def dead_time(seen: Preprocessing, limits: Limits) -> int:
    """In strides, a little short of the response's onset; 0 if the first guesses reach that."""
    rows = slice(seen.record.longest.start, seen.record.longest.stop, seen.stride)
    longest = min(max(_lag_limit(seen, limits) - _SEED_LAGS, 0), LONGEST_DELAY)
    onset = onset_lag(seen.u[rows, 0], seen.record.y[rows], longest)
    return onset - 2 if onset > _SEED_LAGS else 0


class Search:
    def __init__(
        self, seen: Preprocessing, limits: Limits, most_samples: int, delayed: bool
    ) -> None:
        self.seen, self.limits = seen, limits
        self.found: list[Contender] = []
        self._samples, self._stalled, self._rng = 0, 0, np.random.default_rng(SEED)
        self._lay_out_terms(delayed)
        self.use(most_samples)
        terms: list[Term] = [()]
        terms += [(v,) for v in self._seeds if v.signal == INPUT or v.lag <= _CORE_OUTPUTS]
        guess = least_squares(terms, gram_for(terms, self._training))
        self._current = minimised(stabilised(guess, self._loop), self._loop)
        self.linear = self._consider(self._current)
        self._guess()

    def _lay_out_terms(self, delayed: bool) -> None:
        record, stride = self.seen.record, self.seen.stride
        limit = _lag_limit(self.seen, self.limits)
        delay = dead_time(self.seen, self.limits) if delayed else 0
        reach = min(max(int(record.counted.sum()) // stride // _SAMPLES_PER_LAG, 2), _INPUT_LAGS)
        outputs = [Factor(OUTPUT, lag + 1) for lag in range(min(_OUTPUT_LAGS, reach, limit))]
        lags = range(max(delay - reach // 2, 0), min(delay + reach, limit) + 1)
        inputs = [Factor(INPUT, lag) for lag in lags]
        slow = [Factor(INPUT + row, delay) for row in range(1, len(self.seen.inputs))]
        near = [each for each in inputs if delay <= each.lag <= delay + _SEED_LAGS + 1]
        self._seeds = (*outputs[:_SEED_LAGS], *near)
        self._memory, self._output_lag = max(lags[-1], len(outputs)), len(outputs)
        self._space = TermSpace(
            frozenset([*outputs, *inputs, *slow]),
            (*outputs[:_CORE_OUTPUTS], *near[:_CORE_INPUTS], *slow),
            degree := self.limits.degree or HIGHEST_DEGREE,
            tuple(highest_power([values], degree) for values in self.seen.u.T),
        )

    def use(self, most_samples: int) -> None:
        """Work on up to so many samples from now on."""
        self._training, self._validation = self.seen.decimated(
            self._memory, self._output_lag, max(most_samples, _SAMPLES_PER_LAG * self._memory)
        )
        self._training.require_samples(self.limits.terms or _SEED_LAGS)
        self._validation.require_samples(0)
        self._loop = FeedbackLoop(self._training)
        if self._training.samples > self._samples:
            self._samples, self._stalled = self._training.samples, 0
        self._most = self.limits.terms or min(
            _MOST_TERMS, max(self._training.samples // _SAMPLES_PER_TERM, 3)
        )
        self._penalty = 0.0 if self.limits.terms else term_penalty(self._training.samples)

    @property
    def best(self) -> Contender:
        return min(self.found, key=lambda each: each.cost)

    @property
    def is_gaining(self) -> bool:
        return self._stalled < _PATIENCE and self.best.error >= EXACT

    def _guess(self) -> None:
        """Select by one-step error at each degree, refine, and go on from the best."""
        highest = 1 if self.seen.log_knee else self._space.degree
        degrees = [1, *(each for each in SEED_DEGREES if each <= highest)]
        guesses = [self._current, *(self._best_of(self._selected_guesses(n)) for n in degrees)]
        best = self._best_of([minimised(each, self._loop) for each in guesses])
        self._current = pruned(best, self._loop, self._most, self._penalty)
        self._consider(self._current)

    def advance(self) -> None:
        """One round of adding terms and pruning."""
        terms, before = self._current.terms, self.best.cost
        count = max(_FEWEST_ADDED, int(_GROWTH * len(terms)), (self.limits.terms or 0) - len(terms))
        pool = self._space.near(terms, self._rng)
        larger = grown(self._current, pool, self._loop, count, self._penalty)
        self._current = pruned(larger, self._loop, self._most, self._penalty)
        self._consider(self._current)
        self._stalled = 0 if self.best.cost < (1 - _LEAST_GAIN) * before else self._stalled + 1

    def shrink(self, start: Contender, most_error: float) -> None:
        """Try a model with ever fewer terms, until its validation error passes `most_error`."""
        estimate, loop = start.estimate, self._loop
        while (size := len(estimate.terms)) > 1:
            estimate = pruned(estimate, loop, size - math.ceil(_SHRINKAGE * size), 0.0)
            if len(estimate.terms) == size or not self._consider(estimate).error <= most_error:
                break

    def _best_of(self, estimates: Sequence[TermEstimate]) -> TermEstimate:
        def cost(estimate: TermEstimate) -> float:
            if math.isinf(self._loop.error_of(estimate)):
                return math.inf
            error = self._loop.error_on(self._validation) + EXACT * self.seen.record.variance
            return error * (1 + 2 / self._validation.samples) ** len(estimate.terms)

        return min(estimates, key=cost)

    def _selected_guesses(self, degree: int) -> list[TermEstimate]:
        variables = self._seeds if degree > 1 else tuple(sorted(self._space.variables))
        candidates = polynomial(variables, degree).told_apart(self._space.powers)
        gram = gram_of(candidates, self._training)
        subsets = best_subsets([gram], min(self._most, _SEED_SIZES[-1]))
        sizes = sorted({min(size, len(subsets)) for size in _SEED_SIZES})
        union = sorted({index for size in sizes for index in subsets[size - 1].indices})
        part = gram.among(union)
        return [
            least_squares(
                [candidates.terms[index] for index in indices],
                part.among([union.index(index) for index in indices]),
            )
            for indices in (subsets[size - 1].indices for size in sizes)
        ]

    def _consider(self, estimate: TermEstimate) -> Contender:
        contender = Contender(self, estimate)
        self.found.append(contender)
        return contender
