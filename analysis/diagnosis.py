"""Why a fit is useless: its search failed, or the input did not drive the response."""

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.errors import FitError, SearchError, UndrivenError
from analysis.quality.drive import input_drives
from analysis.scores import nmse

_USELESS_NMSE = 0.9


def failure(name: str, data: Dataset, cause: str) -> FitError:
    """The error for a search that gave no model. `cause` is a clause, as in "its run diverges"."""
    if input_drives(data):
        return SearchError(
            f"The search for a {name} model failed: {cause}. The input does drive this response, "
            "so the data are not at fault. Try another kind, or one light level (--nd)."
        )
    return UndrivenError(
        f"There is no {name} model: {cause}, and the response does not follow the input's changes "
        "either. Check that the input is what drove this response; then try a longer record or "
        "the mean of more repeats."
    )


def diagnose(name: str, data: Dataset, predicted: FloatArray, parameters: int) -> str:
    """What to tell the user of a free run over all of `data`; nothing if it is sound.

    It raises the `failure` of a run that is of no use.
    """
    y, predicted = data.y[data.usable], predicted[data.usable]
    if _beats_chance(y, predicted, parameters):
        return ""
    error = nmse(y, predicted)
    score = f"NMSE {error:.3g} on the data it was fitted to"
    if error < 1 and input_drives(data):
        unsuited = (
            f"The input drives this response, but the {name} model explains little of it "
            f"({score}). Try another kind, or one light level (--nd)."
        )
        return "" if error < _USELESS_NMSE else unsuited
    cause = f"the best found does not beat the response's mean by more than chance would ({score})"
    if not error < _USELESS_NMSE:
        raise failure(name, data, cause)
    return (
        f"The {name} model may have fitted a drift or noise ({score}): the response does not "
        "follow the input's changes. Check that the input is what drove this response."
    )


def _beats_chance(y: FloatArray, predicted: FloatArray, parameters: int) -> bool:
    """Whether more is explained than twice what so many parameters explain of mere noise.

    Noise that is as slow as the prediction has fewer independent samples (Bartlett's formula).
    That is too harsh on a model whose errors are slow but whose detail is right, so the likelihood
    ratio over all frequencies (Whittle's) may decide for it instead.
    """
    residual = y - predicted
    explained = y.var() - np.mean(residual**2)
    if not explained > 0:
        return False
    whole, shape, noise = (np.abs(np.fft.rfft(x - x.mean())) ** 2 for x in (y, predicted, residual))
    # The fit has emptied the very lines that it uses, so their neighbours stand in for them.
    whole, noise = (np.convolve(x, np.ones(9) / 9, mode="same") for x in (whole, noise))
    per_parameter = max(np.average(noise, weights=shape) / len(y), residual.var()) / len(y)
    floor = 1e-12 * whole.max()
    deviance = 2 * np.log((whole + floor) / (noise + floor)).sum()
    return bool(explained > 2 * parameters * per_parameter or deviance > 4 * parameters)
