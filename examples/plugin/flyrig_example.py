"""A lab's own waveform, model, board, analysis and live result. docs/plugins.md explains each."""

import time
from types import SimpleNamespace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

import flyrig


class Ramp(flyrig.Waveform):
    """Light that rises evenly from darkness."""

    kind: Literal["ramp"] = "ramp"
    duration_s: float = Field(1.0, gt=0, description="Length of one repeat, in s")
    peak: float = Field(5.0, gt=0, description="Light at the end")

    def render(self, rendering):
        return np.linspace(0, self.peak, rendering.count(self.duration_s))


class Saturation(flyrig.Model):
    """A Naka-Rushton curve with no memory."""

    kind: ClassVar[str] = "saturation"
    rest: float = Field(-60.0, description="The response in darkness")
    span: float = Field(30.0, description="The most that light can add")
    half: float = Field(1.0, gt=0, description="The light that adds half of that")

    def start(self, adapted_to, rate_hz=None):
        return SimpleNamespace(step=lambda u: self.rest + self.span * u / (u + self.half))


class Loopback(flyrig.Board):
    """No hardware: every input reads the first output, as if wired to it through a divider."""

    kind = "loopback"
    simulated = True

    class Config(flyrig.BoardConfig):
        divider: float = Field(100.0, ge=1, description="Output volts per input volt")

    def __init__(self, config):
        super().__init__(config)
        self.make_safe()

    def start(self, first, triggered=False):
        self.queued, self.due = first, time.perf_counter()

    def write(self, volts):
        self.queued = np.hstack([self.queued, volts])

    def read(self, count):
        if count > self.queued.shape[1]:
            raise flyrig.DeviceError("The output ran dry. Raise board.lead_s.")
        self.due += count / self.rate_hz
        time.sleep(max(0, self.due - time.perf_counter()))
        played, self.queued = self.queued[0, :count], self.queued[:, count:]
        return np.tile(played / self.config.board.divider, (len(self.config.input_channels), 1))

    def make_safe(self):
        # A real board stops its clock here, and writes `self.config.safe_volts` to its outputs.
        self.queued = np.empty((len(self.config.output_channels), 0))

    def drain(self):
        return np.empty((len(self.config.input_channels), 0))

    def close(self):
        pass


class Area(flyrig.Analysis):
    """With no more than this, it works live, in commands, in the window and in batches."""

    kind = "area"
    title = "Response area"
    summary = "The integral of the last step's mean response above its first sample."
    quantities = (flyrig.Quantity("area", "Area", "{response}·s", "Over the first window_s."),)
    needs_repeats = True

    window_s: float = Field(0.5, gt=0, description="How much of each repeat counts, in s")

    def compute(self, data, progress):
        repeats = data.y[data.visits[-1].rows]
        mean = repeats.mean(axis=0)[: round(self.window_s * data.rate_hz)]
        return {"area": (mean - mean[0]).sum() / data.rate_hz}


class Peaks(flyrig.LiveResult):
    """The highest voltage of each repeat."""

    kind = "peaks"

    def __init__(self, header):
        super().__init__(header)
        self.highest, self.peaks = -np.inf, []

    def feed(self, item):
        if isinstance(item, flyrig.EpochBegan):
            self.highest = -np.inf
        elif isinstance(item, flyrig.Block):
            self.highest = max(self.highest, float(item.signals["voltage"].max()))
        elif isinstance(item, flyrig.Epoch) and item.complete:
            self.peaks.append(self.highest)
            curve = flyrig.Curve(np.arange(len(self.peaks)) + 1.0, np.array(self.peaks))
            return flyrig.View(
                [flyrig.Panel("Peaks", "Repeat", "Voltage (mV)", [curve])],
                readouts={"Peak": f"{self.highest:.1f} mV"},
                data={"peaks_mv": list(self.peaks)},
            )
        return None
