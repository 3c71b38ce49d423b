"""The compiled loops that run every model, over a table of its terms.

They work on an array of centred signals, shaped (signals, samples), whose rows are the output,
the noise and then the inputs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import FloatArray
from analysis.jit import kernel
from analysis.narmax.terms import INPUT, NOISE, OUTPUT, SHAPES, Term


class TermTable(NamedTuple):
    starts: NDArray[np.int64]
    """Term k has the factors from starts[k] to starts[k + 1]."""

    factors: NDArray[np.int64]
    """Each factor's signal, lag and index in `SHAPES`."""

    placings: FloatArray
    """Each factor's centre and width."""

    coefficients: FloatArray
    input_offset: float = 0.0
    output_offset: float = 0.0

    saturation: tuple[float, float] = (-math.inf, math.inf)
    """Of the centred output in a free run."""

    @classmethod
    def of(cls, terms: Sequence[Term], coefficients: ArrayLike = ()) -> TermTable:
        factors = [factor for term in terms for factor in term]
        codes = [(each.signal, each.lag, SHAPES.index(each.shape)) for each in factors]
        return cls(
            np.cumsum([0, *map(len, terms)], dtype=np.int64),
            np.array(codes, dtype=np.int64).reshape(-1, 3),
            np.array([factor[3:] for factor in factors], dtype=np.float64).reshape(-1, 2),
            np.array(coefficients, dtype=np.float64),
        )


@kernel
def _shaped(shape: int, x: float) -> tuple[float, float]:
    """The value and slope at x of the function with this index in `SHAPES`."""
    if shape <= 2:
        bell = math.exp(-0.5 * x * x)
        return (bell, -x * bell) if shape == 1 else ((1 - x * x) * bell, (x * x - 3) * x * bell)
    if shape == 3:
        return math.tanh(x), 1 - math.tanh(x) ** 2
    if shape == 4:
        return math.exp(x), math.exp(x)
    if shape == 5:
        return math.sin(x), math.cos(x)
    if shape == 6:
        return math.cos(x), -math.sin(x)
    return abs(x), math.copysign(1.0, x)


@kernel
def _predict(table: TermTable, signals: FloatArray, t: int) -> float:
    numerator, denominator = 0.0, 1.0
    for term in range(len(table.coefficients)):
        product, divides = table.coefficients[term], False
        for index in range(table.starts[term], table.starts[term + 1]):
            signal, lag = table.factors[index, 0], table.factors[index, 1]
            value = signals[signal, t - lag]
            if table.factors[index, 2]:
                value = (value - table.placings[index, 0]) / table.placings[index, 1]
                product *= _shaped(table.factors[index, 2], value)[0]
            elif signal == OUTPUT and lag == 0:
                divides = True
            else:
                product *= value
        if divides:
            denominator -= product
        else:
            numerator += product
    return numerator if denominator == 1.0 else numerator / denominator


@kernel
def _places(table: TermTable, length: int, start: int) -> tuple[NDArray[np.uint64], bool]:
    """Each factor's index into the flattened signals at `start`, and whether `_sum` will do."""
    factors, places, plain = table.factors, np.empty(len(table.factors), np.uint64), True
    for index in range(len(factors)):
        places[index] = factors[index, 0] * length + start - factors[index, 1]
        plain &= not factors[index, 2] and (factors[index, 0] != OUTPUT or factors[index, 1] > 0)
    return places, plain


@kernel
def _sum(
    starts: NDArray[np.int64],
    weights: FloatArray,
    flat: FloatArray,
    places: NDArray[np.uint64],
    elapsed: int,
) -> float:
    """A polynomial, the usual case, needs no branches; unsigned indices spare it sign checks."""
    value = 0.0
    for term in range(len(weights)):
        product, first, end = weights[term], starts[term], starts[term + 1]
        while first < end:
            product *= flat[places[np.uint64(first)] + np.uint64(elapsed)]
            first += 1
        value += product
    return value


@kernel
def _saturated(value: float, bounds: tuple[float, float]) -> float:
    return bounds[0] if value < bounds[0] else bounds[1] if value > bounds[1] else value


@kernel
def narx_step(table: TermTable, state: FloatArray, u: float) -> float:
    """Take one input sample and return the output, for kernels that run a model in a loop.

    `table` is `model.table`, and `state` comes from `model.resting_state` and is updated. The
    model has one plain input. The caller checks the result for divergence.
    """
    now = state.shape[1] - 1
    for t in range(now):
        state[OUTPUT, t] = state[OUTPUT, t + 1]
        state[INPUT, t] = state[INPUT, t + 1]
    state[INPUT, now] = u - table.input_offset
    state[OUTPUT, now] = _saturated(_predict(table, state, now), table.saturation)
    return state[OUTPUT, now] + table.output_offset


@kernel
def run_free(table: TermTable, signals: FloatArray, start: int, limit: float) -> int:
    """Overwrite the output from `start` on. Returns the sample where it passed `limit`, or -1."""
    flat, (places, plain) = signals.reshape(-1), _places(table, signals.shape[1], start)
    starts, weights = table.starts, table.coefficients
    for t in range(start, signals.shape[1]):
        value = (
            _sum(starts, weights, flat, places, t - start) if plain else _predict(table, signals, t)
        )
        value = _saturated(value, table.saturation)
        if not abs(value) <= limit:
            return t
        signals[OUTPUT, t] = value
    return -1


@kernel
def run_residuals(table: TermTable, signals: FloatArray, start: int) -> None:
    """Overwrite the noise from `start` on with the errors of one-step prediction."""
    flat, (places, plain) = signals.reshape(-1), _places(table, signals.shape[1], start)
    starts, weights = table.starts, table.coefficients
    for t in range(start, signals.shape[1]):
        value = (
            _sum(starts, weights, flat, places, t - start) if plain else _predict(table, signals, t)
        )
        signals[NOISE, t] = signals[OUTPUT, t] - value


@kernel
def run_ahead(table: TermTable, signals: FloatArray, start: int, steps: int) -> FloatArray:
    """Each sample predicted from the output and noise as known `steps` samples before it."""
    predicted, scratch = signals[OUTPUT].copy(), signals.copy()
    for target in range(start, signals.shape[1]):
        first = max(start, target - steps + 1)
        for t in range(first, target + 1):
            scratch[OUTPUT, t] = _predict(table, scratch, t)
            scratch[NOISE, t] = 0.0
        predicted[target] = scratch[OUTPUT, target]
        scratch[OUTPUT, first] = signals[OUTPUT, first]
        scratch[NOISE, first] = signals[NOISE, first]
    return predicted


@kernel
def fill_columns(table: TermTable, signals: FloatArray, start: int, columns: FloatArray) -> None:
    """Write each term's values, from sample `start` on, into its row of `columns`."""
    count = columns.shape[1]
    for term in range(len(table.starts) - 1):
        column = columns[term]
        for t in range(count):
            column[t] = 1.0
        for index in range(table.starts[term], table.starts[term + 1]):
            values = signals[table.factors[index, 0], start - table.factors[index, 1] :]
            shape = table.factors[index, 2]
            if shape:
                centre, width = table.placings[index, 0], table.placings[index, 1]
                for t in range(count):
                    column[t] *= _shaped(shape, (values[t] - centre) / width)[0]
            else:
                for t in range(count):
                    column[t] *= values[t]


@kernel
def fill_slopes(
    table: TermTable,
    signals: FloatArray,
    start: int,
    signal: int,
    lags: NDArray[np.int64],
    slopes: FloatArray,
) -> None:
    """Add to row i of `slopes` the equation's derivative by `signal` at lags[i], from `start`."""
    count = slopes.shape[1]
    product = np.empty(count)
    for term in range(len(table.coefficients)):
        for varied in range(table.starts[term], table.starts[term + 1]):
            if table.factors[varied, 0] != signal:
                continue
            for t in range(count):
                product[t] = table.coefficients[term]
            for index in range(table.starts[term], table.starts[term + 1]):
                values = signals[table.factors[index, 0], start - table.factors[index, 1] :]
                shape = table.factors[index, 2]
                if shape:
                    centre, width = table.placings[index, 0], table.placings[index, 1]
                    for t in range(count):
                        value, slope = _shaped(shape, (values[t] - centre) / width)
                        product[t] *= slope / width if index == varied else value
                elif index != varied:
                    for t in range(count):
                        product[t] *= values[t]
            for row in range(len(lags)):
                if lags[row] == table.factors[varied, 1]:
                    for t in range(count):
                        slopes[row, t] += product[t]
