"""What every waveform is: a declaration that renders to samples."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    SerializeAsAny,
)

from stimulus import plugin_loaders
from stimulus.errors import StimulusError

Samples = NDArray[np.float64]

FULL_SCALE = 10.0
"""Light at the LED's full drive, before any filter."""

HIGHEST_PEAK = 9.9
MOST_SAMPLES = 50_000_000

Density = Annotated[float, Field(ge=0, le=12)]
Duration = Annotated[float, Field(gt=0, le=7200, description="Length of one repeat, in s")]
Seed = Annotated[
    int | None, Field(ge=0, description="Fixes the pattern; without it the run's seed is used")
]


class Declaration(BaseModel):
    """A part of a protocol. Its fields serve the file, the form and the checks alike."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def register_kind(cls: Any, classes: dict[str, Any], sort: str) -> None:
    """Enter a declaration that is being defined into its table, if it states a `kind`."""
    stated = vars(cls).get("kind")
    kind = getattr(stated, "default", stated)
    if not isinstance(kind, str):
        kind = next(iter(get_args(cls.__annotations__.get("kind"))), None)
    if kind:
        if classes.get(kind.lower(), cls).__module__ != cls.__module__:
            raise StimulusError(f"The {sort} kind '{kind}' is taken. Choose another.")
        # Pydantic has yet to collect the fields, and so makes this one of them.
        cls.__annotations__["kind"], cls.kind = Literal[kind], kind
        classes[kind.lower()] = cls


class ByKind:
    """Marks a field that holds any registered subclass of `base`, chosen by its `kind`."""

    def __init__(self, base: Any, example: str) -> None:
        self._base, self._example = base, example

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return BeforeValidator(self._validate).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        kinds = sorted(self._kinds().items())
        return {"oneOf": [handler(each.__pydantic_core_schema__) for _, each in kinds]}

    def _kinds(self) -> dict[str, Any]:
        for load in plugin_loaders:
            load()
        return self._base.classes

    def _validate(self, value: Any) -> Any:
        if isinstance(value, self._base):
            return value
        if not isinstance(value, dict) or "kind" not in value:
            raise ValueError(
                f'it needs to be a table with a kind, such as kind = "{self._example}"'
            )
        if (found := self._kinds().get(str(value["kind"]).lower())) is None:
            raise ValueError(
                f"there is no kind {str(value['kind'])[:40]!r}. Choose from "
                f"{', '.join(sorted(self._kinds()))}, or install the plugin that has it"
            )
        return found.model_validate(value | {"kind": found.model_fields["kind"].default})


PatternReader = Callable[[str, str | None, float | None], tuple[Samples, float]]
"""From a path, a column and a rate, of which the last two may be unknown, to samples and rate."""


@dataclass
class Rendering:
    """The circumstances in which a waveform becomes samples.

    Attributes
    ----------
    rate_hz : float
        The board's sample rate.
    seed : int
        The run's seed.
    is_light : bool
        False for a current.
    read_pattern : callable or None
        Reads a stimulus file.
    """

    rate_hz: float
    seed: int = 0
    is_light: bool = True
    read_pattern: PatternReader | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """What a recording should store about the result, such as a file's scale."""

    def count(self, duration_s: float) -> int:
        """A duration in samples.

        Parameters
        ----------
        duration_s : float
            A length of time.

        Returns
        -------
        int
            At least 1.
        """
        samples = round(duration_s * self.rate_hz)
        if not 1 <= samples <= MOST_SAMPLES:
            raise StimulusError(
                f"{duration_s:g} s at {self.rate_hz:g} Hz is {samples:,} samples; it must be "
                f"from 1 to {MOST_SAMPLES:,}. Change the duration or the sample rate."
            )
        return samples

    def generator(self, own_seed: int | None) -> np.random.Generator:
        """A source of random numbers that a seed reproduces.

        Parameters
        ----------
        own_seed : int or None
            The waveform's own seed. With None the run's is used.

        Returns
        -------
        numpy.random.Generator
            Made anew at each call.
        """
        # Light and current that take the run's seed must not come out as one pattern.
        run_seed = [self.seed, int(self.is_light)]
        return np.random.default_rng(run_seed if own_seed is None else own_seed)


class Waveform(Declaration):
    """Light, where 10 is the LED's full scale, or current in nA.

    A subclass with a `kind` of its own can be named in a protocol. Its fields are the protocol's
    keys, their checks and the window's form.
    """

    classes: ClassVar[dict[str, type[Waveform]]] = {}

    if not TYPE_CHECKING:
        # This lets a subclass write `kind = "ramp"`, as a board or a model does.
        kind: ClassVar[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        register_kind(cls, Waveform.classes, "waveform")

    @abstractmethod
    def render(self, rendering: Rendering) -> Samples:
        """Make one repeat.

        Parameters
        ----------
        rendering : Rendering
            The sample rate and the run's seed.

        Returns
        -------
        array, shape (samples,)
            Light from 0 to 10, or current in nA.
        """

    def series(self) -> list[tuple[str, Self]]:
        """The single waveforms that this one stands for.

        Returns
        -------
        list of (str, Waveform)
            Each with its label, in the order in which they are played.
        """
        return [("", self)]

    def resting(self, samples: Samples) -> float:
        """The light to hold before and between repeats.

        Parameters
        ----------
        samples : array, shape (samples,)
            One repeat, from `render`.

        Returns
        -------
        float
            From 0 to 10. Unless a kind has a baseline, it is the mean.
        """
        return float(samples.mean())


AnyWaveform = Annotated[SerializeAsAny[Waveform], ByKind(Waveform, "pulse")]


def render_waveform(waveform: Waveform, rate_hz: float, seed: int = 0) -> Samples:
    """One repeat of a generated waveform as an array.

    Parameters
    ----------
    waveform : Waveform
        Any kind but a file. A series is laid end to end.
    rate_hz : float
        The sample rate.
    seed : int
        Fixes a random pattern that has no seed of its own.

    Returns
    -------
    array, shape (samples,)
        Light, where 10 is the LED's full scale.
    """
    rendering = Rendering(rate_hz, seed)
    return np.concatenate([single.render(rendering) for _, single in waveform.series()])
