"""Which kind of model describes a cell best, judged on data that no fit has seen."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import FloatArray, Progress, no_progress
from analysis.coherence import Coherence, coherence, repeat_spectra
from analysis.errors import DataError, FitError
from analysis.families import fit_dataset, settings_of
from analysis.model import Fit
from analysis.scores import nmse, noise_power, without_means
from analysis.splitting import Split


@dataclass(frozen=True)
class Score:
    """How well the held-out data are predicted. Tuples have an item for each stimulus."""

    nmse: float
    """Over all held-out samples together."""

    nmse_by_step: tuple[float, ...]

    coherences: tuple[Coherence, ...]
    """With single responses. Empty if those are too short for a spectrum."""

    @property
    def coherence_rate(self) -> float | None:
        """The mean over the stimuli, in bit/s."""
        rates = [each.rate_bits_per_s for each in self.coherences]
        return float(np.mean(rates)) if rates else None


@dataclass(frozen=True)
class Entry:
    """One kind's part in a comparison: its fit and score, or why it has none."""

    kind: str
    fit: Fit | None = None
    score: Score | None = None

    fit_time_s: float | None = None
    """Processor time, without that of the simpler kinds it starts from if they came first."""

    failure: str = ""


@dataclass(frozen=True)
class Comparison:
    """Kinds of model ranked on held-out data."""

    entries: Sequence[Entry]
    """By NMSE, the least first; those that failed come last."""

    ceiling: Score | None
    """What a perfect model would score, given the noise between repeats. None without repeats."""

    split: Split
    """The data, with what was fitted and what was judged."""

    @classmethod
    def of(cls, entries: Sequence[Entry], split: Split) -> Comparison:
        """Rank the entries.

        Parameters
        ----------
        entries : sequence of Entry
            In any order.
        split : Split
            The data on which they were scored.

        Returns
        -------
        Comparison
            With the ceiling of these data.
        """
        ranked = sorted(entries, key=lambda e: (e.score.nmse if e.score else np.inf, e.kind))
        return cls(ranked, ceiling(split), split)

    def __getitem__(self, kind: str) -> Entry:
        return {entry.kind: entry for entry in self.entries}[kind]


def try_kind(kind: str, split: Split, progress: Progress = no_progress) -> Entry:
    """Fit, run free over the whole record, and score. Whatever goes wrong is in the entry."""
    try:
        # Loading the fitter is no part of its time.
        settings_of(kind)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            began = time.process_time()
            fit = fit_dataset(kind, split.training, progress=progress)
            fit_time_s = time.process_time() - began
            result = score(split.training.simulate(fit.model), split)
    except (DataError, FitError) as error:
        return Entry(kind, failure=str(error))
    except Exception as error:
        return Entry(kind, failure=f"This failed unexpectedly ({error!r}). Please report it.")
    problems = [*fit.problems, *(str(each.message) for each in caught)]
    if result.nmse >= 1:
        problems.append("On the held-out data it does not beat their mean.")
    return Entry(kind, replace(fit, problems=tuple(dict.fromkeys(problems))), result, fit_time_s)


def score(predicted: FloatArray, split: Split) -> Score:
    pairs = [(predicted[part.rows], split.y[part.rows]) for part in split.held_out]
    return Score(
        nmse(split.y[split.judged], predicted[split.judged]),
        tuple(_share(float(np.mean((y - guess) ** 2)), y) for guess, y in pairs),
        _spectra(lambda: [coherence(guess, y, split.rate_hz) for guess, y in pairs]),
    )


def ceiling(split: Split) -> Score | None:
    """The score of a model that leaves only the noise. A drift of the mean is not noise."""
    repeats = [part.repeats for part in split.held_out if part.repeats is not None]
    if not repeats:
        return None
    noises = [noise_power(without_means(y)) for y in repeats]
    held = [split.y[part.rows] for part in split.held_out]
    return Score(
        _share(np.average(noises, weights=[y.size for y in held]), split.y[split.judged]),
        tuple(map(_share, noises, held, strict=False)),
        _spectra(lambda: [repeat_spectra(y, split.rate_hz) for y in repeats]),
    )


def _share(power: float, y: FloatArray) -> float:
    return float(power / y.var()) if y.var() else np.nan


def _spectra(compute: Callable[[], list[Coherence]]) -> tuple[Coherence, ...]:
    try:
        return tuple(compute())
    except DataError:
        return ()
