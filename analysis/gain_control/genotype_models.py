"""Two cells' models, how far each can be trusted, and their differences at each light."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.gain_control.genotype_intervals import FEWEST_PARTS, difference_intervals, visit_at
from analysis.gain_control.genotypes import AdaptedCell, GenotypeLevel
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.model import Fit
from analysis.quantities import Estimate
from analysis.scores import POOR_ERROR_OVER_FLOOR, RELIABLE_NMSE
from analysis.transfer import VisitScore, visit_scores

UNRELIABLE = "A model explains under half of the response at this light."


@dataclass(frozen=True)
class ModelledCell:
    model: AdaptiveModel

    parts: list[AdaptiveModel]
    """The fits to parts of its record; a model that was given is its own only part."""

    data: Dataset | None = None
    nmse: float = 0.0

    held_out_nmse: float | None = None
    """The median of the fits to parts, each on the rest."""

    visits: list[VisitScore] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @classmethod
    def fitted(
        cls, data: Dataset, whole: Fit, parts: Sequence[tuple[Dataset, Fit | Exception]]
    ) -> ModelledCell:
        """From the fit to the whole record, and those to its parts, each with its dataset."""
        made = [(own, with_gains(fit.model)) for own, fit in parts if isinstance(fit, Fit)]
        held = [data.replace(usable=data.usable & ~x.usable).nmse(x.simulate(y)) for x, y in made]
        cell = cls(
            with_gains(whole.model),
            [model for _, model in made] if len(made) >= FEWEST_PARTS else [],
            data,
            whole.chosen["nmse"],
            float(np.median(held)) if held else None,
            visit_scores(data, data.simulate(whole.model)),
            list(whole.problems),
        )
        if not cell.reliable:
            cell.cautions.append(
                "Its model explains under half of its response, so no difference is given."
            )
        elif poor := [x.name for x in cell.visits if x.error_over_floor > POOR_ERROR_OVER_FLOOR]:
            cell.cautions.append(
                f"The model is far from the noise floor at {'; '.join(poor)}. The intervals do not "
                "allow for what the model cannot describe."
            )
        if parts and not cell.parts:
            cell.cautions.append("Too few parts of the record could be fitted to give intervals.")
        return cell

    @property
    def reliable(self) -> bool:
        return max(self.nmse, self.held_out_nmse or 0) <= RELIABLE_NMSE

    def describes(self, light: float) -> bool:
        """Whether the model is reliable, also at this light if the record has repeats of it."""
        if self.data is None or not (visit := visit_at(self.data, light)):
            return self.reliable
        name = self.data.visit_names()[self.data.visits.index(visit)]
        errors = (each.nmse for each in self.visits if each.name == name)
        return self.reliable and next(errors, 0.0) <= RELIABLE_NMSE


def level_differences(
    level: GenotypeLevel, cells: Sequence[ModelledCell], intervals: bool
) -> dict[str, dict[str, Estimate]]:
    """Each of `level.differences` with its interval, unless a model fails at this light."""
    if not all(cell.describes(level.light) for cell in cells):
        missing = Estimate(None, why_not=UNRELIABLE)
        return {group: dict.fromkeys(own, missing) for group, own in level.differences.items()}
    bounds = {}
    if intervals and all(cell.parts for cell in cells):
        # Some part's filter may have no stable rest at this light.
        with suppress(DataError, FitError):
            at = level.light, level.frequencies_hz
            wild, mutant = ([AdaptedCell(model, *at) for model in cell.parts] for cell in cells)
            bounds = difference_intervals(level, wild, mutant)
    return {
        group: {
            name: Estimate(value, bounds[group][name] if bounds and math.isfinite(value) else None)
            for name, value in own.items()
        }
        for group, own in level.differences.items()
    }


def shared_decades(ranges: Sequence[tuple[float, float]]) -> list[float]:
    """Mean lights within every range, from the brightest down."""
    dimmest, brightest = max(low for low, _ in ranges), min(high for _, high in ranges)
    if dimmest > 2 * brightest:
        raise DataError("The two recordings share no light level. Choose some with --level.")
    count = int(max(math.log10(2 * brightest / dimmest), 0)) + 1
    return [brightest / 10**decade for decade in range(count)]
