"""Sums of products of candidate terms, which is all that selection needs of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DataError
from analysis.narmax.candidates import Candidates
from analysis.narmax.kernels import TermTable, fill_columns
from analysis.narmax.moments import (
    BLOCK_SAMPLES,
    READ_SAMPLES,
    distinct_sums,
    polynomial_gram,
    products_of,
)
from analysis.narmax.terms import PRESENT_OUTPUT
from analysis.narmax.trials import RegressionData

_MOST_WORTH_A_FULL_GRAM = 1000

# About how many columns a selection asks of a lazy matrix.
_USUAL_COLUMNS = 45


class Gram(Protocol):
    """Σ p_i(t)·p_j(t) over the candidates p, and the target after them."""

    @property
    def samples(self) -> float: ...

    @property
    def diagonal(self) -> FloatArray: ...

    def column(self, index: int) -> FloatArray: ...

    def among(self, indices: Sequence[int]) -> FullGram:
        """The part for some candidates, and the target."""
        ...


@dataclass(frozen=True)
class FullGram:
    matrix: FloatArray
    samples: float

    @classmethod
    def of(cls, table: TermTable, data: RegressionData) -> FullGram:
        size = len(table.starts) - 1
        matrix = np.zeros((size, size))
        for signals in data.blocks(READ_SAMPLES):
            add_products(matrix, table, signals, data.memory)
        return cls(matrix, data.samples)

    @property
    def diagonal(self) -> FloatArray:
        return self.matrix.diagonal()

    def column(self, index: int) -> FloatArray:
        return self.matrix[index]

    def among(self, indices: Sequence[int]) -> FullGram:
        kept = np.array([*indices, -1])
        return FullGram(self.matrix.take(kept, 0).take(kept, 1), self.samples)


def add_products(
    matrix: FloatArray,
    table: TermTable,
    signals: FloatArray,
    memory: int,
    weights: FloatArray | None = None,
) -> None:
    """Add the samples of `signals` after the first `memory` to a Gram matrix."""
    store = np.empty(len(matrix) * BLOCK_SAMPLES)
    for start in range(memory, signals.shape[1], BLOCK_SAMPLES):
        count = min(BLOCK_SAMPLES, signals.shape[1] - start)
        columns = store[: len(matrix) * count].reshape(-1, count)
        fill_columns(table, signals, start, columns)
        if weights is not None:
            columns *= np.sqrt(weights[start - memory :][:count])
        with np.errstate(over="ignore", invalid="ignore"):
            matrix += columns @ columns.T


class LazyGram:
    """A polynomial's Gram matrix, of which only the columns asked for are ever computed."""

    def __init__(self, candidates: Candidates, data: RegressionData) -> None:
        self._candidates, self._data = candidates, data
        variables = candidates.variables
        self._products = products_of(variables, candidates.degree, len(variables))
        self._columns: dict[int, FloatArray] = {}
        self.samples = data.samples
        self.diagonal = self._sums(0, squared=True)

    def column(self, index: int) -> FloatArray:
        if index not in self._columns:
            self._columns[index] = self._sums(index, squared=False)
        return self._columns[index]

    def among(self, indices: Sequence[int]) -> FullGram:
        terms = [self._candidates.terms[index] for index in indices]
        return FullGram.of(TermTable.of([*terms, (PRESENT_OUTPUT,)]), self._data)

    def _sums(self, index: int, squared: bool) -> FloatArray:
        table, memory = self._candidates.table, self._data.memory
        one_term = table._replace(starts=table.starts[index % (len(table.starts) - 1) :][:2])
        sums = np.zeros(len(self._candidates) + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self._data.blocks(READ_SAMPLES):
                signals = block**2 if squared else block
                weights = np.empty((1, signals.shape[1] - memory))
                fill_columns(one_term, signals, memory, weights)
                self._products.add_sums(signals, weights[0], sums[1:])
                sums[0] += weights.sum()
                sums[-1] += weights[0] @ signals[PRESENT_OUTPUT.signal, memory:]
        return sums


class _PartOfGram:
    """The rows and columns of some candidates, and the target's."""

    def __init__(self, gram: Gram, indices: Sequence[int]) -> None:
        self._gram, self._kept = gram, np.array([*indices, -1])
        self.samples, self.diagonal = gram.samples, gram.diagonal[self._kept]

    def column(self, index: int) -> FloatArray:
        return self._gram.column(int(self._kept[index]))[self._kept]

    def among(self, indices: Sequence[int]) -> FullGram:
        return self._gram.among(self._kept[list(indices)].tolist())


def gram_of(candidates: Candidates, data: RegressionData) -> Gram:
    gram: Gram
    if whole := candidates.whole:
        gram, kept = gram_of(whole, data), set(candidates.terms)
        indices = [index for index, term in enumerate(whole.terms) if term in kept]
        return gram.among(indices) if isinstance(gram, FullGram) else _PartOfGram(gram, indices)
    size = len(candidates)
    if not candidates.degree:
        gram = FullGram.of(candidates.table, data)
    elif size > _MOST_WORTH_A_FULL_GRAM or distinct_sums(candidates) > _USUAL_COLUMNS * size:
        gram = LazyGram(candidates, data)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            gram = FullGram(polynomial_gram(candidates, data), data.samples)
    if not np.isfinite(gram.diagonal).all():
        raise DataError("Products of these signals overflow. Rescale them, or lower the degree.")
    return gram
