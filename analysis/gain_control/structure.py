"""Which terms the filter needs and which branches the laws need, judged by the free run.

Output noise does not bias a free run. As in the published filters no term multiplies two outputs.
The filter is then linear in its own past, so that its stability depends on the drive alone, and
the drive is bounded.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analysis.arrays import FloatArray
from analysis.gain_control.joint import JointRun, ScaledRecord, Unknowns
from analysis.gain_control.law_vector import running_mean
from analysis.least_squares import solve_damped
from analysis.narmax.gram import FullGram
from analysis.narmax.selection import Regression
from analysis.narmax.terms import INPUT, OUTPUT, Factor, Term, lags_of, longest_lag

_MOST_ROWS, _BATCH = 12_000, 32
# Directions that the data barely feel promise reductions that no real step can deliver.
_DAMPING = 1e-7
_MOST_TERMS = 30
_AT_ONCE = 6
_OUTPUT_LAGS = range(1, 7)
_MOST_BRANCHES = 5
_ZETAS_S = (0.02, 0.08, 0.3, 1.2, 5.0, 15.0)
_ALPHAS = (1.0, 2.0, 5.0)
_KNEES = 6
# A branch starts below the size that the linearised run asks for, where that is still true.
_CAUTION = 0.5
# The change of a branch's row that scales its gain: κ and β together.
_LARGER = np.array([0.0, 1.0, 0.0, 1.0])


def choose_terms(record: ScaledRecord, unknowns: Unknowns, rounds: int) -> Unknowns:
    """Add the terms that lower the error enough and drop the others, while the score improves."""
    for _ in range(rounds):
        grown = _with_more_terms(record, unknowns)
        if grown.terms != unknowns.terms:
            grown = record.refine(grown, steps=8)
        pruned = _with_fewer_terms(record, grown) if np.isfinite(grown.error) else grown
        if pruned.terms != grown.terms:
            pruned = record.refine(pruned, steps=4)
        before, unknowns = unknowns, record.best(unknowns, grown, pruned)
        if unknowns.error > 0.99 * before.error:
            break
    return unknowns


def _candidates(terms: tuple[Term, ...], fixed_poles: bool) -> list[Term]:
    """Terms of degree 1 and 2 about the delay that the filter has shown so far."""
    first = min(lags_of(terms, INPUT))
    inputs = [Factor(INPUT, lag) for lag in range(max(first - 2, 0), first + 12)]
    outputs = [Factor(OUTPUT, lag) for lag in _OUTPUT_LAGS]
    every: list[Term] = [(factor,) for factor in inputs + outputs]
    every += itertools.combinations_with_replacement(inputs[:9], 2)
    if not fixed_poles:
        every += itertools.product(outputs, inputs[:9])
    return [term for term in every if term not in terms]


def _with_more_terms(record: ScaledRecord, unknowns: Unknowns) -> Unknowns:
    run, candidates = JointRun(record, unknowns), _candidates(unknowns.terms, record.fixed_poles)
    linearised = run.linearised(longest_lag(candidates))
    additions = _screened(run, (linearised((), batch) for batch in _batches(candidates)))
    added: list[Term] = []
    while len(added) < min(_AT_ONCE, _MOST_TERMS - len(unknowns.terms)):
        best = int(additions.shares.argmax())
        if not additions.shares[best] > record.least_reduction(unknowns):
            break
        added.append(candidates[best - len(unknowns.vector)])
        additions.take([best])
    return replace(
        unknowns,
        terms=(*unknowns.terms, *added),
        coefficients=np.pad(unknowns.coefficients, (0, len(added))),
    )


def _with_fewer_terms(record: ScaledRecord, unknowns: Unknowns) -> Unknowns:
    """Backward elimination by Wald's test, the other unknowns making up for each dropped term."""
    x, curvature = unknowns.vector, _curvatures(JointRun(record, unknowns))[1]
    covariance = solve_damped(curvature, np.eye(len(x)), _DAMPING)
    least = record.least_reduction(unknowns) * unknowns.error * record.data.usable.sum()
    kept = dict(enumerate(unknowns.terms, len(x) - len(unknowns.terms)))
    for _ in range(_AT_ONCE):
        # Without a term in the drive alone, a filter at rest would feel nothing.
        driven = [i for i, term in kept.items() if [f.signal for f in term] == [INPUT]]
        needed = driven if len(driven) == 1 else []
        losses = {i: x[i] ** 2 / covariance[i, i] for i in kept if kept[i] and i not in needed}
        weakest = min(losses, key=losses.__getitem__, default=None)
        if weakest is None or losses[weakest] > least:
            break
        pull = covariance[weakest] / covariance[weakest, weakest]
        x, covariance = x - pull * x[weakest], covariance - np.outer(pull, covariance[weakest])
        del kept[weakest]
    moved = unknowns.with_vector(x.clip(unknowns.vector - 1, unknowns.vector + 1))
    return replace(moved, terms=tuple(kept.values()), coefficients=x[list(kept)])


def exchange_branches(record: ScaledRecord, unknowns: Unknowns) -> Unknowns:
    """Add a branch to each law and drop the weakest, and keep the best of the three."""
    grown = unknowns
    if unknowns.branches.shape[1] < _MOST_BRANCHES:
        grown = record.best(unknowns, record.refine(_with_another(record, unknowns), steps=15))
    if grown.branches.shape[1] == 1:
        return grown
    return record.best(grown, record.refine(_without_weakest(record, grown), steps=8))


def _with_another(record: ScaledRecord, unknowns: Unknowns) -> Unknowns:
    """Each law gets the branch of a grid that most lowers the error.

    A candidate is a power law of the mean light that levels off below its knee.
    """
    run = JointRun(record, unknowns)
    linearised, rows, shapes = run.linearised(), [], []
    for zeta_s in (each for each in _ZETAS_S if 1 < each * run.data.rate_hz < len(run.data)):
        mean = running_mean(run.data, zeta_s)
        log_mean = np.log(np.maximum(mean, 1e-6 * mean.max()), dtype=np.float32)
        knees = np.linspace(np.percentile(log_mean, 1), np.percentile(log_mean, 95), _KNEES)
        for knee, alpha in itertools.product(knees.tolist(), _ALPHAS):
            rows.append([np.log(zeta_s), alpha * knee, alpha, 0.0])
            shapes.append((log_mean, knee, alpha))

    def effect(by_gain: FloatArray, log_mean: FloatArray, knee: float, alpha: float) -> FloatArray:
        return by_gain * np.exp(-alpha * (log_mean - knee).clip(min=0))

    batches = _batches([(by, *each) for by in run.by_gains() for each in shapes])
    additions = _screened(run, (linearised([effect(*x) for x in batch]) for batch in batches))
    added = []
    for law in range(len(unknowns.branches)):
        own = len(unknowns.vector) + law * len(rows) + np.arange(len(rows))
        weights = additions.weights[own]
        best = int((additions.shares[own] * np.sign(weights)).argmax())
        added.append([rows[best] + _LARGER * np.log(max(_CAUTION * weights[best], 1e-6))])
        additions.take([own[best]])
    return replace(unknowns, branches=np.hstack([unknowns.branches, added]))


def _without_weakest(record: ScaledRecord, unknowns: Unknowns) -> Unknowns:
    """The laws lose the branches whose work the other unknowns can best take over."""
    gram, penalised = _curvatures(JointRun(record, unknowns))
    laws, count, _ = unknowns.branches.shape
    places = np.arange(unknowns.branches.size).reshape(unknowns.branches.shape)

    def loss_and_step(dropped: tuple[int, ...]) -> tuple[float, FloatArray]:
        gone = places[range(laws), dropped].ravel()
        kept = np.delete(np.arange(len(gram)), gone)
        lost = np.tile(_LARGER, laws)
        shared = gram[np.ix_(kept, gone)] @ lost
        step = solve_damped(penalised[np.ix_(kept, kept)], shared, _DAMPING)
        moved = unknowns.vector[kept] + step / max(1.0, np.abs(step).max())
        return lost @ gram[np.ix_(gone, gone)] @ lost - shared @ step, moved

    choices = map(loss_and_step, itertools.product(range(count), repeat=laws))
    _, moved = min(choices, key=lambda choice: choice[0])
    return replace(unknowns, branches=unknowns.branches[:, 1:]).with_vector(moved)


def _batches[T](items: list[T]) -> Iterator[list[T]]:
    return (items[first : first + _BATCH] for first in range(0, len(items), _BATCH))


def _screened(run: JointRun, candidates: Iterable[FloatArray]) -> Regression:
    """The error regressed on the present unknowns, with the `candidates`' derivatives to follow."""
    stride = -(-len(run.residual) // _MOST_ROWS)
    blocks = itertools.chain([run.jacobian()], candidates, [run.residual[:, None]])
    rows = np.hstack([block[::stride].copy() for block in blocks]).T
    gram, weights = rows @ rows.T, run.unknowns.penalty().weights
    gram[: len(weights), : len(weights)] += weights.T @ weights / stride
    gram[np.diag_indices_from(gram)] = gram.diagonal() * (1 + _DAMPING) + 1e-30
    return Regression([FullGram(gram, rows.shape[1])], len(gram)).take(range(len(weights)))


def _curvatures(run: JointRun) -> tuple[FloatArray, FloatArray]:
    """JᵀJ of the present unknowns, without and with the penalty's share."""
    jacobian, weights = run.jacobian(), run.unknowns.penalty().weights
    gram = jacobian.T @ jacobian
    return gram, gram + weights.T @ weights
