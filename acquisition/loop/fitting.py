"""The fit of a loop's twin, which must not learn from an artefact in light that never repeats."""

import numpy as np
from scipy import ndimage

from analysis.arrays import BoolArray, FloatArray, runs
from analysis.conductance.fitting import fit_conductance
from analysis.dataset import Dataset
from analysis.errors import UndrivenError
from analysis.findings import Finding
from analysis.measures.cleaning import smooth, spread
from analysis.model import Fit, Model
from analysis.quality.drive import input_drives
from analysis.twin.fitting import free_run

# The twins of `microvillar` and of both real flies' twins stay under 2 mV, smoothed over this time.
_SMOOTHED_S, _LEAST_MV, _DEVIATIONS = 0.1, 5.0, 10.0
_MARGIN_S = 0.25


def fit_without_artefacts(data: Dataset, start: Model | None = None) -> tuple[Fit, Dataset]:
    """The fit, and the data with a finding for each gross disturbance that it had to leave out."""
    data.check_fittable()
    if not input_drives(data):
        raise UndrivenError("The light has not been shown to drive the response.")
    fit = fit_conductance(data, start=start)
    errors = np.where(data.usable, data.y - free_run(fit, data), 0.0)
    disturbed = disturbances(errors, data.rate_hz, data.usable) & data.usable
    if not disturbed.any():
        return fit, data
    found = [
        Finding(
            "artefact",
            float(data.time_s[span.start]),
            float(data.time_s[span.stop - 1]),
            "excluded",
            f"A disturbance of {np.abs(errors[span]).max():.0f} mV that the twin does not explain.",
        )
        for span in runs(disturbed)
    ]
    data = data.replace(usable=data.usable & ~disturbed, findings=(*data.findings, *found))
    return fit_conductance(data), data


def disturbances(errors: FloatArray, rate_hz: float, counted: BoolArray | slice) -> BoolArray:
    """Where errors in mV are, for a tenth of a second, far beyond those that are `counted`."""
    slow = smooth(errors - np.median(errors[counted]), _SMOOTHED_S, rate_hz)
    gross = np.abs(slow) > max(_LEAST_MV, _DEVIATIONS * spread(slow[counted]))
    return ndimage.maximum_filter1d(gross, 2 * round(_MARGIN_S * rate_hz) + 1)
