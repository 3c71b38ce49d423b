"""The lamina's feedback, fitted to a wild type and a mutant (Luna Ortiz's thesis, 5.3.1)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from analysis.arrays import FloatArray, Progress, part_of
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.gain_control import MeanContrastModel
from analysis.gain_control.lamina import FeedbackFilter
from analysis.gain_control.lamina_fitting import fit_lamina
from analysis.gain_control.lamina_runs import ScoredRun
from analysis.result import Computed
from analysis.scores import RELIABLE_NMSE
from analysis.splitting import split_dataset
from flyrig.genotype_fits import Fly, PairAnalysis, fit_all, needed
from flyrig.modelling import OFFSET, OVER_FLOOR, of_model, unknown, unknown_visits, visit_rows
from flyrig.synthetic_light import SYNTHETIC, response_to_levels

_MODELS = ("mutant", "gain_ratios", "lamina", "wild")
_FILTERS = ("mean_feedback", "contrast_feedback")


class WildType(NamedTuple):
    data: Dataset

    predicted: FloatArray
    """By the lamina model."""


class FitLamina(PairAnalysis):
    kind = "fit-lamina"
    title = "Fit the lamina"
    summary = "The feedback that makes this wild type of a mutant. Both need several light levels."
    outputs = ("save",)
    quantities = (
        of_model("nmse", "NMSE", "", "On the wild type: held out, or on one level's repeats."),
        OFFSET,
        OVER_FLOOR,
        of_model("constant", "Constant", "", "The constant of a feedback filter's equation."),
        of_model("a1", "a1", "", "The filter's weight on its last output."),
        of_model("a2", "a2", "", "Its weight on the output before that."),
        of_model("b1", "b1", "", "Its weight on its last input."),
        of_model("b2", "b2", "", "Its weight on the input before that."),
    )

    def compute(self, flies: Sequence[Fly], progress: Progress) -> Computed:
        for fly in flies:
            if fly.model and not isinstance(fly.model, MeanContrastModel):
                raise DataError(
                    f"{fly.name} has one gain, and the lamina acts on two. Fit mean-contrast."
                )
        data = response_to_levels(flies[0].model) if flies[0].model else flies[0].data
        assert data is not None
        split = split_dataset(data, data.rate_hz)
        pairs = zip(flies, (split.training, flies[1].data), strict=True)
        datasets = [own for fly, own in pairs if own is not None and fly.model is None]
        fits = iter(fit_all(datasets, self.workers, part_of(progress, 0, 2)))
        cells: list[Any] = []
        cautions = [SYNTHETIC] if flies[0].model else []
        for fly in flies:
            fit = None if fly.model else needed(next(fits), fly)
            cells.append(fit.model if fit else fly.model)
            cautions += [f"{fly.name}: {text}" for text in (fit.problems if fit else ())]
        lamina = fit_lamina(split.training, cells[0], cells[1], part_of(progress, 1, 2))
        models = cells[1], lamina.from_ratios, lamina.model, cells[0]
        runs = {
            name: ScoredRun.of(model, split, data.usable)
            for name, model in zip(_MODELS, models, strict=True)
        }
        if not lamina.converged:
            cautions.append("The closed loop's refinement did not converge.")
        if not runs["lamina"].nmse <= RELIABLE_NMSE:
            cautions.append(
                "With this feedback the mutant does not resemble the wild type. Distrust it."
            )
        values = {
            "rate_hz": data.rate_hz,
            "models": [
                {"model": name, "nmse": x.nmse, "offset": x.offset, "visits": visit_rows(x.visits)}
                for name, x in runs.items()
            ],
            **{name: getattr(lamina.model, name).model_dump() for name in _FILTERS},
        }
        details = WildType(data, runs["lamina"].predicted)
        return Computed(values, details, cautions, {"lamina": lamina.model})

    def outline_of(self, flies: Sequence[Fly]) -> dict[str, Any]:
        wild = flies[0]
        errors = unknown("nmse", "offset") | {
            "visits": unknown_visits(wild.data) if wild.data else []
        }
        return {
            "rate_hz": wild.data.rate_hz if wild.data else None,
            "models": [{"model": name} | errors for name in _MODELS],
            **dict.fromkeys(_FILTERS, unknown(*FeedbackFilter.model_fields)),
        }
