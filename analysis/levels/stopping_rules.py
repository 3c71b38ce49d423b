"""Whether more repeats would still change what a level shows.

Each rule gives its reason as a sentence if they would not, and None if they might. Neither
settles while the cell is still adapting to the level, nor on a signal that the light did not drive.
"""

from dataclasses import replace

import numpy as np

from analysis.errors import DataError, FitError
from analysis.intervals import leave_one_out
from analysis.levels.level import Level
from analysis.levels.local import LevelSplit, fit_levels, trials_are_driven
from analysis.levels.variability import repeat_power, snr_interval
from analysis.scores import RELIABLE_NMSE


def snr_settled(level: Level, tolerance: float) -> str | None:
    """Settled if leaving out any one repeat changes the SNR by less than `tolerance`.

    The change is that of 1 + SNR, so that a level with no signal settles too.
    """
    y = level.y
    if not level.adapted or len(y) < 3:
        return None
    snr = repeat_power(y).snr
    others = leave_one_out(lambda part: repeat_power(part).snr, y, most_groups=len(y))
    change = 0.0 if np.isinf(snr) else np.abs(others - snr).max() / (1 + snr)
    if change < tolerance and not _is_interference(level, snr):
        return f"the SNR is {snr:.3g}, and no one repeat changes it by more than {change:.1%}."
    return None


def model_settled(level: Level, tolerance: float) -> str | None:
    """Settled if models of the odd and of the even repeats agree, or if none can be reliable.

    Their free runs must lie within `tolerance` of their mean, as RMS over the response's
    standard deviation.
    """
    if not level.adapted or len(level.y) < 2:
        return None
    limits = snr_interval(level.y)
    if limits and 1 / (1 + limits[1]) > RELIABLE_NMSE:
        return f"the SNR is under {limits[1]:.2g}, which is too low for a reliable model."
    if level.spoilt_by("model"):
        return None
    try:
        split = LevelSplit.of(level)
        halves = (split, replace(split, training=split.held_out))
        models = [fit_levels([half])[0] for half in halves]
        first, second = (split.predictions(model, split.held_out) for model in models)
    except DataError, FitError:
        return None
    change = np.sqrt(np.mean((first - second) ** 2)) / 2 / level.y.std()
    if change < tolerance and split.is_driven:
        return f"the models of the odd and even repeats agree within {change:.1%}."
    return None


def _is_interference(level: Level, snr: float) -> bool:
    """Under steady light, as with injected current, the light is not meant to drive anything."""
    if snr < 1:
        return False
    if level.spoilt_by("power"):
        return True
    if (u := level.u) is None or u.mean(axis=0).var() <= u.var(axis=0, ddof=1).mean():
        return False
    return not trials_are_driven(u, level.y, level.model_rate_hz)
