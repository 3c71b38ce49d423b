"""Fitting several kinds of model side by side, each in a process that can fail alone."""

import os
from collections.abc import Sequence
from functools import partial

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from acquisition.jobs import in_parallel
from analysis.arrays import Progress, no_progress
from analysis.comparison import Comparison, Entry, try_kind
from analysis.dataset import Dataset, as_dataset
from analysis.errors import DataError
from analysis.families import KINDS, check_kind, families
from analysis.splitting import FITTED_SHARE, Split, split_dataset

# Each process holds its own copy of SciPy and of the record.
_MOST_WORKERS = 8


def compare_models(
    u: ArrayLike | Dataset,
    y: ArrayLike | None = None,
    rate_hz: float | None = None,
    kinds: Sequence[str] = KINDS,
    *,
    model_rate_hz: float | None = None,
    fitted_share: float = FITTED_SHARE,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Fit each kind to the first part of the data, and rank the kinds on the rest.

    Parameters
    ----------
    u : array, shape (samples,), or Dataset
        The light, in any unit. A dataset stands for `y` and `rate_hz` too, and its
        exclusions and breaks are honoured.
    y : array, shape (samples,) or (repeats, samples)
        One response, or consecutive repeats, which give a ceiling too. In any unit.
    rate_hz : float
        Their sample rate.
    kinds : sequence of str
        The kinds of model; by default all.
    model_rate_hz : float, optional
        The rate to model at. By default data above 500 Hz are modelled at about 400 Hz.
    fitted_share : float
        The part of the data that is fitted, from 0 to 1.
    workers : int, optional
        How many processes; by default one per core. With 1, all is done in this process.
    progress : callable
        Called with the fraction done and a description.

    Returns
    -------
    Comparison
        An entry for each kind, best first. A kind that failed has its reason.
    """
    split = split_dataset(as_dataset(u, y, rate_hz), model_rate_hz, fitted_share)
    return compare_on(split, check_kinds(kinds), workers, progress)


def check_kinds(kinds: Sequence[str]) -> list[str]:
    """The kinds named, each once. A name may hold several, with commas between them."""
    names = (kinds if isinstance(kinds, str) else ",".join(kinds)).replace(",", " ").split()
    return list(dict.fromkeys(map(check_kind, names or [""])))


def compare_on(
    split: Split, kinds: Sequence[str], workers: int | None, progress: Progress
) -> Comparison:
    if workers is not None and workers < 1:
        raise DataError(f"At least 1 worker is needed; got {workers}.")
    count = min(workers or min(os.cpu_count() or 1, _MOST_WORKERS), len(kinds))
    if count == 1:
        with threadpool_limits(1):
            return Comparison.of(_try_kinds(kinds, split, progress), split)
    entries: list[Entry] = []
    groups = _groups(kinds) if len(kinds) > count else [[kind] for kind in kinds]
    while groups:
        works, lost = [partial(_try_kinds, group, split) for group in groups], []
        titles = [group[0] if len(group) == 1 else f"{group[0]} to {group[-1]}" for group in groups]
        for index, made in in_parallel(
            works, min(count, len(works)), titles, lambda x, at: progress(x, f"Fitting {at}")
        ):
            if not isinstance(made, Exception):
                entries += made
            elif len(groups[index]) == 1:
                entries.append(Entry(groups[index][0], failure=str(made)))
            else:
                lost += groups[index]
        # A crash is to lose only the kind that caused it.
        groups = [[kind] for kind in lost]
    return Comparison.of(entries, split)


def _groups(kinds: Sequence[str]) -> list[list[str]]:
    """Kinds that share their work go to one process. The larger groups go first, being slower."""
    groups: dict[object, list[str]] = {}
    for kind, family in families().items():
        if kind in kinds:
            groups.setdefault(family.fitter if family.nested else kind, []).append(kind)
    return sorted(groups.values(), key=lambda x: (len(x), families()[x[0]].adapts), reverse=True)


def _try_kinds(kinds: Sequence[str], split: Split, progress: Progress) -> list[Entry]:
    entries = []
    for number, kind in enumerate(kinds):
        progress(number / len(kinds), f"Fitting {kind}")
        entries.append(try_kind(kind, split))
    return entries
