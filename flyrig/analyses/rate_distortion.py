"""Distortion and information by noise level and threshold (Luna Ortiz's thesis, 6.3)."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from analysis.arrays import Progress
from analysis.coding.pulses import TRIAL_S, PulseReading
from analysis.coding.rate_distortion import THESIS_THRESHOLD, RateDistortionSweep
from analysis.declaration import setting
from analysis.errors import DataError
from analysis.result import Computed
from flyrig.coding_sources import (
    CellSource,
    ModelSource,
    PulsesAnalysis,
    ReadRepeat,
    checked_waveform,
)
from flyrig.modelling import of_model
from stimulus.waveforms.coding import BernoulliPulses

_NOISE_SDS = tuple(np.linspace(0.05, 0.5, 20).tolist())
_TRIALS_AT_ONCE, _MOST_THREADS = 50, 4
_MEASURES = ("distortion", "information_bits", "bound_bits")
_BITS = "bit/symbol"


class RateDistortion(PulsesAnalysis):
    """Each signal has arrays by noise level and threshold. `slices` has rows by noise level."""

    kind = "rate-distortion"
    title = "Rate-distortion"
    published_title = "Rate-distortion of luna-wild"
    summary = "The errors and information of a pulse train read back, by noise and threshold."
    quantities = (
        of_model("distortion", "D", "", "The share of symbols that were read wrongly."),
        of_model("information_bits", "I", _BITS, "The mutual information of sent and read."),
        of_model("bound_bits", "R(D)", _BITS, "The least that any channel with this D carries."),
        of_model("counts", "Counts", "", "How many symbols went each way, by sent and read."),
        of_model(
            "best_threshold", "Best threshold", "", "That of least D, as a share of the range."
        ),
        of_model("best_distortion", "Its D", "", "The distortion at the best threshold."),
        of_model("best_information_bits", "Its I", _BITS, "The information at the best threshold."),
    )
    labels = ("noise_sds", "noise_sd", "thresholds")
    protocol = "pulse-trains"

    trials: int = setting(200, "For a model: trials of 5 s at each noise; the thesis has 10000")
    amplitude: float = setting(3.0, "For a model: the height of a pulse, on a baseline of 3")
    noise_sds: tuple[float, ...] = setting(
        (), "For a model: one or more sds of the noise; else 20 from 0.05 to 0.5", "--noise", "SD"
    )

    def compute(self, cell: CellSource, progress: Progress) -> Computed:
        repeats = (
            self._trials(cell, progress)
            if isinstance(cell, ModelSource)
            else self.read_recording(cell, progress)
        )
        sweep = RateDistortionSweep.of(_by_noise(repeats))
        values: dict[str, Any] = {"noise_sds": sweep.noise_sds, "thresholds": sweep.thresholds}
        for name, channel in sweep.channels.items():
            values[name] = {key: getattr(channel, key) for key in ("counts", *_MEASURES)}
        return Computed(values | {"slices": _slices(sweep)}, sweep)

    def _trials(self, cell: ModelSource, progress: Progress) -> Iterator[ReadRepeat]:
        """A batch at a time, so that memory stays flat. Every noise level gets each batch."""
        if self.trials < 1:
            raise DataError(f"The sweep needs at least 1 trial; got {self.trials}.")
        fields = self.model_dump(include={"amplitude", "probability"})
        train = checked_waveform(BernoulliPulses, noise_sd=self.noise_sds or _NOISE_SDS, **fields)

        def play(pulses: BernoulliPulses) -> ReadRepeat:
            return self.read(cell, pulses, cell.respond(pulses))

        random = np.random.default_rng(cell.seed)
        # The models' kernels release the interpreter's lock.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            for done in range(0, self.trials, _TRIALS_AT_ONCE):
                progress(done / self.trials, f"Trial {done + 1:,} of {self.trials:,}")
                duration_s = min(_TRIALS_AT_ONCE, self.trials - done) * TRIAL_S
                batch = train.model_copy(
                    update={"duration_s": duration_s, "seed": random.integers(2**63)}
                )
                yield from pool.map(play, [level for _, level in batch.series()])


def _by_noise(repeats: Iterable[ReadRepeat]) -> Iterator[tuple[float, dict[str, PulseReading]]]:
    trains = set()
    for pulses, _, readings in repeats:
        trains.add((pulses.amplitude, pulses.width_s, pulses.symbol_s, pulses.baseline))
        if len(trains) > 1:
            raise DataError(
                "A sweep needs one kind of pulse at several noise levels, but these pulses differ "
                "in size or timing. Use flyrig coding pulses, which takes each in turn."
            )
        yield float(np.squeeze(pulses.noise_sd)), readings


def _slices(sweep: RateDistortionSweep) -> list[dict[str, Any]]:
    """Each signal at each noise level: at the thesis's threshold, and at its own best."""
    columns = {}
    for name in sweep.channels:
        fixed, best = sweep.at_threshold(name, THESIS_THRESHOLD), sweep.at_best(name)
        columns[name] = {key: getattr(fixed, key) for key in _MEASURES} | {
            "best_threshold": sweep.best_thresholds(name),
            "best_distortion": best.distortion,
            "best_information_bits": best.information_bits,
        }
    return [
        {"signal": name, "noise_sd": sd} | {key: values[level] for key, values in own.items()}
        for level, sd in enumerate(sweep.noise_sds.tolist())
        for name, own in columns.items()
    ]
