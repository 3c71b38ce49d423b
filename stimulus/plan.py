"""A protocol made ready for one sample rate.

Each distinct waveform is rendered once. Repeats, levels and pauses stay counts until they are
played, so memory does not grow with a protocol's length.
"""

import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from stimulus.errors import StimulusError
from stimulus.loop import LoopPlan, Proposal
from stimulus.protocol import EpochPlan, Protocol, Until
from stimulus.waveforms.base import (
    FULL_SCALE,
    MOST_SAMPLES,
    PatternReader,
    Rendering,
    Samples,
    Waveform,
)

LONGEST_PROTOCOL_S = 48 * 3600
MOST_STEPS = 10_000


@dataclass(frozen=True)
class Step:
    """One waveform at one ND level, with its repeats. Lengths are in samples."""

    label: str
    nd: float
    light: Samples
    current_na: Samples
    repeats: int = 1
    background: float = 0.0
    adapt: int = 0
    pause: int = 0
    until: Until | None = None
    outputs: dict[str, Samples] = field(default_factory=dict)
    """What further LEDs and triggers play during a repeat, by name."""

    output_backgrounds: dict[str, float] = field(default_factory=dict)
    """What they hold at other times, and throughout if they have no waveform."""

    @classmethod
    def proposed(cls, checked: Proposal, repeats: int = 1) -> Self:
        """The step of a proposal that has passed `LoopBounds.checked`."""
        assert checked.nd is not None and checked.current_na is not None
        light = checked.light
        return cls(checked.label, checked.nd, light, checked.current_na, repeats, light.mean())

    def same_as(self, other: Step) -> bool:
        """Whether repeats of the two would be repeats of one stimulus, under one name."""
        return (
            (self.label, self.nd, self.pause) == (other.label, other.nd, other.pause)
            and np.array_equal(self.light, other.light)
            and np.array_equal(self.current_na, other.current_na)
        )

    @property
    def sample_count(self) -> int:
        return self.adapt + self.repeats * (len(self.light) + self.pause)

    @property
    def exposure(self) -> float:
        """The light after the filter, summed over all samples."""
        held = self.background * (self.adapt + self.repeats * self.pause)
        return (held + self.repeats * float(self.light.sum())) * 10**-self.nd


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    rate_hz: float
    seed: int
    steps: tuple[Step, ...]
    facts: dict[str, Any]
    """Each stimulus file's own rate, and the factor by which it was scaled."""

    @property
    def duration_s(self) -> float:
        """With every repeat played, and no wait for a filter; with a loop, its bound."""
        if self.protocol.loop:
            return self.protocol.loop.max_s
        return sum(step.sample_count for step in self.steps) / self.rate_hz


def make_plan(
    protocol: Protocol,
    rate_hz: float,
    seed: int = 0,
    read_pattern: PatternReader | None = None,
    colours: Sequence[str] = (),
) -> Plan:
    """Render and check every waveform of `protocol`.

    `colours` names the LEDs that `each_led` goes through, where "" stands for the main light.
    """
    renderer = _Renderer(rate_hz, seed, read_pattern)
    steps: list[Step] = []
    for index, epoch in enumerate(protocol.epochs):
        try:
            steps += itertools.islice(_steps(epoch, renderer, colours), MOST_STEPS + 1)
            if len(steps) > MOST_STEPS:
                raise StimulusError(f"A protocol may have {MOST_STEPS:,} steps. Split this one.")
        except StimulusError as error:
            raise StimulusError(f"{protocol.name}: epochs[{index}]: {error}") from None
    if loop := protocol.loop:
        try:
            steps += _opening(loop, Rendering(rate_hz, seed, True, read_pattern, renderer.facts))
            _check_bounds(loop, steps, rate_hz)
        except StimulusError as error:
            raise StimulusError(f"{protocol.name}: loop: {error}") from None
    plan = Plan(protocol, rate_hz, seed, tuple(steps), renderer.facts)
    if plan.duration_s > LONGEST_PROTOCOL_S:
        raise StimulusError(
            f"{protocol.name} lasts {plan.duration_s / 3600:,.0f} h, and the limit is "
            f"{LONGEST_PROTOCOL_S / 3600:.0f} h. Check its repeats and pauses."
        )
    return plan


def _opening(loop: LoopPlan, rendering: Rendering) -> Iterator[Step]:
    if not loop.levels:
        raise StimulusError("nd is an empty list. Give at least one number.")
    for proposal, same in itertools.groupby(loop.opening(rendering)):
        yield Step.proposed(loop.checked(proposal, rendering.rate_hz), len(list(same)))


def _check_bounds(loop: LoopPlan, steps: list[Step], rate_hz: float) -> None:
    if not steps:
        raise StimulusError("It has no repeat to begin from. Add [[epochs]] before it.")
    planned = {
        "max_s": sum(step.sample_count for step in steps) / rate_hz,
        "max_light": max(max(step.light.max(), step.background) for step in steps),
        "max_exposure": sum(step.exposure for step in steps) / rate_hz,
    }
    for name, value in planned.items():
        if (bound := getattr(loop, name)) is not None and value > bound + 1 / rate_hz:
            raise StimulusError(
                f"{name} is {bound:g}, and the steps that are planned already come to "
                f"{value:.4g}. Raise it."
            )


class _Renderer:
    def __init__(self, rate_hz: float, seed: int, read_pattern: PatternReader | None) -> None:
        self.rate_hz = rate_hz
        self.facts: dict[str, Any] = {}
        self._seed = seed
        self._read_pattern = read_pattern
        self._rendered: dict[tuple[type, str, bool, str], Samples] = {}
        self._total = 0

    def __call__(self, waveform: Waveform, is_light: bool, output: str = "") -> Samples:
        key = (type(waveform), waveform.model_dump_json(), is_light, output)
        if key not in self._rendered:
            # Two lights that take the run's seed must not come out as one pattern.
            seed = self._seed ^ zlib.crc32(output.encode("utf-8"))
            rendering = Rendering(self.rate_hz, seed, is_light, self._read_pattern, self.facts)
            self._rendered[key] = samples = np.asarray(waveform.render(rendering), dtype=float)
            if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
                raise StimulusError(
                    f"{type(waveform).__name__}.render must return one row of finite samples."
                )
            self._total += len(samples)
            if self._total > MOST_SAMPLES:
                raise StimulusError(
                    f"The waveforms hold over {MOST_SAMPLES:,} samples in all. Split the protocol."
                )
            if is_light and not -1e-9 <= samples.min() <= samples.max() <= FULL_SCALE + 1e-9:
                raise StimulusError(
                    f"The light runs from {samples.min():.3g} to {samples.max():.3g}, but an LED "
                    f"gives 0 to {FULL_SCALE:g}. Change its level or its size."
                )
        return self._rendered[key]


def _steps(epoch: EpochPlan, render: _Renderer, colours: Sequence[str]) -> Iterator[Step]:
    colours = colours if epoch.each_led and colours else [""]
    names = [output.name for output in epoch.outputs]
    waveforms = [epoch.light, epoch.current, *(output.waveform for output in epoch.outputs)]
    series = [waveform.series() if waveform else [("", None)] for waveform in waveforms]
    # Colours alternate at each intensity, so that a drifting cell favours none of them.
    for nd, singles, colour in itertools.product(epoch.levels, itertools.product(*series), colours):
        (light_label, light), (current_label, current), *further = singles
        played, resting = {}, {"": epoch.background or 0.0}
        if light is not None:
            played[colour] = render(light, is_light=True)
            if colour or epoch.background is None:
                resting[colour] = light.resting(played[colour])
        for output, (_, waveform) in zip(epoch.outputs, further, strict=True):
            # A colour's turn comes before what it would otherwise play.
            if output.name != colour:
                resting[output.name] = output.background or 0.0
                if waveform is not None:
                    played[output.name] = samples = render(waveform, True, output.name)
                    if output.background is None:
                        resting[output.name] = waveform.resting(samples)
        injected = None if current is None else render(current, is_light=False)
        count = _common_length(played, injected, render.rate_hz)
        background = resting.pop("")
        labels = [epoch.label, colour, light_label, current_label and f"{current_label} nA"]
        labels += [f"{n} {label}" for n, (label, _) in zip(names, further, strict=True) if label]
        yield Step(
            label=" ".join(filter(None, labels)),
            nd=nd,
            light=played.pop("") if "" in played else np.full(count, background),
            current_na=np.zeros(count) if injected is None else injected,
            repeats=epoch.repeats,
            background=background,
            adapt=round(epoch.adapt_s * render.rate_hz),
            pause=round(epoch.pause_s * render.rate_hz),
            until=epoch.until,
            outputs=played,
            output_backgrounds=resting,
        )


def _common_length(played: dict[str, Samples], injected: Samples | None, rate_hz: float) -> int:
    lengths = [(f"output {name}" if name else "light", len(each)) for name, each in played.items()]
    (first, count), *others = lengths + ([] if injected is None else [("current", len(injected))])
    for other, length in others:
        if length != count:
            raise StimulusError(
                f"The {first} lasts {count / rate_hz:g} s and the {other} "
                f"{length / rate_hz:g} s. Give both the same duration_s."
            )
    return count
