"""What a model does on inputs that its data did not hold, where a polynomial can diverge."""

import warnings

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DataWarning, DivergenceError
from analysis.narmax.automatic.preprocessing import is_intensity
from analysis.narmax.estimation import DIVERGED
from analysis.narmax.model import NarmaxModel

STRONGER = 1.3
"""A sound model bears an input magnified by this."""

# An output this many times further out than any measured has broken down.
_BROKEN_DOWN = 10

# A model recovers from bursts of these gains if it then differs by under this NMSE.
_BURST_GAINS, _RECOVERED = (2.0, 3.0, -3.0), 0.01

# How far outside all that was seen a bound may lie, as shares of that range.
_BOUND_MARGINS = (1.0, 0.5, 0.25, 0.1, 0.02)


def stronger(u: FloatArray, gain: float) -> FloatArray:
    """`u` magnified about its mean. An input that is never negative stays so."""
    magnified = u.mean() + gain * (u - u.mean())
    return magnified.clip(min=u.min() / 2) if is_intensity(u) else magnified


def breakdown(model: NarmaxModel, u: FloatArray) -> str | None:
    """A sentence on the input, made from `u`, on which the model breaks down; or None."""
    if model.steady_state(u[0]) is None:
        return (
            "The model has no stable steady state at the first input, so its free run starts "
            "from the mean output. Leave out the start of a simulation."
        )
    bounded = model.replace(output_limit=_BROKEN_DOWN * model.output_limit / DIVERGED)
    others = {
        "this input played backwards, so it may on any other. Fit a longer record, or lower the "
        "degree": u[::-1],
        f"an input {STRONGER - 1:.0%} stronger than this. Keep within the fitted range": stronger(
            u, STRONGER
        ),
    }
    for words, other in others.items():
        try:
            bounded.start(u.mean()).step(other)
        except DivergenceError:
            return f"The model breaks down on {words}."
    return None


def with_saturation(model: NarmaxModel, u: FloatArray, y: FloatArray) -> NarmaxModel:
    """If a burst of far too strong an input ruins the model, with the widest bounds that save it.

    One rare event then spoils a few samples of a simulation, and not all that follow.
    """
    cut, bursts = len(u) // 4, [stronger(u, gain) for gain in _BURST_GAINS]

    def run(candidate: NarmaxModel, inputs: FloatArray) -> FloatArray:
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                return candidate.start(u.mean()).step(inputs) - model.output_offset
        except DivergenceError:
            return np.full(len(inputs), np.inf)

    def recovers(candidate: NarmaxModel) -> bool:
        runs = (run(candidate, np.concatenate([each[:cut], u[cut:]])) for each in bursts)
        return all(np.mean((each - usual)[-cut:] ** 2) < _RECOVERED * usual.var() for each in runs)

    usual, magnified = run(model, u), run(model, stronger(u, STRONGER))
    if not np.isfinite(usual).all() or recovers(model):
        return model
    # No bound may cut into what the model can do without it.
    is_sound = np.abs(magnified).max() < 2 * np.abs(usual).max()
    seen = np.concatenate([usual, magnified if is_sound else usual, y - model.output_offset])
    for margin in _BOUND_MARGINS:
        bounds = seen.min() - margin * np.ptp(seen), seen.max() + margin * np.ptp(seen)
        if recovers(bounded := model.replace(saturation=bounds)):
            return bounded
    return model
