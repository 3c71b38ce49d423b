"""Which live result each protocol has, and the same results from a finished recording."""

import inspect
import pkgutil
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from acquisition.plugins import load_plugins
from acquisition.recording import Recording
from acquisition.stream import Header, Item
from analysis.arrays import Progress, no_progress
from analysis.errors import DataError
from analysis.view import View


class LiveResult(ABC):
    """What the window shows while a protocol runs, and `measure` shows afterwards.

    A subclass that sets `kind` can be a protocol's `result`. Its views depend on the samples, not
    on how they are cut into blocks. The stream may begin at any `EpochBegan`, as it does after the
    fit process has restarted.

    Parameters
    ----------
    header : Header
        The run's sample rate, units and steps.
    """

    kind: ClassVar[str]
    classes: ClassVar[dict[str, type[LiveResult]]] = {}

    def __init_subclass__(cls) -> None:
        if kind := vars(cls).get("kind", "").lower():
            if kind in _OWN or LiveResult.classes.get(kind, cls).__module__ != cls.__module__:
                raise DataError(f"The live result's kind '{kind}' is taken. Choose another.")
            LiveResult.classes[kind] = cls

    def __init__(self, header: Header) -> None:
        self.header = header

    @abstractmethod
    def feed(self, item: Item) -> View | None:
        """Take in the stream's next item.

        Parameters
        ----------
        item : Block, EpochBegan, Epoch or Event
            Samples, the start or the end of a repeat, or something that happened.

        Returns
        -------
        View or None
            All that there is to show, if this item has changed it.
        """


@dataclass(frozen=True)
class ResultKind:
    source: str | type[LiveResult]
    """The class. Ours are named as `module:class`, since they take seconds to import."""

    title: str = ""
    """In the list of measures. A result without one has an analysis of its own instead."""

    summary: str = ""

    @property
    def is_own_measure(self) -> bool:
        """Only of these is it known which faults spoil their numbers."""
        return bool(self.title) and isinstance(self.source, str)

    def make(self, header: Header) -> LiveResult:
        if isinstance(self.source, str):
            package = "" if self.source.startswith("loop.") else "live."
            return pkgutil.resolve_name(f"acquisition.{package}{self.source}")(header)
        return self.source(header)


_OWN = {
    "levels": ResultKind("repeated_pattern:LevelsResult"),
    "continuous": ResultKind("continuous:ContinuousResult"),
    "flashes": ResultKind(
        "measures.light:FlashResult",
        "Flash response",
        "The mean response to a flash, against the 50 mV criterion.",
    ),
    "vlogi": ResultKind(
        "measures.vlogi:VLogIResult",
        "V/log I",
        "The peaks of a series of flashes, with a fitted curve.",
    ),
    "spectral": ResultKind(
        "measures.spectral:SpectralResult",
        "Spectral sensitivity",
        "Each LED's effect per photon, from flashes, and the pigment's peak.",
    ),
    "erg": ResultKind(
        "measures.light:ErgResult",
        "ERG",
        "The sustained wave and the transients of an electroretinogram.",
    ),
    "steps": ResultKind(
        "measures.light:StepsResult",
        "Light steps",
        "Peak, plateau and speed of the responses to steps of light.",
    ),
    "current-steps": ResultKind(
        "measures.current:CurrentStepsResult",
        "Current steps",
        "Input resistance, time constant and the V/I curve.",
    ),
    "light-current": ResultKind(
        "measures.current:LightCurrentResult",
        "Light with current",
        "The flash response at several potentials.",
    ),
    "bumps": ResultKind(
        "measures.bumps:BumpResult",
        "Bump count",
        "Effective photons per second, from bumps in very dim light.",
    ),
    "loop": ResultKind(
        "loop.following:LoopResult",
        "Closed loop",
        "What a run's loop found: the card of characterize, or the light clamp's error.",
    ),
    "mean": ResultKind(
        "measures.mean:MeanResult",
        "Mean response",
        "The mean of each step's repeats; it suits any recording.",
    ),
}


def result_kinds() -> dict[str, ResultKind]:
    """Ours, then those of plugins."""
    load_plugins()
    return _OWN | {
        kind: ResultKind(
            each, kind.capitalize(), inspect.cleandoc(each.__doc__ or "").split("\n")[0]
        )
        for kind, each in LiveResult.classes.items()
    }


def make_result(header: Header) -> LiveResult:
    kind = str((header.protocol or {}).get("result")).lower()
    return result_kinds().get(kind, _OWN["mean"]).make(header)


def final_view(recording: Recording, progress: Progress = no_progress) -> View | None:
    """What the window showed at the end of a recording.

    Parameters
    ----------
    recording : Recording
        Its protocol names the live result.
    progress : callable
        Given the fraction done and a few words.

    Returns
    -------
    View or None
        None if there was nothing to show.
    """
    result, view = make_result(recording.header), None
    for item in recording.stream():
        view = result.feed(item) or view
        if (stop := getattr(item, "stop", None)) is not None:
            progress(stop / recording.sample_count, "Going through the recording")
    return view
