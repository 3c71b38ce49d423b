"""Which part of a response shows a stimulus's phase coupling (Luna Ortiz's thesis, 6.2)."""

from typing import Any

from analysis.arrays import Progress
from analysis.coding.coupling import segment_spectra
from analysis.coding.recorded import Parts, mean_parts
from analysis.coding.response_parts import LIGHT
from analysis.declaration import setting
from analysis.errors import DataError
from analysis.result import Computed
from flyrig.coding_sources import LEVEL, CellSource, CodingAnalysis, ModelSource, checked_waveform
from flyrig.modelling import of_model
from stimulus.waveforms.coding import CoupledNoise


class Coupling(CodingAnalysis):
    """The result's `details` are the spectra, by stimulus and signal."""

    kind = "coupling"
    title = "Phase coupling"
    published_title = "Phase coupling in luna-wild"
    summary = "Whether the second-order response picks out the coupled phases of a noise."
    quantities = (
        of_model("peak_db", "Peak", "dB", "The power at the coupling over that of its neighbours."),
        of_model("bicoherence", "Bicoherence", "", "Of the pairs that add up to the coupling."),
        of_model("power", "Power", "", "The signal's spectrum, at each of `frequency_hz`."),
    )
    labels = ("coupling_hz", "chance_bicoherence", "frequency_hz")
    waveform = CoupledNoise
    waveform_kinds = ("coupled-noise",)
    protocol = "phase-coupling"

    coupling_hz: float = setting(10.0, "For a model: the coupling's frequency", "--frequency", "HZ")
    nd: float | None = LEVEL

    def compute(self, cell: CellSource, progress: Progress) -> Computed:
        responses = self._responses(cell, progress)
        spectra = {
            "coupled" if noise.coupled else "control": {
                name: segment_spectra(values, cell.rate_hz, noise.segment_s, noise.cutoff_hz)
                for name, values in signals.items()
            }
            for noise, signals in responses
        }
        if len(spectra) < len(responses):
            raise DataError(
                f"{cell.name} has several coupled noises, or several controls, at one ND level. "
                "Record one of each in a protocol, with repeats if you need more."
            )
        hz, light = responses[0][0].coupling_hz, next(iter(spectra.values()))[LIGHT]
        values: dict[str, Any] = {"coupling_hz": hz, "chance_bicoherence": light.chance_bicoherence}
        for stimulus, signals in spectra.items():
            values[stimulus] = {
                name: {
                    "peak_db": own.peak_db(hz),
                    "bicoherence": own.bicoherence_at(hz),
                    "frequency_hz": own.frequency_hz[1:],
                    "power": own.power[1:],
                }
                for name, own in signals.items()
            }
        return Computed(values, spectra)

    def _responses(self, cell: CellSource, progress: Progress) -> list[tuple[CoupledNoise, Parts]]:
        if not isinstance(cell, ModelSource):
            return [(noise, mean_parts(own)) for noise, own in cell.split(self.nd, progress)]
        band = {"coupling_hz": self.coupling_hz, "cutoff_hz": min(100.0, cell.rate_hz / 2)}
        progress(0.0, "Playing the noise to the model")
        noises = [checked_waveform(CoupledNoise, coupled=x, **band) for x in (True, False)]
        return [(noise, cell.respond(noise)) for noise in noises]
