"""The one judgement of a dataset's quality that every analysis starts from."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from scipy import ndimage

from analysis.arrays import BoolArray
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.findings import FINDING_KINDS, FindingKind
from analysis.measures.cleaning import spread
from analysis.quality.judgement import judge_quality
from analysis.source import Source

# Neurons and photoreceptors rest within this range.
_MEMBRANE_MV = (-120.0, -25.0)
# A membrane has settled this long after a current or a flash has ended.
_AFTER_STIMULUS_S = 0.1
# A stimulus is on where it is this many standard deviations of its noise from its first value.
_STIMULUS_DEVIATIONS = 10.0


def screened(
    data: Dataset,
    *,
    as_recorded: bool = False,
    correct: bool = False,
    kinds: Collection[FindingKind] = FINDING_KINDS,
) -> Dataset:
    """A dataset with its findings, and with their corrections and exclusions.

    Any file gets the findings that its import would. But one that is no recording may hold any
    system, so its findings withhold nothing, and it is corrected only if its response looks like a
    membrane potential. With `correct` it is treated as a recording.
    """
    if data.recorded is not None:
        if not as_recorded or all(each.action == "flagged" for each in data.findings):
            return data
        if len(data.recorded) != len(data):
            raise DataError("This dataset has been corrected. Read it again with as_recorded=True.")
        data = data.recorded
    # An import takes a response without a unit to be in mV.
    assumed = data.replace(output_unit=data.output_unit or "mV")
    withhold = data.source.is_recording or correct
    is_cell = withhold or _is_membrane_potential(assumed)
    judged = judge_quality(
        assumed,
        other_input=other_stimuli_act(data),
        as_recorded=as_recorded or not is_cell,
        overruled=data.source.overruled,
        kinds=[kind for kind in _possible_faults(data.source) if kind in kinds],
        withhold=withhold,
    )
    if is_cell:
        return judged
    return data.replace(findings=judged.findings, notes=judged.notes, recorded=data)


def _possible_faults(source: Source) -> list[FindingKind]:
    """A simulated cell that is a user's own model may answer at once, which is no crosstalk."""
    simulation = source.rig.get("simulation", {}) if source.simulated else {}
    is_model = bool(Path(simulation.get("cell", "")).suffix)
    impossible = is_model and not simulation.get("dirt", {}).get("crosstalk_mv")
    return [kind for kind in FINDING_KINDS if not (impossible and kind == "crosstalk")]


def other_stimuli_act(data: Dataset) -> BoolArray:
    """Where a stimulus other than the input is on, or has just been."""
    acting, edge = np.zeros(len(data), dtype=bool), round(_AFTER_STIMULUS_S * data.rate_hz)
    for stimulus in data.other_stimuli.values():
        values = stimulus.timing
        noise = spread(np.diff(values)) if len(data) > 1 and np.ptp(values) else 0.0
        away = np.abs(values - np.median(values[: edge // 10 + 1]))
        acting |= away > max(_STIMULUS_DEVIATIONS * noise, 0.01 * away.max())
    return ndimage.maximum_filter1d(acting, 2 * edge + 1) if acting.any() else acting


def _is_membrane_potential(data: Dataset) -> bool:
    low, high = _MEMBRANE_MV
    return data.output_unit == "mV" and bool(low < np.quantile(data.y, 0.1) < high)
