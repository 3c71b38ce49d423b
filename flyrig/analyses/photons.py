"""How much of a Markov light is lost to photon noise, and how much in the cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.toml_files import load_protocol
from analysis.arrays import Progress, no_progress
from analysis.coding.photon_limit import ESTIMATES, Intensity, MarkovTrial
from analysis.declaration import setting
from analysis.errors import DataError, DivergenceError
from analysis.quantities import Estimate
from analysis.result import Computed, Result
from analysis.settings import Named
from flyrig.coding_sources import (
    CellSource,
    CodingAnalysis,
    ModelSource,
    RecordingSource,
    checked_waveform,
)
from flyrig.modelling import of_model
from sim_hardware.microvillar import simulate_microvillar
from stimulus.errors import StimulusError
from stimulus.waveforms.base import FULL_SCALE
from stimulus.waveforms.markov import MarkovWaveform

_MICROVILLAR = "microvillar"
_MICROVILLAR_RATE_HZ = 2000.0
_PHOTONS_PER_S = (10.0, 100.0, 1e3, 1e4, 1e5)
_MOST_PHOTONS = 20_000_000
_DURATION_S = 60.0


class Photons(CodingAnalysis):
    """Its source may also be "microvillar", which is the default."""

    kind = "photons"
    title = "Photon limit"
    published_title = "Photon limit of the simulated cell"
    summary = "The light as read from the response, beside the best that its photons allow."
    quantities = (
        of_model(
            "nmse", "Error", "", "A causal estimate's mean square error over the light's variance."
        ),
        of_model("standard_error", "Standard error", "", "Of that, from ten consecutive parts."),
        of_model(
            "lost_in_cell", "Lost in the cell", "", "The response's least error less Snyder's."
        ),
    )
    labels = ("photons_per_s",)
    waveform = MarkovWaveform
    waveform_kinds = ("markov", "interrupted", "bimodal")
    protocol = "markov-interrupted"

    stimulus: Named = setting(
        "markov-interrupted",
        "For a model: the protocol whose Markov light it is shown, such as markov-bimodal",
        "--protocol",
        "PROTOCOL",
    )
    duration_s: float | None = setting(
        None, "For a model: that light's length; else 60 s", "--duration", "SECONDS"
    )
    photons_per_s: tuple[float, ...] = setting(
        (),
        "For a model: one or more mean intensities; else 10 to 100000",
        "--intensity",
        "PHOTONS/S",
    )
    full_scale_photons_per_s: float | None = setting(
        None,
        "For a recording: photons/s of a light of 10 at ND 0; else the rig's",
        "--full-scale",
        gt=0,
    )

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        if source is not None and not (isinstance(source, str) and source.lower() == _MICROVILLAR):
            return super().run(source, progress)
        shown = _shown(self._light(), self.seed, _MICROVILLAR_RATE_HZ)
        trials = [_on_cell(shown, each, self.seed) for each in self._rates(shown, progress)]
        values = {"source": _MICROVILLAR, "levels": list(map(_row, trials))}
        caution = "The microvillar cell is a simulation, not a fly's cell."
        return self.result(Computed(values, trials, [caution]))

    def compute(self, cell: CellSource, progress: Progress) -> Computed:
        if isinstance(cell, ModelSource):
            shown = _shown(self._light(), self.seed, cell.rate_hz)
            trials = [_on_model(cell, shown, each) for each in self._rates(shown, progress)]
        else:
            trials = list(_in_recording(cell, self.full_scale_photons_per_s, progress))
        return Computed({"levels": list(map(_row, trials))}, trials)

    def _light(self) -> MarkovWaveform:
        """A waveform that is given itself keeps its own length, unless another is named."""
        light, duration_s = self.stimulus, self.duration_s
        if isinstance(light, MarkovWaveform):
            usual_s = light.duration_s
        else:
            lights = (epoch.light for epoch in load_protocol(light).epochs)
            light = next((each for each in lights if isinstance(each, MarkovWaveform)), None)
            usual_s = _DURATION_S
        if light is None:
            raise StimulusError(
                f"{self.stimulus} has no light of the kind interrupted, bimodal or markov."
            )
        length = {"duration_s": usual_s if duration_s is None else duration_s}
        return checked_waveform(type(light), **dict(light) | length)

    def _rates(self, shown: MarkovTrial, progress: Progress) -> Iterator[float]:
        """The mean rates in rising order, with progress by the photons that they hold."""
        rates = np.sort(self.photons_per_s or _PHOTONS_PER_S)
        brightest = _MOST_PHOTONS * shown.rate_hz / shown.samples
        if not 0 < rates[0] <= rates[-1] <= brightest:
            raise DataError(
                "For a light of this length, intensities must be above 0 and at most "
                f"{brightest:.3g} photons/s. Change them, or shorten the light."
            )
        work = np.append(0, np.cumsum(rates + rates.mean()))
        for rate, done in zip(rates.tolist(), work / work[-1], strict=False):
            progress(done, f"{rate:g} photons/s")
            yield rate


def _row(trial: Intensity) -> dict[str, Any]:
    losses = {
        name: {"nmse": Estimate(loss.nmse, loss.interval), "standard_error": loss.standard_error}
        for name, loss in trial.losses.items()
    }
    place = {"nd": trial.nd, "photons_per_s": trial.photons_per_s}
    return place | dict.fromkeys(ESTIMATES) | losses | {"lost_in_cell": trial.lost_in_cell}


def _shown(waveform: MarkovWaveform, seed: int, rate_hz: float) -> MarkovTrial:
    path = waveform.path(seed)
    chain = (waveform.generator, waveform.levels, waveform.prior)
    return MarkovTrial(*chain, path.edges_s, path.states, rate_hz)


def _on_cell(shown: MarkovTrial, photons_per_s: float, seed: int) -> Intensity:
    response = simulate_microvillar(photons_per_s * shown.sampled, shown.rate_hz, seed=seed)
    estimates = shown.from_photons(shown.placed(response.photon_times), photons_per_s)
    return Intensity(shown, estimates | shown.from_voltage(response.voltage), photons_per_s)


def _on_model(cell: ModelSource, shown: MarkovTrial, photons_per_s: float) -> Intensity:
    """The model is given the photons' counts as its light, so it knows no more than they do."""
    photons = shown.photons(photons_per_s, cell.seed)
    estimates = shown.from_photons(photons, photons_per_s)
    light = shown.counted(photons) * (cell.level / photons_per_s)
    try:
        voltage = cell.model.start(cell.level, shown.rate_hz).step(light)
        estimates |= shown.from_voltage(voltage)
    except DivergenceError:
        cell.cautions.append(f"The model diverged on the light of {photons_per_s:g} photons/s.")
    return Intensity(shown, estimates, photons_per_s)


def _in_recording(
    cell: RecordingSource[MarkovWaveform], full_scale: float | None, progress: Progress
) -> Iterator[Intensity]:
    data, calibrated = cell.data, cell.data.source.rig.get("photons_per_s")
    full_scale = full_scale or calibrated
    cell.cautions.append(
        "The photons are drawn for the recorded light; the cell's own are unknown."
        if full_scale
        else "The light was not calibrated in photons/s, so there is no photon limit to compare. "
        "Give what a light of 10 at ND 0 delivers with --full-scale."
    )
    for index, (waveform, step) in enumerate(cell.steps):
        progress(index / len(cell.steps), step.name)
        shown = _shown(waveform, cell.seed, data.rate_hz)
        photons_per_s, limits = None, {}
        if full_scale:
            # The recorded light holds the filter's measured transmission.
            unit = (calibrated or full_scale) if data.input_unit == "photons/s" else FULL_SCALE
            photons_per_s = data.u[step.rows].mean() / shown.sampled.mean() * full_scale / unit
            if photons_per_s * waveform.duration_s <= _MOST_PHOTONS:
                photons = shown.photons(photons_per_s, cell.seed)
                limits = shown.from_photons(photons, photons_per_s)
            else:
                cell.cautions.append(f"{step.name} has too many photons to filter.")
        for voltage in data.y[step.rows]:
            yield Intensity(shown, limits | shown.from_voltage(voltage), photons_per_s, step.nd)
