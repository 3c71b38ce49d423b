"""What a level's model leaves one step ahead (Friederich et al. 2009, eqs. 8 and 9)."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.dataset import RINGING_S
from analysis.levels.local import LevelSplit
from analysis.narmax import NarmaxModel
from analysis.narmax.validation import CorrelationTest, correlation_tests

# As in the paper.
_LAGS = 100


@dataclass(frozen=True)
class Residuals:
    fpe: float
    """Akaike's final prediction error, in the response's unit squared."""

    tests: Sequence[CorrelationTest]

    @classmethod
    def of(cls, model: NarmaxModel, split: LevelSplit) -> Residuals:
        """On the held-out trials. The noise terms count among the model's terms.

        A trial's end is left out, where the next level can ring in and outweigh all the rest.
        """
        predicted = split.predictions(model, split.held_out, steps=1)
        kept = slice(model.memory, -max(round(RINGING_S * split.rate_hz), 1))
        u, y, predicted = (each[:, kept] for each in (*split.held_out, predicted))
        errors, terms = y - predicted, model.parameter_count
        fpe = (errors.size + terms) / max(errors.size - terms, 1) * float(errors.var())
        lags = max(min(_LAGS, y.shape[1] // 4), 1)
        return cls(fpe, correlation_tests(list(u[:, :, None]), list(y), list(errors), lags))
