"""A protocol's closed loop as data: its bounds, and the stimuli that it proposes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from stimulus.errors import StimulusError
from stimulus.waveforms.base import (
    FULL_SCALE,
    Declaration,
    Density,
    Rendering,
    Samples,
    register_kind,
)

SHORTEST_PROPOSAL_S = 0.1


@dataclass(frozen=True, eq=False)
class Proposal:
    """A stimulus that a loop asks for. It is repeated, with no pause, until another replaces it.

    Attributes
    ----------
    light : array, shape (samples,)
        One repeat at the run's sample rate, from 0 to 10 before the filter. At least 0.1 s.
    nd : float or None
        The filter, which must be one of the loop's. By default the first of those.
    label : str
        The name of its epochs in the recording.
    reason : str
        Why it was chosen. It is stored as an event.
    current_na : array, shape (samples,), or None
        Current to inject meanwhile.
    next_nd : float or None
        The filter that is likely to follow, so that the idle wheel can turn in the meantime.
    """

    light: Samples
    nd: float | None = None
    label: str = ""
    reason: str = ""
    current_na: Samples | None = None
    next_nd: float | None = None


@dataclass(frozen=True)
class Finish:
    """What a loop proposes when it has what it needs. The run then ends as complete.

    Attributes
    ----------
    reason : str
        Why. It is stored as an event.
    """

    reason: str = ""


class LoopBounds(Declaration):
    """What a run with a loop may play in all, whatever is proposed."""

    nd: Density | tuple[Density, ...] = Field(0.0, description="The ND filter, or a list to use")
    max_s: float = Field(60.0, gt=0, le=600, description="The longest that the run lasts, in s")
    max_light: float = Field(
        FULL_SCALE, gt=0, le=FULL_SCALE, description="The brightest light, before the filter"
    )
    max_exposure: float | None = Field(
        None, gt=0, description="The most light after the filter, times seconds, over the run"
    )
    think_s: float = Field(
        0.25, ge=0, le=60, description="The least time allowed for making a proposal, in s"
    )

    @property
    def levels(self) -> tuple[float, ...]:
        """The NDs that may be used."""
        return self.nd if isinstance(self.nd, tuple) else (self.nd,)

    def checked(self, proposal: Proposal, rate_hz: float) -> Proposal:
        """A proposal with nothing left to default, or a `StimulusError` if it is out of bounds.

        Parameters
        ----------
        proposal : Proposal
            As the loop made it.
        rate_hz : float
            The run's sample rate.

        Returns
        -------
        Proposal
            A copy, of plain numbers and arrays.
        """
        try:
            light = np.array(proposal.light, dtype=float)
            given = proposal.current_na
            current = np.zeros_like(light) if given is None else np.array(given, dtype=float)
            nd = float(self.levels[0] if proposal.nd is None else proposal.nd)
            next_nd = nd if proposal.next_nd is None else float(proposal.next_nd)
        except TypeError, ValueError:
            raise StimulusError("Its light, current and filters must be numbers.") from None
        if light.ndim != 1 or light.shape != current.shape:
            raise StimulusError("Its light and current must each be one row, of one length.")
        if not round(SHORTEST_PROPOSAL_S * rate_hz) <= len(light) <= round(self.max_s * rate_hz):
            raise StimulusError(
                f"It lasts {len(light) / rate_hz:g} s, and must last from "
                f"{SHORTEST_PROPOSAL_S:g} s to loop.max_s, {self.max_s:g} s."
            )
        if not (np.isfinite(light).all() and np.isfinite(current).all()):
            raise StimulusError("Some of its samples are not finite.")
        if not -1e-9 <= light.min() <= light.max() <= self.max_light + 1e-9:
            raise StimulusError(
                f"Its light runs from {light.min():.3g} to {light.max():.3g}, and must lie from 0 "
                f"to loop.max_light, {self.max_light:g}."
            )
        if others := {nd, next_nd} - set(self.levels):
            raise StimulusError(f"It asks for ND {others.pop():g}, which is not in loop.nd.")
        label, reason = str(proposal.label)[:60], str(proposal.reason)[:1000]
        return Proposal(light.clip(min=0), nd, label, reason, current, next_nd)


class LoopPlan(LoopBounds):
    """The part of a loop that is known before the run. Loops derive from `flyrig.Loop`."""

    classes: ClassVar[dict[str, type[LoopPlan]]] = {}

    if not TYPE_CHECKING:
        kind: ClassVar[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        register_kind(cls, LoopPlan.classes, "loop")

    @property
    def bounds(self) -> LoopBounds:
        """The bounds alone, which the engine can hold without the loop's class."""
        return LoopBounds(**self.model_dump(include=set(LoopBounds.model_fields)))

    def opening(self, rendering: Rendering) -> list[Proposal]:
        """Stimuli that need no answer from the cell, to play once each after the protocol's epochs.

        Parameters
        ----------
        rendering : Rendering
            The sample rate and the run's seed.

        Returns
        -------
        list of Proposal
            By default none. The same object several times running gives repeats of one step.
        """
        return []
