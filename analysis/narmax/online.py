"""Fitting as the data arrive, in memory that does not grow."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from analysis.arrays import FloatArray, as_rate
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.narmax.candidates import (
    MOST_IN_FULL_GRAM,
    Candidates,
    Lags,
    lagged_variables,
    polynomial,
    require_room,
)
from analysis.narmax.estimation import as_model, least_squares
from analysis.narmax.gram import FullGram, add_products
from analysis.narmax.input_values import highest_power, is_told_apart
from analysis.narmax.model import NarmaxModel
from analysis.narmax.shifting import shifted_gram
from analysis.narmax.structure import Sizing, choose_structure
from analysis.narmax.terms import INPUT, NOISE, OUTPUT, longest_lag, whole_number
from analysis.narmax.trials import TrialSignals, as_trial, as_trials

# Enough to show whether an input takes only a few values.
_KEPT_INPUTS = 2000


class OnlineNarmax:
    """Takes blocks as they come, and selects a polynomial model on request.

    It keeps only sums of products, apart for each level.

    Parameters
    ----------
    input_lags, output_lags : int or sequence of int
        In samples: n for lags 1 to n, or a list. The input's may hold 0.
    degree : int
        The most factors in a term.
    inputs : int
        How many input signals each block has.
    half_life : float, optional
        In samples of a level: older data count for less. Without it, the models are those
        of `fit_narmax` and `fit_common_narmax` on the same trials.
    rate_hz : float, optional
        The sample rate, which the models then insist on.
    """

    def __init__(
        self,
        input_lags: Lags = 7,
        output_lags: Lags = 6,
        degree: int = 2,
        *,
        inputs: int = 1,
        half_life: float | None = None,
        rate_hz: float | None = None,
    ) -> None:
        self._inputs = whole_number(inputs, "inputs", 1, 99)
        self._candidates = polynomial(lagged_variables(input_lags, output_lags, inputs), degree)
        require_room(len(self._candidates), MOST_IN_FULL_GRAM)
        if half_life is not None and not half_life >= 1:
            raise DataError(f"half_life must be at least 1 sample, or None; got {half_life}.")
        self._retention = 1.0 if half_life is None else 0.5 ** (1 / half_life)
        self._rate_hz = None if rate_hz is None else as_rate(rate_hz)
        self._sums: dict[Hashable, _Sums] = {}
        self._running: _Sums | None = None

    @property
    def levels(self) -> list[Hashable]:
        """The labels, in the order in which they first came."""
        return list(self._sums)

    def add(
        self, u: Any, y: Any = None, level: Hashable = None, *, new_trial: bool = False
    ) -> None:
        """Take a block that follows the last one, unless the level changes.

        Parameters
        ----------
        u : array, shape (samples,) or (samples, inputs), or Dataset
            The input, in any unit. A dataset stands for `y` too, and each of its runs of usable
            samples is a new trial.
        y : array, shape (samples,)
            The output, in any unit.
        level : hashable
            Any label, such as the ND.
        new_trial : bool
            Whether there is a gap before this block.
        """
        if isinstance(u, Dataset):
            for trial in as_trials(u, y):
                self.add(trial.inputs, trial.output, level, new_trial=True)
            return
        block = as_trial(u, y)
        if block.inputs.shape[1] != self._inputs:
            raise DataError(f"Each block needs {self._inputs} input(s), each a column.")
        if level not in self._sums:
            self._sums[level] = _Sums(self._candidates, self._retention, block)
        sums = self._sums[level]
        sums.add(block, follows=sums is self._running and not new_trial)
        self._running = sums

    def model(
        self,
        level: Hashable = None,
        terms: int = 15,
        criterion: str | None = None,
        err_threshold: float = 1e-4,
    ) -> NarmaxModel:
        """Select afresh from one level's data so far.

        Parameters
        ----------
        level : hashable
            Its label.
        terms, criterion, err_threshold
            As for `fit_narmax`, apart from the criterion "free-run".

        Returns
        -------
        NarmaxModel
            In the units of the data.
        """
        return self.common([level], terms, criterion, err_threshold)[level]

    def common(
        self,
        levels: Sequence[Hashable] | None = None,
        terms: int = 15,
        criterion: str | None = None,
        err_threshold: float = 1e-4,
    ) -> dict[Hashable, NarmaxModel]:
        """Select one structure for several levels.

        Parameters
        ----------
        levels : sequence of hashable, optional
            Their labels. By default all.
        terms, criterion, err_threshold
            As for `fit_narmax`, apart from the criterion "free-run".

        Returns
        -------
        dict
            Each level's NarmaxModel.
        """
        if criterion == "free-run":
            raise DataError("A free run needs the samples, which are not kept. Use 'bic'.")
        sizing, levels = Sizing(terms, criterion, err_threshold), levels or self.levels or [None]
        if missing := [level for level in levels if level not in self._sums]:
            raise DataError(f"No data have come for the level {missing[0]!r}. Add some first.")
        parts = [self._sums[level] for level in levels]
        grams, means = [part.centred_gram(terms) for part in parts], [part.means for part in parts]
        powers = np.min([part.highest_powers() for part in parts], axis=0).tolist()
        candidates = self._candidates.told_apart(powers)
        if candidates.whole:
            kept = [i for i, t in enumerate(self._candidates.terms) if is_told_apart(t, powers)]
            grams = [gram.among(kept) for gram in grams]
        structure = choose_structure(candidates, grams, sizing, means)
        models = {}
        for level, part, gram in zip(levels, parts, structure.grams, strict=True):
            offsets = part.means * structure.centred
            reach = float(np.abs(part.range[:, OUTPUT] - offsets[OUTPUT]).max())
            estimate = least_squares(structure.terms, gram)
            models[level] = as_model(estimate, gram, offsets, reach, rate_hz=self._rate_hz)
        return models


class _Sums:
    """One level's Gram matrix, kept about the means of its signals so far."""

    def __init__(self, candidates: Candidates, retention: float, first: TrialSignals) -> None:
        self._candidates, self._retention = candidates, retention
        self._memory = longest_lag([candidates.variables])
        self._matrix = np.zeros((len(candidates) + 1,) * 2)
        self._origin = np.array([first.output[0], 0.0, *first.inputs[0]])
        self._totals = np.zeros(len(self._origin))
        self._seen = self._counted = 0.0
        self._past = np.empty((len(self._origin), 0))
        self.range = np.array([self._origin, self._origin])
        self._sample, self._stride, self._arrived = np.empty((len(self._origin) - INPUT, 0)), 1, 0

    @property
    def means(self) -> FloatArray:
        return self._totals / self._seen

    def add(self, block: TrialSignals, follows: bool) -> None:
        raw = block.signals(np.zeros(len(self._origin)))
        weights: FloatArray = self._retention ** np.arange(len(block) - 1.0, -1, -1)
        fading = self._retention ** len(block)
        self._keep_some(raw[INPUT:])
        self._totals = fading * self._totals + raw @ weights
        self._seen = fading * self._seen + weights.sum()
        np.minimum(self.range[0], raw.min(axis=1), out=self.range[0])
        np.maximum(self.range[1], raw.max(axis=1), out=self.range[1])
        # Sums about a distant origin lose digits, and moving it for each block would be slow.
        if (np.abs(self.means - self._origin) > 0.1 * np.ptp(self.range, axis=0)).any():
            self._matrix, self._origin = self._about_means().matrix, self.means
        joined = np.hstack([self._past, raw]) if follows else raw
        self._past = joined[:, max(joined.shape[1] - self._memory, 0) :].copy()
        weights = weights[max(len(block) + self._memory - joined.shape[1], 0) :]
        self._matrix *= fading
        self._counted = fading * self._counted + weights.sum()
        signals, table = joined - self._origin[:, None], self._candidates.table
        add_products(self._matrix, table, signals, self._memory, weights if fading < 1 else None)

    def highest_powers(self) -> list[int]:
        return [highest_power([values], self._candidates.degree) for values in self._sample]

    def _keep_some(self, inputs: FloatArray) -> None:
        """Every so many of all the inputs so far."""
        taken = inputs[:, -self._arrived % self._stride :: self._stride]
        self._sample, self._arrived = (
            np.hstack([self._sample, taken]),
            self._arrived + len(inputs.T),
        )
        while self._sample.shape[1] > _KEPT_INPUTS:
            self._sample, self._stride = self._sample[:, ::3].copy(), 3 * self._stride

    def centred_gram(self, terms: int) -> FullGram:
        if self._counted <= terms:
            raise DataError(f"Too few samples have come for {terms} terms. Add more first.")
        for row in np.flatnonzero(self.range[0] == self.range[1]):
            if row != NOISE:
                name = "input" if row >= INPUT else "output"
                raise DataError(f"The {name} has been constant so far. Add data that vary.")
        return self._about_means()

    def _about_means(self) -> FullGram:
        gram = FullGram(self._matrix, self._counted)
        return shifted_gram(gram, self._candidates, self._origin - self.means)
