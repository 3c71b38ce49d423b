"""A polynomial in the outputs of a bank of filters: parallel cascades and Laguerre expansions."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from analysis import fir
from analysis.arrays import FloatArray
from analysis.errors import DivergenceError
from analysis.model import Model
from analysis.volterra.kernels import Kernels
from analysis.volterra.series import Taps

Term = tuple[NonNegativeInt, ...]


class VolterraModel(Model):
    """response = offset + Σ coefficient · Π v_i, where v_i = filter_i * (light - origin)."""

    kind: ClassVar[str] = "volterra"

    rate_hz: PositiveFloat
    filters: Annotated[tuple[Taps, ...], Field(min_length=1)]

    terms: tuple[Annotated[Term, Field(min_length=1)], ...]
    """The filters whose outputs each term multiplies. In a parallel cascade, no term mixes two."""

    coefficients: tuple[float, ...]
    origin: float = 0.0
    offset: float = 0.0

    input_sd: PositiveFloat = 1.0
    """Of the input that was fitted. It weighs the orders against each other in the modes."""

    effective_parameters: PositiveInt = 1

    @model_validator(mode="after")
    def _terms_suit_the_filters(self) -> Self:
        if len({len(taps) for taps in self.filters}) > 1:
            raise ValueError("the filters differ in length")
        if len(self.terms) != len(self.coefficients):
            raise ValueError("terms and coefficients differ in length")
        if any(max(term) >= len(self.filters) for term in self.terms):
            raise ValueError("a term names a filter that does not exist")
        return self

    @property
    def parameter_count(self) -> int:
        return self.effective_parameters

    def start(self, adapted_to: float, rate_hz: float | None = None) -> _BankRun:
        self.running_rate(rate_hz)
        return _BankRun(self, adapted_to)

    def kernels(self, about: float | None = None, most_lags: int = 1000) -> Kernels:
        """The Volterra kernels about the constant input `about`, by default the mean fitted.

        They are exact up to degree 2. A memory of over `most_lags` gives them at a lower rate.
        """
        about = self.origin if about is None else about
        filters = np.array(self.filters)
        resting = (about - self.origin) * filters.sum(axis=1)
        k0, slopes, bends = self.offset, np.zeros(len(filters)), np.zeros((len(filters),) * 2)
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            factors = resting[list(term)]
            k0 += coefficient * factors.prod()
            for i, first in enumerate(term):
                slopes[first] += coefficient * np.delete(factors, i).prod()
                for j, second in enumerate(term[:i]):
                    bends[first, second] += coefficient * np.delete(factors, [i, j]).prod()
        every = math.ceil(filters.shape[1] / most_lags)
        filters = np.add.reduceat(filters, np.arange(0, filters.shape[1], every), axis=1)
        k2 = filters.T @ (bends + bends.T) @ filters / 2
        return Kernels(self.rate_hz / every, about, self.input_sd, k0, slopes @ filters, k2)


class _BankRun:
    def __init__(self, model: VolterraModel, adapted_to: float) -> None:
        self._model = model
        level = adapted_to - model.origin
        self._filters = [fir.FilterRun(np.array(taps), level) for taps in model.filters]
        self._samples = 0

    def step(self, u: FloatArray) -> FloatArray:
        model = self._model
        output = np.full(len(u), model.offset)
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = [run.step(u - model.origin) for run in self._filters]
            for term, coefficient in zip(model.terms, model.coefficients, strict=True):
                output += math.prod((outputs[index] for index in term), start=coefficient)
        if not (finite := np.isfinite(output)).all():
            raise DivergenceError(self._samples + int(finite.argmin()))
        self._samples += len(u)
        return output


def spread_rows(target: fir.Target, most: int) -> NDArray[np.int_]:
    """At most so many fitted rows: neighbours in a long record say much the same.

    One is drawn from each stride. Even strides would miss the same samples of every repeat.
    """
    stride = math.ceil(len(target.rows) / most)
    firsts = np.arange(0, len(target.rows) - stride + 1, stride)
    return target.rows[firsts + np.random.default_rng(0).integers(stride, size=len(firsts))]


def bank_outputs(x: FloatArray, filters: FloatArray, rows: NDArray[np.int_]) -> FloatArray:
    """Some rows of `x` through each column of `filters`, shaped (rows, filters)."""
    return np.array([fir.filtered(x, taps)[rows] for taps in filters.T]).T


def products(outputs: FloatArray, terms: Sequence[Term]) -> FloatArray:
    """The value of each term, shaped (rows, terms)."""
    return np.array([math.prod(outputs[:, index] for index in term) for term in terms]).T


def bank_model(
    target: fir.Target,
    filters: FloatArray,
    terms: Sequence[Term],
    weights: FloatArray,
    intercept: float,
    freedom: float,
) -> VolterraModel:
    """In the data's units, the model that was fitted to the standardised input and target."""
    u, reach = target.u, np.abs(filters).max(axis=1)
    filters = filters[: np.flatnonzero(reach >= 1e-7 * reach.max())[-1] + 1]
    return VolterraModel(
        rate_hz=target.data.rate_hz,
        filters=(filters.T / u.std()).tolist(),
        terms=tuple(terms),
        coefficients=tuple(weights * target.sd),
        origin=u.mean(),
        offset=target.mean + target.sd * intercept,
        input_sd=u.std(),
        effective_parameters=1 + round(freedom),
    )
