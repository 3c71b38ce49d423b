"""Measured inputs and outputs, checked, and cut into the blocks that fitting works on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.arrays import BoolArray, FloatArray, as_floats, as_signal, runs
from analysis.dataset import Dataset, as_dataset
from analysis.errors import DataError
from analysis.narmax.terms import INPUT, NOISE, OUTPUT
from analysis.splitting import held_out_in_time

Span = tuple[int, int]

TRAINING_SHARE = 0.75

# The end of each part validates. Twelve parts reach every level of a nine-level record, and a
# part is long enough that coloured noise does not carry over into its end.
_FEWEST_PARTS, _MOST_PARTS, _SAMPLES_PER_PART = 3, 12, 250


@dataclass(frozen=True)
class TrialSignals:
    """One unbroken record. No lag reaches from one trial into another."""

    inputs: FloatArray
    """Shaped (samples, inputs)."""

    output: FloatArray
    noise: FloatArray | None = None

    spans: tuple[Span, ...] | None = None
    """The stretches whose errors count, in order; None for all."""

    def __len__(self) -> int:
        return len(self.output)

    def signals(self, offsets: FloatArray, start: int = 0, stop: int | None = None) -> FloatArray:
        """A stretch as the kernels take it, less one offset for each row."""
        output = self.output[start:stop]
        signals = np.empty((len(offsets), len(output)))
        np.subtract(output, offsets[OUTPUT], out=signals[OUTPUT])
        signals[NOISE] = 0.0 if self.noise is None else self.noise[start:stop]
        np.subtract(self.inputs[start:stop].T, offsets[INPUT:, None], out=signals[INPUT:])
        return signals

    def counted(self, first: int) -> list[Span]:
        """The stretches that count, from sample `first` on."""
        spans = ((0, len(self)),) if self.spans is None else self.spans
        return [(max(start, first), stop) for start, stop in spans if stop > max(start, first)]


@dataclass(frozen=True)
class RegressionData:
    """Trials of one system, and how they are centred."""

    trials: Sequence[TrialSignals]
    offsets: FloatArray

    memory: int
    """The samples at the start of each trial that only serve as the past of later ones."""

    @classmethod
    def centred(cls, trials: Sequence[TrialSignals], memory: int) -> RegressionData:
        sums = [[trial.output.sum(), 0.0, *trial.inputs.sum(axis=0)] for trial in trials]
        offsets = np.sum(sums, axis=0) / sum(map(len, trials))
        return cls([trial for trial in trials if len(trial) > memory], offsets, memory)

    def uncentred(self) -> RegressionData:
        return replace(self, offsets=np.zeros_like(self.offsets))

    @cached_property
    def samples(self) -> int:
        return sum(stop - start for t in self.trials for start, stop in t.counted(self.memory))

    @cached_property
    def output_reach(self) -> float:
        """The furthest that the output goes from its offset."""
        ends = [end for trial in self.trials for end in (trial.output.min(), trial.output.max())]
        return float(np.abs(np.array(ends) - self.offsets[OUTPUT]).max())

    def blocks(self, length: int) -> Iterator[FloatArray]:
        """Signals with up to `length` samples that count, after `memory` that do not."""
        for trial in self.trials:
            for start, stop in trial.counted(self.memory):
                for first in range(start, stop, length):
                    yield trial.signals(
                        self.offsets, first - self.memory, min(first + length, stop)
                    )

    def split(self) -> tuple[RegressionData, RegressionData]:
        """The same trials twice: with the samples to fit, and with those to validate on."""
        counted = [np.arange(len(trial)) >= self.memory for trial in self.trials]
        held = validation_samples(np.concatenate(counted))
        masks = np.split(held, np.cumsum([len(trial) for trial in self.trials])[:-1])
        return self.counting([~mask for mask in masks]), self.counting(masks)

    def counting(self, masks: Sequence[BoolArray]) -> RegressionData:
        """With the errors counted only where each trial's mask is true."""
        spans = [tuple((run.start, run.stop) for run in runs(mask)) for mask in masks]
        trials = [replace(t, spans=own) for t, own in zip(self.trials, spans, strict=True)]
        return replace(self, trials=trials)

    def input_parts(self, column: int) -> list[FloatArray]:
        return [trial.inputs[:, column] for trial in self.trials]

    def require_samples(self, coefficients: int) -> None:
        if self.samples <= coefficients:
            raise DataError(
                f"Too few samples: {self.samples} remain after the first {self.memory} of each "
                f"trial, for {coefficients} coefficients. Record more, or lower the lags or terms."
            )


def validation_parts(samples: int) -> int:
    return int(np.clip(samples // _SAMPLES_PER_PART, _FEWEST_PARTS, _MOST_PARTS))


def validation_samples(usable: BoolArray) -> BoolArray:
    """The samples by which a fit chooses among its own models."""
    return held_out_in_time(usable, TRAINING_SHARE, validation_parts(int(usable.sum())))


def as_trials(u: Any, y: Any) -> list[TrialSignals]:
    """Trials from one record or several.

    `y` is one signal, a list of signals, or an array with a trial in each row. `u` has the same
    form, or is one record that serves every trial. Several inputs are the columns of a record.
    A dataset, as `u`, gives its runs of usable samples.
    """
    if isinstance(u, Dataset):
        data = as_dataset(u, y, None)
        if not data.trials:
            raise DataError("Every sample of this dataset is excluded. Use other data.")
        return [as_trial(data.u[trial], data.y[trial]) for trial in data.trials]
    if not _holds_trials(y):
        return [as_trial(u, y)]
    shared = not _holds_trials(u) or (len(u) != len(y) and len(u) == np.size(y[0]))
    if not shared and len(u) != len(y):
        raise DataError(f"The input has {len(u)} trials but the output has {len(y)}. Pair them.")
    trials = [
        as_trial(u if shared else u[index], y[index], f" of trial {index + 1}")
        for index in range(len(y))
    ]
    if len({trial.inputs.shape[1] for trial in trials}) > 1:
        raise DataError("The trials have different numbers of inputs. Give each the same ones.")
    return trials


def as_trial(u: Any, y: Any, place: str = "") -> TrialSignals:
    output, inputs = as_signal(y, f"output{place}"), as_floats(u, f"input{place}")
    if inputs.size == len(output) and inputs.size in inputs.shape:
        inputs = inputs.reshape(-1, 1)
    if inputs.ndim != 2 or len(inputs) != len(output):
        raise DataError(
            f"The input{place} has shape {inputs.shape} but the output has {len(output)} samples. "
            "They need the same length, with several inputs as columns."
        )
    return TrialSignals(inputs, output)


def _holds_trials(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return len(values) > 0 and hasattr(values[0], "__len__") and len(values[0]) > 1
    return isinstance(values, np.ndarray) and values.ndim > 1 and values.shape[1] > 1


def require_variation(trials: Sequence[TrialSignals]) -> None:
    """Refuse signals from which nothing can be learnt."""
    count = trials[0].inputs.shape[1]
    names = ["input"] if count == 1 else [f"input {index + 1}" for index in range(count)]
    signals = {name: [trial.inputs[:, i] for trial in trials] for i, name in enumerate(names)}
    signals["output"] = [trial.output for trial in trials]
    seen: list[str] = []
    for name, parts in signals.items():
        if min(part.min() for part in parts) == max(part.max() for part in parts):
            raise DataError(f"The {name} is constant, so there is nothing to fit. Let it vary.")
        for other in seen:
            if all(map(np.array_equal, parts, signals[other], strict=False)):
                raise DataError(f"The {name} is a duplicate of the {other}. Name another signal.")
        seen.append(name)
