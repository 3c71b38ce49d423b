"""The terms that a fit may choose from, for each model set (Luna Ortiz, section 3.3.1)."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DataError
from analysis.narmax.input_values import is_told_apart
from analysis.narmax.kernels import TermTable
from analysis.narmax.terms import (
    HIGHEST_POWER,
    INPUT,
    OUTPUT,
    PRESENT_OUTPUT,
    Factor,
    Term,
    whole_number,
)
from analysis.narmax.trials import RegressionData

Lags = int | Iterable[int]
"""A whole number n means lags 1 to n; a sequence lists them."""

MODEL_SETS = ("polynomial", "rational", "radial-basis", "wavelet", "extended")

MOST_CANDIDATES = 250_000
MOST_IN_FULL_GRAM = 5_000
_RADIAL_CENTRES = 60


@dataclass(frozen=True, eq=False)
class Candidates:
    """Terms with the constant first."""

    terms: tuple[Term, ...]

    variables: tuple[Factor, ...] = ()
    degree: int = 0
    """Set only if the terms are the products of `variables` up to this degree."""

    whole: Candidates | None = None
    """All those products, if some are left out here."""

    def __len__(self) -> int:
        return len(self.terms)

    def told_apart(self, powers: Sequence[int]) -> Candidates:
        """Without the terms that raise an input above its entry in `powers`."""
        if self.degree and min(powers) >= self.degree:
            return self
        return self.only(lambda term: is_told_apart(term, powers))

    def only(self, is_kept: Callable[[Term], bool]) -> Candidates:
        whole = (self.whole or self) if self.degree else None
        return Candidates(tuple(filter(is_kept, self.terms)), self.variables, self.degree, whole)

    @cached_property
    def table(self) -> TermTable:
        """The terms and then the output, which they are to explain."""
        return TermTable.of([*self.terms, (PRESENT_OUTPUT,)])


def as_lags(lags: Lags, name: str, lowest: int = 1) -> list[int]:
    if not isinstance(lags, Iterable):
        return list(range(1, whole_number(lags, name, 0) + 1))
    listed = [whole_number(lag, f"Each of {name}", lowest) for lag in lags]
    if len(set(listed)) < len(listed):
        raise DataError(f"{name} has a duplicate: {listed}. List each lag once.")
    return sorted(listed)


def lagged_variables(input_lags: Lags, output_lags: Lags, inputs: int) -> tuple[Factor, ...]:
    lags = as_lags(input_lags, "input_lags", lowest=0)
    if not lags:
        raise DataError("input_lags is empty, so no model could respond. Give at least one lag.")
    return (
        *(Factor(OUTPUT, lag) for lag in as_lags(output_lags, "output_lags")),
        *(Factor(INPUT + index, lag) for index in range(inputs) for lag in lags),
    )


def require_room(count: int, most: int) -> None:
    if count > most:
        raise DataError(
            f"These settings give {count:,} candidate terms, too many for memory; "
            f"the limit is {most:,}. Lower the degree or the lags."
        )


def polynomial(variables: tuple[Factor, ...], degree: int) -> Candidates:
    degree = whole_number(degree, "degree", 1, HIGHEST_POWER)
    require_room(math.comb(len(variables) + degree, degree), MOST_CANDIDATES)
    return _polynomial(variables, degree)


@lru_cache(maxsize=16)
def _polynomial(variables: tuple[Factor, ...], degree: int) -> Candidates:
    terms = (
        term
        for order in range(degree + 1)
        for term in itertools.combinations_with_replacement(variables, order)
    )
    return Candidates(tuple(terms), variables, degree)


def candidates_for(
    model_set: str, variables: tuple[Factor, ...], degree: int, data: RegressionData
) -> Candidates:
    """The candidates of a model set. Those with a centre and width are placed to suit `data`."""
    if model_set not in MODEL_SETS:
        raise DataError(f"There is no model set '{model_set}'. Choose {', '.join(MODEL_SETS)}.")
    products = polynomial(variables, degree)
    if model_set == "polynomial":
        return products
    signals = np.hstack([trial.signals(data.offsets) for trial in data.trials])
    linear = polynomial(variables, 1).terms
    if model_set == "rational":
        terms = (*products.terms, *((PRESENT_OUTPUT, *term) for term in products.terms[1:]))
    elif model_set == "extended":
        terms = (*products.terms, *_functions(variables, signals))
    elif model_set == "wavelet":
        terms = (*linear, *_wavelets(variables, signals, degree))
    else:
        terms = (*linear, *_radial_bases(variables, signals, data.memory))
    require_room(len(terms), MOST_IN_FULL_GRAM)
    return Candidates(terms)


def _placed(variable: Factor, shape: str, centre: float, width: float) -> Factor:
    return Factor(variable.signal, variable.lag, shape, float(centre), float(width))


def _functions(variables: tuple[Factor, ...], signals: FloatArray) -> list[Term]:
    """Standard functions of each variable, about its mean and in standard deviations."""
    means, spreads = signals.mean(axis=1), signals.std(axis=1)
    widths = {"tanh": (0.5, 1, 2), "exp": (2,), "sin": (1,), "cos": (1,), "abs": (1,)}
    return [
        (_placed(variable, shape, means[variable.signal], width * spreads[variable.signal]),)
        for variable in variables
        for shape in widths
        for width in widths[shape]
    ]


def _wavelets(variables: tuple[Factor, ...], signals: FloatArray, degree: int) -> list[Term]:
    """Mexican hats on a dyadic grid over each variable's range, and pairs of the coarsest."""
    lows, highs = signals.min(axis=1), signals.max(axis=1)

    def grid(variable: Factor, cells: int) -> list[Factor]:
        low, width = lows[variable.signal], (highs - lows)[variable.signal] / cells
        return [_placed(variable, "ricker", low + k * width, width) for k in range(cells + 1)]

    terms: list[Term] = [
        (hat,) for each in variables for cells in (2, 4, 8, 16) for hat in grid(each, cells)
    ]
    if degree > 1:
        require_room(len(terms) + 9 * math.comb(len(variables), 2), MOST_IN_FULL_GRAM)
        for first, second in itertools.combinations(variables, 2):
            terms += itertools.product(grid(first, 2), grid(second, 2))
    return terms


def _radial_bases(variables: tuple[Factor, ...], signals: FloatArray, memory: int) -> list[Term]:
    """Gaussians of three widths about states that the data visit, each far from the others."""
    spreads = signals.std(axis=1)[[variable.signal for variable in variables]]
    times = np.unique(np.linspace(memory, signals.shape[1] - 1, 2000).astype(int))
    states = np.array([signals[each.signal, times - each.lag] for each in variables]).T
    centres, distances = [states.mean(axis=0)], np.full(len(states), np.inf)
    for _ in range(_RADIAL_CENTRES - 1):
        distances = np.minimum(distances, (((states - centres[-1]) / spreads) ** 2).sum(axis=1))
        centres.append(states[distances.argmax()])
    return [
        tuple(map(_placed, variables, itertools.repeat("gauss"), centre, spreads * width))
        for width in np.sqrt(len(variables)) * np.array([0.5, 1.0, 2.0])
        for centre in centres
    ]
