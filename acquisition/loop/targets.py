"""The voltages that a light can be designed for."""

from pathlib import Path
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field, ValidationError, model_validator

from analysis.arrays import FloatArray
from analysis.errors import DataError
from stimulus.waveforms.base import AnyWaveform, Declaration, Density, Rendering
from stimulus.waveforms.from_file import FilePattern
from stimulus.waveforms.naturalistic import Ntsi

Shape = Literal["sine", "square", "triangle", "file", "level", "linear"]
SHAPES = get_args(Shape)


class Target(Declaration):
    """A wanted voltage, about its mean. `level` is the cell's own response to a pattern at another
    level, and `linear` the response that it would give to that pattern if it were linear."""

    shape: Shape = Field("sine", description="A wave, a file, or a response to the pattern")
    frequency_hz: float = Field(5.0, ge=0.1, le=100, description="Of a wave, in Hz")
    amplitude_mv: float = Field(8.0, gt=0, description="Of a wave, from mean to peak, in mV")
    edge_s: float = Field(0.05, ge=0, description="The rise and fall of a square wave, in s")
    path: str | None = Field(None, description="For file: one period, with time_s and voltage")
    from_nd: Density = Field(0.0, description="For level: the filter whose response is wanted")
    pattern: AnyWaveform | None = Field(
        None, description="For level and linear: the light; by default that of ntsi-levels"
    )

    @model_validator(mode="after")
    def _has_its_file(self) -> Self:
        if (self.shape == "file") != bool(self.path):
            raise ValueError('shape = "file" and a path go together; give both or neither')
        return self

    @property
    def follows_pattern(self) -> bool:
        """Whether it is a response to `pattern`."""
        return self.shape in ("level", "linear")

    def wave(self, rate_hz: float) -> FloatArray:
        """One period of a sine, square or triangle, rounded to whole samples.

        Parameters
        ----------
        rate_hz : float
            The sample rate.

        Returns
        -------
        array, shape (samples,)
            In mV.
        """
        count = round(rate_hz / self.frequency_hz)
        sine = np.sin(2 * np.pi * (np.arange(count) + 0.5) / count)
        triangle = np.arcsin(sine) * 2 / np.pi
        edge = min(max(2 * self.edge_s * self.frequency_hz, 1e-9), 1)
        square = np.sin(np.pi / 2 * (triangle / edge).clip(-1, 1))
        waves = {"sine": sine, "triangle": triangle, "square": square}
        return self.amplitude_mv * waves[self.shape]

    def light(self, rendering: Rendering) -> FloatArray:
        """One repeat of the pattern.

        Parameters
        ----------
        rendering : Rendering
            The sample rate and the run's seed.

        Returns
        -------
        array, shape (samples,)
            From 0 to 10, before the filter.
        """
        pattern = self.pattern or Ntsi(seed=2009)
        return np.concatenate([single.render(rendering) for _, single in pattern.series()])


def as_target(target: str | Path, stimulus: Path | None = None, **settings: float) -> Target:
    """From the words of a command: a shape's name, or else a file."""
    name = str(target).lower()
    if Path(target).is_file():
        values: dict[str, object] = {"shape": "file", "path": str(Path(target).resolve())}
    elif name in SHAPES and name != "file":
        values = {"shape": name}
    else:
        shapes = ", ".join(each for each in SHAPES if each != "file")
        raise DataError(f"The target {target} is no file. Name one, or choose from {shapes}.")
    if stimulus:
        if name not in ("level", "linear"):
            raise DataError("Only the targets level and linear take a stimulus. Leave it out.")
        values["pattern"] = FilePattern(path=str(stimulus))
    try:
        return Target.model_validate(values | settings)
    except ValidationError as error:
        first = error.errors()[0]
        raise DataError(f"The target's {first['loc'][0]}: {first['msg']}.") from None


def read_target(path: str) -> tuple[FloatArray, float]:
    """The signal `voltage` of a file, and its rate."""
    from acquisition.formats.signals import read_signals

    signals = read_signals(path, {"target": "voltage"})
    if not np.ptp(signals["target"]):
        raise DataError(f"The voltage in {path} is constant. Give one period of a wanted response.")
    return signals["target"], signals.rate_hz
