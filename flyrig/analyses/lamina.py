"""Six photoreceptors with the lamina's feedback onto their gains (Luna Ortiz's thesis, 5.3)."""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.signals import read_signals
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.declaration import BaseAnalysis, setting
from analysis.errors import DataError
from analysis.gain_control import LaminaModel
from analysis.gain_control.genotypes import SHEFFIELD_LEVELS
from analysis.gain_control.lamina_runs import LaminaRun
from analysis.quantities import RESPONSE
from analysis.resampling import resample_light
from analysis.result import Computed, Result
from analysis.settings import Named
from flyrig.modelling import as_model, name_of, of_model
from flyrig.synthetic_light import SYNTHETIC, levels_light
from stimulus.waveforms.base import FULL_SCALE, HIGHEST_PEAK

_POWER = f"{RESPONSE}²"
_STRETCH_S, _MOST_STRETCHES = 20.0, 10


class Lamina(BaseAnalysis):
    """Its source gives only the light. With none, that is a pattern at four levels."""

    kind = "lamina"
    title = "Lamina feedback"
    summary = "A model of R1-R6 and the LMC, with its feedback on and off."
    group = "Published models"
    rests_on = None
    outputs = ("out",)
    quantities = (
        of_model("mean", "Mean", RESPONSE, "The mean response of R1-R6.", unit_in_key=True),
        of_model("variance_with_feedback", "With", _POWER, "Its variance with the feedback."),
        of_model("variance_without_feedback", "Without", _POWER, "Its variance without that."),
        of_model("lmc_mean", "L_m", "", "The LMC's output that multiplies the mean gain."),
        of_model("lmc_contrast", "L_c", "", "The LMC's output that multiplies the contrast gain."),
    )
    labels = ("from_s", "to_s", "mean_light")

    model: Named = setting("luna-lamina", "A published or saved lamina", metavar="MODEL.json")
    feedback: bool = setting(True, "Without it the cells are the mutant's")
    input_names: tuple[str, ...] = setting(
        (), "A file's light: once for all cells, or six times", "--input", "NAME"
    )
    rate_hz: float | None = setting(
        None, "The file's sample rate in Hz, if it does not say", "--rate", "HZ"
    )

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        model = as_model(self.model)
        if not isinstance(model, LaminaModel):
            raise DataError(
                f"{name_of(self.model)} is a {model.kind} model, not a lamina. Leave out --model."
            )
        model = model.replace(feedback=self.feedback, output_unit=model.output_unit or "mV")
        if source is None:
            lights = levels_light(SHEFFIELD_LEVELS, model.rate_hz)[:, None]
            count, cautions = len(SHEFFIELD_LEVELS), [SYNTHETIC]
        else:
            lights, cautions = self._lights(source, model.rate_hz)
            count = min(max(round(len(lights) / model.rate_hz / _STRETCH_S), 1), _MOST_STRETCHES)
        progress(0.2, "Simulating")
        run = LaminaRun.of(model, lights)
        values = {"feedback": self.feedback, "stretches": run.stretches(count)}
        return self.result(Computed(values, run, cautions, columns=run.columns()), given=[model])

    def _lights(self, source: Any, model_rate_hz: float) -> tuple[FloatArray, list[str]]:
        if isinstance(source, Dataset):
            lights, rate_hz = source.u[:, None], source.rate_hz
        else:
            lights, rate_hz = self._read(Path(getattr(source, "path", source)))
        cautions = []
        if (peak := lights.max()) > 1.2 * FULL_SCALE:
            lights = lights * (HIGHEST_PEAK / peak)
            cautions.append(
                f"The light peaks at {peak:.3g}, but the model's brightest is {FULL_SCALE:g}. "
                f"It was multiplied by {HIGHEST_PEAK / peak:.3g}."
            )
        return resample_light(lights.T, rate_hz, model_rate_hz).T, cautions

    def _read(self, path: Path) -> tuple[FloatArray, float]:
        names = self.input_names or ("light",)
        if len(names) not in (1, 6):
            raise DataError(f"Give --input once, or once for each of R1 to R6; got {len(names)}.")
        # Each is read by itself, as several cells may be given the same light.
        read = [read_signals(path, {"input": name}, self.rate_hz) for name in names]
        if len({(len(each["input"]), each.rate_hz) for each in read}) > 1:
            raise DataError(f"The six lights in {path} differ in length or rate. Make them alike.")
        return np.column_stack([each["input"] for each in read]), read[0].rate_hz
