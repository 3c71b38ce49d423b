"""A polynomial model as a Volterra series about an operating point (Luna Ortiz, 3.3.4 and 6.2)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import FloatArray, as_floats, as_signal
from analysis.errors import DataError, FitError
from analysis.narmax.kernels import TermTable, run_free
from analysis.narmax.model import NarmaxModel
from analysis.narmax.resting import constant_signals, largest_pole
from analysis.narmax.shifting import shifted_terms
from analysis.narmax.terms import INPUT, OUTPUT, PRESENT_OUTPUT, Factor, Term, whole_number

ComplexArray = NDArray[np.complex128]

_HIGHEST_ORDER = 10
_LONGEST_SETTLING = 2_000_000


@dataclass(frozen=True)
class OutputSpectra:
    """The steady response to a repeating input, order by order. Row 0 is the first order."""

    frequencies_hz: FloatArray

    spectra: ComplexArray
    """Y_n, as Fourier coefficients: a cosine of amplitude A has A/2 at its frequency."""

    nofrfs: ComplexArray
    """G_n = Y_n / U_n, where U_n is the spectrum of uⁿ; NaN where that has no energy."""


class OperatingPoint:
    """A model's response to small changes of its input about a constant input.

    A model with a constant term does not rest at zero, so its frequency responses depend on where
    it is expanded.

    Parameters
    ----------
    model : NarmaxModel
        A polynomial or rational one.
    level : float or array, shape (inputs,)
        The constant input, in the model's input unit.
    output : float, optional
        Where the output rests, in its unit. By default the model's steady state.
    rate_hz : float, optional
        For a model without a rate of its own. With neither, frequencies are in cycles a
        sample.
    """

    def __init__(
        self,
        model: NarmaxModel,
        level: ArrayLike,
        output: float | None = None,
        rate_hz: float | None = None,
    ) -> None:
        if any(factor.shape for term in model.factors for factor in term):
            raise DataError("Frequency responses need a polynomial or rational model. Fit one.")
        self.model = model
        self.level = model.measured_inputs(as_floats(level, "level").reshape(1, -1))[0]
        self.rate_hz = model.running_rate(rate_hz) if rate_hz is not None else model.rate_hz or 1.0
        resting = model.steady_state(level) if output is None else output
        if resting is None:
            raise FitError(
                f"The model has no stable steady state at the input {self.level}, so no frequency "
                "response there. Choose a level within the range that it was fitted on."
            )
        self.output = resting
        self._rest = np.array([resting - model.output_offset, 0.0, *model.resting_inputs(level)])
        table = shifted_terms(dict(zip(model.factors, model.coefficients, strict=True)), self._rest)
        scale = 1 - table.pop((PRESENT_OUTPUT,), 0.0)
        self._terms = {term: value / scale for term, value in table.items() if term}

    def gfrf(self, *frequencies_hz: ArrayLike, inputs: Sequence[int] = ()) -> ComplexArray:
        """The symmetric generalised frequency response function H_n(f_1, ..., f_n).

        `gfrf(f)` is the linear response and `gfrf(f[:, None], f)` the second-order surface.

        Parameters
        ----------
        *frequencies_hz : arrays of shapes that broadcast together
            One for each order.
        inputs : sequence of int
            For a model with several inputs, the column that each frequency enters by.

        Returns
        -------
        complex array, of the broadcast shape
            In the output's unit over the input's to the power n.
        """
        order = whole_number(len(frequencies_hz), "The number of frequencies", 1, _HIGHEST_ORDER)
        columns = inputs or (0,) * order
        if len(columns) != order or not set(columns) <= set(range(self.model.input_count)):
            raise DataError("inputs needs one of the model's input columns for each frequency.")
        angles = [2 * np.pi / self.rate_hz * np.asarray(f, dtype=float) for f in frequencies_hz]
        feedback = {term: value for term, value in self._terms.items() if _is_feedback(term)}

        # Harmonic probing: each function gives the amplitude at the sum of the `tones`.
        @cache
        def angle(tones: tuple[int, ...]) -> FloatArray:
            return np.asarray(sum(angles[tone] for tone in tones))

        @cache
        def delay(lag: int, tones: tuple[int, ...]) -> ComplexArray:
            return np.exp(-1j * lag * angle(tones))

        @cache
        def signal(row: int, tones: tuple[int, ...]) -> ComplexArray | float:
            if row == OUTPUT:
                drive = sum(
                    value * product(term, tones)
                    for term, value in self._terms.items()
                    if term not in feedback and len(term) <= len(tones)
                )
                loop = sum(value * delay(term[0].lag, tones) for term, value in feedback.items())
                return drive / (1 - loop)
            source = self.model.inputs[row - INPUT]
            gain = source.series(self.level, len(tones))[-1] * math.factorial(len(tones))
            if not gain or any(columns[tone] != source.column for tone in tones):
                return 0.0
            return gain * source.response(angle(tones))

        def product(term: Term, tones: tuple[int, ...]) -> ComplexArray | float:
            first, rest = term[0], term[1:]
            if not rest:
                return signal(first.signal, tones) * delay(first.lag, tones)
            return sum(
                product((first,), own) * product(rest, tuple(t for t in tones if t not in own))
                for count in range(1, len(tones) - len(rest) + 1)
                for own in itertools.combinations(tones, count)
            )

        tones = tuple(range(order))
        response = signal(OUTPUT, tones) / math.factorial(order)
        return np.full(angle(tones).shape, response, dtype=np.complex128)

    def split(self, u: ArrayLike, orders: int = 2, periodic: bool = False) -> FloatArray:
        """The response by order: `linear, second = point.split(u)`.

        Parameters
        ----------
        u : array, shape (samples,) or (records, samples)
            The whole input, not its change from the level. Of several inputs, the first varies.
        orders : int
            The highest order.
        periodic : bool
            Whether the input has repeated for ever. If not, it rested at the level before.

        Returns
        -------
        array, shape (orders, *u.shape)
            In the output's unit. The parts add to `output`.
        """
        orders = whole_number(orders, "orders", 1, _HIGHEST_ORDER)
        records = as_floats(u, "input")
        if records.ndim == 2 and records.shape[1] == 1:
            records = records[:, 0]
        rows, length = records.reshape(-1, records.shape[-1]), records.shape[-1]
        memory, lead = self.model.memory, self._settling_samples() if periodic else 0
        tables = [self._order_table(order, orders) for order in range(1, orders + 1)]
        series = [source.series(self.level, orders) for source in self.model.inputs]
        parts = np.empty((orders, *rows.shape))
        # The kernel writes to the output's row, so finished orders move to rows of their own.
        signals = np.zeros((self._row(INPUT + len(series), 1, orders), memory + lead + length))
        times = np.arange(-lead, length) % length if lead else slice(None)
        for number, record in enumerate(rows):
            change = record[times] - self.level[0]
            for index, source in enumerate(self.model.inputs):
                for order, gain in enumerate(series[index] * (source.column == 0), 1):
                    if gain:
                        row = self._row(INPUT + index, order, orders)
                        signals[row, memory:] = source.filtered(gain * change**order)
            for order, table in enumerate(tables, 1):
                if run_free(table, signals, memory, 1e300) >= 0:
                    raise FitError("The model is unstable at this operating point. Try another.")
                signals[self._row(OUTPUT, order, orders)] = signals[OUTPUT]
                parts[order - 1, number] = signals[OUTPUT, memory + lead :]
        return parts.reshape(orders, *records.shape)

    def spectra(self, u: ArrayLike, orders: int = 2) -> OutputSpectra:
        """Output spectra and NOFRFs (Lang and Billings 2005) under a repeating input.

        Parameters
        ----------
        u : array, shape (samples,)
            One period, in the model's input unit.
        orders : int
            The highest order.

        Returns
        -------
        OutputSpectra
            With a row for each order.
        """
        period = as_signal(u, "input")
        spectra = np.fft.rfft(self.split(period, orders, periodic=True), norm="forward")
        powers = (period - self.level[0]) ** np.arange(1, orders + 1)[:, None]
        drives = np.fft.rfft(powers, norm="forward")
        driven = np.abs(drives) > 1e-8 * np.abs(drives).max(axis=1, keepdims=True)
        nofrfs = np.divide(spectra, drives, out=np.full_like(spectra, np.nan), where=driven)
        frequencies_hz = np.arange(spectra.shape[1], dtype=np.float64) * self.rate_hz / len(period)
        return OutputSpectra(frequencies_hz, spectra, nofrfs)

    @staticmethod
    def _row(signal: int, order: int, orders: int) -> int:
        return INPUT + max(signal - 1, 0) * orders + order - 1

    def _order_table(self, order: int, orders: int) -> TermTable:
        """The equation of one order: the linear feedback, driven by products of lower orders."""
        terms, coefficients = [], []
        for term, value in self._terms.items():
            if _is_feedback(term):
                terms.append(term)
                coefficients.append(value)
                continue
            reach = [
                order if each.signal == OUTPUT or self._is_curved(each.signal) else 1
                for each in term
            ]
            for shares in itertools.product(*(range(1, most + 1) for most in reach)):
                if sum(shares) == order:
                    rows = map(
                        self._row,
                        (each.signal for each in term),
                        shares,
                        [orders] * order,
                        strict=False,
                    )
                    terms.append(
                        tuple(map(Factor, rows, (each.lag for each in term), strict=False))
                    )
                    coefficients.append(value)
        return TermTable.of(terms, coefficients)

    def _is_curved(self, signal: int) -> bool:
        return self.model.inputs[signal - INPUT].log_knee is not None

    def _settling_samples(self) -> int:
        model = self.model
        signals = constant_signals(
            self._rest[OUTPUT], self._rest[INPUT:].tolist(), model.memory + 1
        )
        poles = [largest_pole(model.factors, model.table, signals), *(s.pole for s in model.inputs)]
        if max(poles) >= 1:
            raise FitError("The model is unstable at this operating point. Try another.")
        fading = 40 / -math.log(max(*poles, 0.1))
        reach = model.memory + max(source.average for source in model.inputs)
        return min(math.ceil(fading) + _HIGHEST_ORDER * reach, _LONGEST_SETTLING)


def _is_feedback(term: Term) -> bool:
    return len(term) == 1 and term[0].signal == OUTPUT
