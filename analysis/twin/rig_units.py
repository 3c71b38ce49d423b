"""A twin that takes the rig's light, whatever the unit of its recording's."""

from collections.abc import Sequence

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.model import Fit
from analysis.twin.fitting import fit_twin
from analysis.twin.model import Twin

_LONGEST_S = 600.0
_FASTEST_HZ = 2000.0
# Imported light whose peak at ND 0 is within these shares of full scale keeps its unit.
_RIG_LIKE = (0.5, 1.2)


def first_minutes(data: Dataset) -> Dataset:
    """As much as a twin is fitted to."""
    if len(data) <= (stop := round(_LONGEST_S * data.rate_hz)):
        return data
    note = f"Only the first {_LONGEST_S:g} s are fitted."
    return data.within([slice(stop)]).replace(notes=(*data.notes, note))


def twin_for_rig(
    data: Dataset, kinds: Sequence[str], full_scale: float, progress: Progress
) -> tuple[Fit, Dataset]:
    """The twin, and the data as they were fitted: at 2 kHz or near it."""
    current = data.other_stimuli.get("current")
    if current and current.command is not None and current.command.any():
        raise DataError(
            f"Current was injected in {data.source.name}, and a twin answers only light. "
            "Use a recording of light alone, such as ntsi-levels."
        )
    data = data if data.rate_hz < 1.5 * _FASTEST_HZ else data.at_rate(_FASTEST_HZ)
    calibrated = data.input_unit == "photons/s"
    in_rig_units = calibrated or bool(data.source.rig)
    brightest = float(data.u.max()) * 10 ** min(data.levels, default=0.0)
    if in_rig_units and not calibrated:
        brightest = full_scale
    fit = fit_twin(data, kinds, brightest, progress)
    twin, problems = fit.model, (*data.notes, *fit.problems)
    assert isinstance(twin, Twin) and twin.fitted_on
    twin = twin.replace(
        fitted_on=twin.fitted_on.replace(source=data.source.name),
        input_unit=data.input_unit if in_rig_units else "",
        output_unit=data.output_unit,
    )
    if not in_rig_units and not _RIG_LIKE[0] < brightest / full_scale < _RIG_LIKE[1]:
        twin = twin.for_light_times(full_scale / brightest)
        problems += (
            f"The light is not in the rig's units, so {brightest:.3g} is taken as full scale.",
        )
    return Fit(twin, fit.chosen, problems), data
