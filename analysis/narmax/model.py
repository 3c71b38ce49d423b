"""The NARMAX model: a weighted sum of products of lagged outputs, inputs and noise."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import FloatArray, as_floats
from analysis.errors import DataError, DataWarning, DivergenceError
from analysis.model import Model
from analysis.narmax.equation import NarmaxEquation, latex, markdown, text
from analysis.narmax.input_values import unseen_value
from analysis.narmax.inputs import InputRun
from analysis.narmax.kernels import TermTable, run_ahead, run_free, run_residuals
from analysis.narmax.resting import constant_signals, resting_output
from analysis.narmax.shifting import shifted_terms
from analysis.narmax.terms import (
    INPUT,
    NOISE,
    OUTPUT,
    PRESENT_OUTPUT,
    has_signal,
    parse_term,
    term_text,
    whole_number,
)
from analysis.narmax.trials import as_trial


class NarmaxModel(NarmaxEquation):
    """y(t) = Σ coefficient · term + e(t) (Friederich et al. 2009, eq. 5).

    The terms see the output less `output_offset`, and the inputs as `inputs` prepare them. They
    are written like "y(t-2)*u(t-4)", with "1" for the constant and u2, u3 for further inputs.
    """

    kind: ClassVar[str] = "narmax"

    @classmethod
    def from_table(cls, table: Mapping[str, float], **fields: Any) -> Self:
        """A model from its terms and coefficients.

        Parameters
        ----------
        table : mapping from str to float
            Such as {"1": -2.0, "y(t-1)": 0.96, "y(t-2)*u(t-4)": -0.03}. Noise terms may be
            among them.
        **fields
            The model's other fields, such as `rate_hz`.

        Returns
        -------
        NarmaxModel
            With the terms in the table's order.
        """
        noise = {term: table[term] for term in table if has_signal(parse_term(term), NOISE)}
        process = {term: table[term] for term in table if term not in noise}
        return cls(
            terms=tuple(process),
            coefficients=tuple(process.values()),
            noise_terms=tuple(noise),
            noise_coefficients=tuple(noise.values()),
            **fields,
        )

    @property
    def table(self) -> TermTable:
        """The terms without noise, as the kernels take them."""
        table = _table(self.terms, self.coefficients)._replace(
            input_offset=self.inputs[0].offset, output_offset=self.output_offset
        )
        return table._replace(saturation=self.saturation) if self.saturation else table

    def __str__(self) -> str:
        return text(self)

    def _repr_markdown_(self) -> str:
        return markdown(self)

    def to_latex(self) -> str:
        """The equation, for LaTeX's maths mode."""
        return latex(self)

    def in_raw_units(self) -> Self:
        """The same model with its offsets multiplied out, exactly. That can add terms."""
        offsets = np.array([self.output_offset, 0.0, *(source.offset for source in self.inputs)])
        terms = map(parse_term, self.terms + self.noise_terms)
        table = dict(zip(terms, self.coefficients + self.noise_coefficients, strict=True))
        raw = shifted_terms(table, -offsets)
        raw[()] = raw.get((), 0.0) + self.output_offset
        scale = 1 - raw.pop((PRESENT_OUTPUT,), 0.0)
        return self.from_table(
            {
                term_text(term): value / scale
                for term, value in raw.items()
                if value or term in table
            },
            inputs=[source.replace(offset=0.0) for source in self.inputs],
            saturation=self.saturation and [end + self.output_offset for end in self.saturation],
            output_limit=self.output_limit + abs(self.output_offset),
            seen=self.seen,
            **{name: getattr(self, name) for name in Model.model_fields},
        )

    def steady_state(self, u: ArrayLike) -> float | None:
        """The stable output under a constant input.

        Parameters
        ----------
        u : float or array, shape (inputs,)
            The constant input, in the model's input unit.

        Returns
        -------
        float or None
            In the output's unit; None if there is none.
        """
        output = resting_output(self.factors, self.table, self.resting_inputs(u))
        return None if output is None else output + self.output_offset

    def resting_inputs(self, u: ArrayLike) -> list[float]:
        """The equation's inputs under a constant measured input.

        Parameters
        ----------
        u : float or array, shape (inputs,)
            The constant input, in the model's input unit.

        Returns
        -------
        list of float
            One for each of `inputs`, compressed and less its offset.
        """
        measured = self.measured_inputs(as_floats(u, "input").reshape(1, -1))[0]
        return [source.resting(measured) for source in self.inputs]

    def resting_state(self, adapted_to: ArrayLike) -> FloatArray:
        """The recent signals after a long constant input: the `state` of `narx_step`.

        Parameters
        ----------
        adapted_to : float or array, shape (inputs,)
            The constant input, in the model's input unit.

        Returns
        -------
        array, shape (signals, memory + 1)
            Where the model has no stable steady state, the output is at its offset.
        """
        inputs = self.resting_inputs(adapted_to)
        output = resting_output(self.factors, self.table, inputs)
        return constant_signals(output or 0.0, inputs, self.memory + 1)

    def measured_inputs(self, u: FloatArray) -> FloatArray:
        """Check that an input has as many columns as the model takes.

        Parameters
        ----------
        u : array, shape (samples,) or (samples, inputs)
            In the model's input unit.

        Returns
        -------
        array, shape (samples, inputs)
            The same values.
        """
        if self.input_count == 1 and u.size in u.shape:
            return u.reshape(-1, 1)
        if u.ndim != 2 or u.shape[1] != self.input_count:
            raise DataError(
                f"This model takes {self.input_count} input(s), each a column; "
                f"got an array of shape {u.shape}."
            )
        return u

    def start(self, adapted_to: ArrayLike, rate_hz: float | None = None) -> NarmaxRun:
        """Begin a run that has seen a constant input for ever.

        Parameters
        ----------
        adapted_to : float or array, shape (inputs,)
            The constant input, in the model's input unit.
        rate_hz : float, optional
            The input's sample rate, which is checked against the model's.

        Returns
        -------
        NarmaxRun
            Its `step` takes the input block by block.
        """
        if rate_hz is not None:
            self.running_rate(rate_hz)
        return NarmaxRun(self, as_floats(adapted_to, "input").reshape(-1))

    def simulate(self, u: ArrayLike, rate_hz: float | None = None) -> FloatArray:
        """Run free from the input alone, adapted to its first sample.

        Parameters
        ----------
        u : array, shape (samples,) or (samples, inputs)
            In the model's input unit.
        rate_hz : float, optional
            The input's sample rate, which is checked against the model's.

        Returns
        -------
        array, shape (samples,)
            In the output's unit.
        """
        measured = self.measured_inputs(as_floats(u, "input"))
        return self.start(measured[0], rate_hz).step(measured)

    def predict(self, u: ArrayLike, y: ArrayLike, steps: int | None = 1) -> FloatArray:
        """Predict each sample of the output from its measured past, with the noise model.

        Parameters
        ----------
        u : array, shape (samples,) or (samples, inputs)
            In the model's input unit.
        y : array, shape (samples,)
            In the model's output unit.
        steps : int or None
            How many samples ahead. With None the model runs free from the measured start.

        Returns
        -------
        array, shape (samples,)
            The first `memory` samples have no past and come back as measured, so leave them out
            of any score.
        """
        trial, start = as_trial(u, y), self.memory
        measured = self.measured_inputs(trial.inputs)
        signals = np.zeros((INPUT + len(self.inputs), len(trial)))
        signals[OUTPUT] = trial.output - self.output_offset
        signals[INPUT:] = [source.apply(measured) for source in self.inputs]
        if steps is None:
            diverged = run_free(self.table, signals, start, self.output_limit)
            if diverged >= 0:
                raise DivergenceError(diverged)
            return signals[OUTPUT] + self.output_offset
        coefficients = self.coefficients + self.noise_coefficients
        table = _table(self.terms + self.noise_terms, coefficients)
        run_residuals(table, signals, start)
        if whole_number(steps, "steps", 1) == 1:
            predicted = signals[OUTPUT] - signals[NOISE]
        else:
            predicted = run_ahead(table, signals, start, steps)
        if not (inside := np.abs(predicted) <= self.output_limit).all():
            raise DivergenceError(int(inside.argmin()))
        return predicted + self.output_offset


class NarmaxRun:
    def __init__(self, model: NarmaxModel, adapted_to: FloatArray) -> None:
        self._model, self._table = model, model.table
        self._recent = model.resting_state(adapted_to)
        self._inputs = [InputRun(source, adapted_to) for source in model.inputs]
        self._samples_done, self._bounds = 0, model.saturation
        # A linear model means the same at any size of input; between two values it only guesses.
        curved = max(map(len, model.factors)) > 1 or any(x.log_knee for x in model.inputs)
        self._seen = model.seen if curved or any(len(each) > 1 for each in model.seen) else ()

    def step(self, u: FloatArray) -> FloatArray:
        measured = self._model.measured_inputs(np.asarray(u, dtype=np.float64))
        kept = self._recent.shape[1]
        signals = np.zeros((len(self._recent), kept + len(measured)))
        signals[:, :kept] = self._recent
        for row, source in enumerate(self._inputs, INPUT):
            signals[row, kept:] = source.step(measured)
        diverged = run_free(self._table, signals, kept, self._model.output_limit)
        if diverged >= 0:
            raise DivergenceError(self._samples_done + diverged - kept)
        if self._bounds and (held := np.isin(signals[OUTPUT, kept:], self._bounds)).any():
            self._bounds = None
            warnings.warn(
                f"At sample {self._samples_done + held.argmax()} the model is first held at its "
                "bound, where it might diverge. Do not trust the response to such a strong input.",
                DataWarning,
                stacklevel=2,
            )
        for column, ranges in zip(measured.T, self._seen, strict=False):
            if warning := unseen_value(column, ranges):
                self._seen = ()
                warnings.warn(warning, DataWarning, stacklevel=2)
        self._recent = signals[:, -kept:].copy()
        self._samples_done += len(measured)
        return signals[OUTPUT, kept:] + self._model.output_offset


# Arrays cached on the model itself would break its comparison for equality.
@lru_cache(maxsize=64)
def _table(terms: tuple[str, ...], coefficients: tuple[float, ...]) -> TermTable:
    return TermTable.of([parse_term(term) for term in terms], coefficients)
