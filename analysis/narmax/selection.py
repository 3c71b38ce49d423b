"""Choosing terms: forward by error reduction ratio (ERR), then pruning back.

Forward orthogonal regression (Friederich et al. 2009, section 2.4) is done as a Cholesky
factorisation of the Gram matrix, pivoted on ERR. With several data sets, their ERRs are averaged.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import FloatArray
from analysis.errors import DataError
from analysis.jit import kernel, summing_kernel
from analysis.narmax.gram import FullGram, Gram

CRITERIA = ("err", "fpe", "aic", "bic", "free-run")

ROUNDING = 1e-14
"""A share of the output's energy that sums of squares cannot tell from nothing."""

# A column with less than this share of its own energy left is a mix of those already chosen.
_INDEPENDENT = 1e-12

_EXACT = 1e-11


class Subset(NamedTuple):
    indices: Sequence[int]

    unexplained: float
    """The share of the output's energy that is left."""


class Regression:
    """Terms taken one by one, each made orthogonal to those before it."""

    def __init__(self, grams: Sequence[Gram], capacity: int) -> None:
        self._grams = grams
        self._energies = np.array([gram.diagonal for gram in grams])
        self._left = self._energies.copy()
        self._cross = np.array([gram.column(-1) for gram in grams])
        self._rows = np.empty((len(grams), capacity, self._left.shape[1]))
        self.chosen: list[int] = []

    def take(self, indices: Iterable[int], then_fill: bool = False) -> Regression:
        """Add these terms, but none that is a mix of those already there.

        With `then_fill`, go on by highest ERR while there is room and anything to explain.
        """
        state, room = (self._left, self._cross, self._energies), self._rows.shape[1]
        full = [gram.matrix for gram in self._grams if isinstance(gram, FullGram)]
        if len(full) == len(self._grams):
            matrices = full[0][None] if len(full) == 1 else np.array(full)
            wanted = np.array([*indices, *[-1] * (room * then_fill)], dtype=np.int64)
            count = _take_from(matrices, wanted, self._rows, len(self.chosen), *state)
            self.chosen += wanted[:count].tolist()
            return self
        best = iter(lambda: _highest_err(*state), -1) if then_fill else ()
        for index in itertools.chain(indices, best):
            if (step := len(self.chosen)) == room:
                break
            self._rows[:, step] = [gram.column(index) for gram in self._grams]
            if _orthogonalise(self._rows, step, index, *state):
                self.chosen.append(index)
        return self

    @property
    def err(self) -> FloatArray:
        """Shaped (data sets, terms)."""
        return self._rows[:, : len(self.chosen), -1] ** 2 / self._energies[:, -1:]

    @property
    def weights(self) -> FloatArray:
        """The coefficient that each candidate would get if taken next, in the first data set."""
        left, cross = self._left[0, :-1], self._cross[0, :-1]
        independent = left > _INDEPENDENT * self._energies[0, :-1]
        return np.divide(cross, left, out=np.zeros_like(left), where=independent)

    @property
    def shares(self) -> FloatArray:
        """The ERR that each candidate would have if taken next, in the first data set."""
        return self.weights * self._cross[0, :-1] / (self._energies[0, -1] or 1.0)

    @property
    def unexplained(self) -> float:
        """The share of the output's energy that is left, averaged over the data sets."""
        shares = (self._left[:, -1] / self._energies[:, -1]).tolist()
        return sum(shares) / len(shares)

    def subsets(self, most: int, kept: int = 0, last_only: bool = False) -> list[Subset]:
        """For each size, the better of the first terms taken and those left by pruning.

        The first `kept` terms are never pruned, and up to `most` join them. The list ends once
        nothing is left to explain. With `last_only`, smaller sizes may be missing.
        """
        chosen = self.chosen
        triangles = self._rows[:, : len(chosen)].take([*chosen, -1], axis=2)
        order, forward, backward = _prune(triangles, self._energies[:, -1].copy(), kept)
        ranked = [chosen[position] for position in order.tolist()]
        first, pruned, subsets = forward.tolist(), backward.tolist(), []
        least = max(first[-1], 0.0) + 10 * ROUNDING
        sizes = range(max(kept, 1), min(kept + most, len(chosen)) + 1)
        if last_only and sizes and min(first[sizes[-1]], pruned[sizes[-1]]) > least:
            sizes = sizes[-1:]
        for size in sizes:
            terms, left = (ranked, pruned) if pruned[size] < first[size] else (chosen, first)
            subsets.append(Subset(terms[:size], left[size]))
            if left[size] <= least:
                break
        return subsets


@kernel
def _take_from(
    matrices: FloatArray,
    wanted: NDArray[np.int64],
    rows: FloatArray,
    first_step: int,
    left: FloatArray,
    cross: FloatArray,
    energies: FloatArray,
) -> int:
    """Take the `wanted` terms, where -1 is the best one left. Those taken move to its front."""
    count = 0
    for place in range(len(wanted)):
        index = wanted[place] if wanted[place] >= 0 else _highest_err(left, cross, energies)
        if index < 0 or first_step + count == rows.shape[1]:
            break
        for number in range(len(rows)):
            for j in range(rows.shape[2]):
                rows[number, first_step + count, j] = matrices[number, index, j]
        if _orthogonalise(rows, first_step + count, index, left, cross, energies):
            wanted[count] = index
            count += 1
    return count


@kernel
def _orthogonalise(
    rows: FloatArray,
    step: int,
    index: int,
    left: FloatArray,
    cross: FloatArray,
    energies: FloatArray,
) -> bool:
    """Turn a column of each Gram matrix, in rows[:, step], into a row of its Cholesky factor."""
    for number in range(len(rows)):
        if not left[number, index] > _INDEPENDENT * energies[number, index]:
            return False
    for number in range(len(rows)):
        row = rows[number, step]
        for earlier in range(step):
            overlap, other = rows[number, earlier, index], rows[number, earlier]
            for j in range(len(row)):
                row[j] -= overlap * other[j]
        scale = 1 / math.sqrt(left[number, index])
        explained = row[-1] * scale
        for j in range(len(row)):
            row[j] *= scale
            left[number, j] -= row[j] * row[j]
            cross[number, j] -= row[j] * explained
        left[number, index] = 0.0
    return True


@kernel
def _highest_err(left: FloatArray, cross: FloatArray, energies: FloatArray) -> int:
    errs = np.zeros(left.shape[1] - 1)
    for number in range(len(left)):
        own, shared, whole = left[number], cross[number], energies[number]
        scale = 1 / whole[-1]
        for j in range(len(errs)):
            err = shared[j] / own[j] * shared[j] * scale
            errs[j] += err if own[j] > _INDEPENDENT * whole[j] else -math.inf
    best, highest = -1, ROUNDING
    for j, err in enumerate(errs):
        # Rounding must not decide between equal columns, or a change of unit would change terms.
        if err > highest * (1 + 1e-9):
            best, highest = j, err
    return best


@summing_kernel
def _prune(
    triangles: FloatArray, energies: FloatArray, kept: int
) -> tuple[NDArray[np.int64], FloatArray, FloatArray]:
    """Remove the least missed term, again and again.

    Returns the terms, last removed first, and the share unexplained at each size on the way up
    and on the way down.

    With R the Cholesky factor and z the target's column, the coefficients are R⁻¹z. Dropping term
    i costs (row i of R⁻¹ · z)² / |row i|², and projects that row out of the others.
    """
    sets, count = triangles.shape[:2]
    # Rows padded to whole vectors leave no slow remainder in the loops.
    width = -(-count // 16) * 16
    inverse, target = np.zeros((sets, count, width)), np.zeros((sets, width))
    order, forward, backward = np.arange(count), np.zeros(count + 1), np.zeros(count + 1)
    forward[0] = 1.0
    for i in range(count):
        forward[i + 1] = forward[i]
        for s in range(sets):
            target[s, i] = triangles[s, i, count] / math.sqrt(energies[s] * sets)
            forward[i + 1] -= target[s, i] * target[s, i]
    coefficients, norms = np.zeros((sets, count)), np.zeros((sets, count))
    for s in range(sets):
        for i in range(count - 1, -1, -1):
            row, scale = inverse[s, i], 1 / triangles[s, i, i]
            row[i] = scale
            for k in range(i + 1, count):
                weight, later = triangles[s, i, k] * scale, inverse[s, k]
                for j in range(width):
                    row[j] -= weight * later[j]
            coefficient = norm = 0.0
            for j in range(width):
                coefficient += row[j] * target[s, j]
                norm += row[j] * row[j]
            coefficients[s, i], norms[s, i] = coefficient, norm
    backward[count] = forward[count]
    for size in range(count, kept, -1):
        weakest, lowest = size - 1, math.inf
        for position in range(kept, size):
            loss, i = 0.0, order[position]
            for s in range(sets):
                loss += coefficients[s, i] / norms[s, i] * coefficients[s, i]
            if loss < lowest:
                weakest, lowest = position, loss
        gone = order[weakest]
        order[weakest], order[size - 1] = order[size - 1], gone
        backward[size - 1] = backward[size] + lowest
        for s in range(sets):
            dropped, scale = inverse[s, gone], 1 / norms[s, gone]
            for position in range(kept, size - 1):
                overlap, i = 0.0, order[position]
                row = inverse[s, i]
                for j in range(width):
                    overlap += row[j] * dropped[j]
                overlap *= scale
                coefficient = norm = 0.0
                for j in range(width):
                    row[j] -= overlap * dropped[j]
                    coefficient += row[j] * target[s, j]
                    norm += row[j] * row[j]
                coefficients[s, i], norms[s, i] = coefficient, norm
    return order, forward, backward


def best_subsets(
    grams: Sequence[Gram],
    most: int,
    forced: Sequence[int] = (),
    first: Sequence[int] = (0,),
    last_only: bool = False,
) -> list[Subset]:
    """A good subset of each size up to `most`, beside the `forced` terms that all hold.

    A term taken early is often a stand-in for better ones, so many more are taken than wanted and
    then pruned. The search starts from the terms `first`.
    """
    room = min(len(forced) + most + min(most, 20) + 10, len(grams[0].diagonal) - 1)
    regression = Regression(grams, room + 1)
    kept = len(regression.take(forced).chosen) if forced else 0
    regression.take(first, then_fill=True)
    if not forced and regression.unexplained < _EXACT:
        exact = regression.subsets(room + 1)[-1].indices
        if len(fewer := _sparsest(grams, exact)) < len(exact):
            regression = Regression(grams, room + 1).take(fewer, then_fill=True)
    if not (subsets := regression.subsets(most, kept, last_only)):
        raise DataError("Too few samples vary to fit any term. Use a longer record.")
    return subsets


def _sparsest(grams: Sequence[Gram], exact: Sequence[int]) -> Sequence[int]:
    """Fewer terms that still explain everything, if there are any.

    Without noise, y(t-1) is itself a sum of earlier terms. Selection may have taken those, and
    then cannot take it. Put in their place, it cancels all of them at once.
    """
    gram, indices = grams[0], list(exact)
    columns = np.array([gram.column(index) for index in indices])
    sizes = np.sqrt(gram.diagonal).clip(1e-300)
    columns = columns / sizes / sizes[indices, None]
    weights = np.linalg.lstsq(columns[:, indices], columns)[0]
    mixes = np.flatnonzero((weights * columns).sum(axis=0)[:-1] > 1 - 1e-9)
    for mix in sorted(set(mixes.tolist()) - set(indices)):
        parts = np.flatnonzero(np.abs(weights[:, mix]) > 1e-6)
        ratios = weights[parts, -1] / weights[parts, mix]
        cancelled = max((parts[np.isclose(ratios, each, 1e-3, 0)] for each in ratios), key=len)
        fewer = [mix, *np.delete(indices, cancelled).tolist()]
        if len(fewer) >= len(indices):
            continue
        if Regression(grams, len(fewer)).take(fewer).unexplained < _EXACT:
            return _sparsest(grams, fewer)
    return indices


def exchanged(grams: Sequence[Gram], subset: Subset) -> Subset:
    """`subset` after growing and pruning it again for as long as that finds a better one."""
    for _ in range(10):
        other = best_subsets(grams, len(subset.indices), first=subset.indices, last_only=True)[-1]
        if other.unexplained > subset.unexplained * (1 - 1e-6) - ROUNDING:
            break
        subset = other
    return subset


def penalised(criterion: str, unexplained: float, terms: int, samples: float) -> float:
    """An information criterion, less a constant, on the scale of samples · ln(error)."""
    fit = samples * math.log(max(unexplained, ROUNDING))
    if criterion == "fpe":
        return fit + samples * math.log((samples + terms) / max(samples - terms, ROUNDING))
    return fit + terms * (math.log(samples) if criterion == "bic" else 2.0)


def sized(
    subsets: Sequence[Subset], criterion: str | None, samples: float, err_threshold: float = 0.0
) -> Subset:
    """The subset that a criterion prefers, or with none the largest."""
    if criterion is None:
        return subsets[-1]
    if criterion == "err":
        return min(subsets, key=lambda each: each.unexplained + err_threshold * len(each.indices))
    return min(
        subsets, key=lambda each: penalised(criterion, each.unexplained, len(each.indices), samples)
    )
