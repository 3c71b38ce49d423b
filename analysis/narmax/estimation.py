"""Coefficients for given terms, by least squares on the one-step error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.arrays import FloatArray
from analysis.narmax.gram import FullGram
from analysis.narmax.inputs import ModelInput
from analysis.narmax.kernels import TermTable, fill_columns
from analysis.narmax.model import NarmaxModel
from analysis.narmax.selection import Regression
from analysis.narmax.terms import INPUT, NOISE, OUTPUT, PRESENT_OUTPUT, Term, has_signal, term_text
from analysis.narmax.trials import RegressionData

DIVERGED = 1e6
"""An output this many times further out than any measured has diverged."""

_WELL_CONDITIONED = 1e5


@dataclass(frozen=True)
class TermEstimate:
    """Terms, with any noise terms last, and what is known of their coefficients."""

    terms: Sequence[Term]
    coefficients: FloatArray
    standard_errors: FloatArray | None = None

    @property
    def process_count(self) -> int:
        return sum(not has_signal(term, NOISE) for term in self.terms)

    def extended(self, terms: Sequence[Term]) -> TermEstimate:
        """With more terms, which do nothing yet."""
        return TermEstimate(
            [*self.terms, *terms], np.append(self.coefficients, np.zeros(len(terms)))
        )

    def without_noise(self) -> TermEstimate:
        count = self.process_count
        return TermEstimate(self.terms[:count], self.coefficients[:count])


def gram_for(terms: Sequence[Term], data: RegressionData) -> FullGram:
    return FullGram.of(TermTable.of([*terms, (PRESENT_OUTPUT,)]), data)


def inverse_of(matrix: FloatArray) -> tuple[FloatArray, float]:
    """A Gram matrix's pseudo-inverse and condition number, both free of the columns' units."""
    scale = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    kept = values > 1e-15 * values[-1]
    basis = vectors[:, kept] * scale[:, None]
    return basis / values[kept] @ basis.T, values[-1] / max(values[0], 1e-300)


def least_squares(
    terms: Sequence[Term], gram: FullGram, data: RegressionData | None = None
) -> TermEstimate:
    """Solve the normal equations. With the data, also recover the digits that they lose."""
    inverse, condition = inverse_of(gram.matrix[:-1, :-1])
    cross = gram.matrix[-1, :-1]
    coefficients = inverse @ cross
    squares = max(gram.matrix[-1, -1] - cross @ coefficients, 0.0)
    if data is not None and condition > _WELL_CONDITIONED:
        table = TermTable.of(terms)
        for _ in range(1 if condition < _WELL_CONDITIONED**2 else 3):
            gradient, squares = np.zeros(len(terms)), 0.0
            for signals in data.blocks(2048):
                columns = np.empty((len(terms), signals.shape[1] - data.memory))
                fill_columns(table, signals, data.memory, columns)
                errors = signals[OUTPUT, data.memory :] - coefficients @ columns
                gradient += columns @ errors
                squares += errors @ errors
            coefficients = coefficients + inverse @ gradient
    variance = squares / max(gram.samples - len(terms), 1)
    return TermEstimate(terms, coefficients, np.sqrt(variance * inverse.diagonal()))


def err_of(gram: FullGram) -> tuple[float, ...]:
    """Each term's error reduction ratio after those before it."""
    count = len(gram.matrix) - 1
    regression, err = Regression([gram], count).take(range(count)), np.zeros(count)
    err[regression.chosen] = regression.err[0]
    return tuple((err / max(1.0, err.sum() * (1 + 1e-14))).tolist())


def as_model(
    estimate: TermEstimate, gram: FullGram, offsets: FloatArray, output_reach: float, **fields: Any
) -> NarmaxModel:
    """The model of an estimate. `gram` is that of its terms without noise, for their ERR."""
    count, errors = estimate.process_count, estimate.standard_errors
    texts, coefficients = tuple(map(term_text, estimate.terms)), estimate.coefficients.tolist()
    if "inputs" not in fields:
        fields["inputs"] = [
            ModelInput(column=column, offset=offset)
            for column, offset in enumerate(offsets[INPUT:].tolist())
        ]
    known = errors is not None and np.isfinite(errors).all()
    return NarmaxModel(
        terms=texts[:count],
        coefficients=coefficients[:count],
        noise_terms=texts[count:],
        noise_coefficients=coefficients[count:],
        output_offset=offsets[OUTPUT],
        output_limit=DIVERGED * output_reach,
        err=err_of(gram),
        standard_errors=tuple(errors[:count].tolist()) if errors is not None and known else (),
        **fields,
    )
