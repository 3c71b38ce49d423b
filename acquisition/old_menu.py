"""How an analysis of a recording is offered to the window, which cannot import `flyrig`."""

import inspect
import pkgutil
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from acquisition.recording import Recording
from analysis.report import Report

GROUPS = ("Recording", "Measures", "Models", "Coding", "Published models")

_PLAIN = (bool, int, float, str, Path, NoneType)
# A recording states its own rate, and the window shows figures and chooses the processes.
_NOT_SETTINGS = ("progress", "figures", "rate_hz", "workers")


def any_recording(recording: Recording) -> bool:
    return True


def has_light(recording: Recording) -> bool:
    """Light was played. Of an imported file, only the signals are known."""
    return len(recording.units) > 1 and _played(recording, "light") != set()


def has_pattern(recording: Recording) -> bool:
    """The light is more than one pulse in each repeat."""
    kinds = _played(recording, "light")
    return has_light(recording) and (kinds is None or bool(kinds - {"pulse", "constant"}))


def has_repeated_pattern(recording: Recording) -> bool:
    return has_pattern(recording) and len(recording.epochs) > 1


def has_pulses(recording: Recording) -> bool:
    kinds = _played(recording, "light")
    return (
        "light" in recording.units
        and bool(recording.epochs)
        and (kinds is None or "pulse" in kinds)
    )


def has_current(recording: Recording) -> bool:
    measured = {"nA", "pA"} & set(recording.units.values())
    return bool(measured and recording.epochs) and _played(recording, "current") != set()


def played_or_modelled(kinds: Sequence[str], recording: Recording) -> bool:
    """One of these kinds of light was played, or the file holds a model to play it to."""
    return bool(recording.model_names or set(kinds) & (_played(recording, "light") or set()))


def _played(recording: Recording, what: str) -> set[str] | None:
    """The kinds of waveform, if the protocol lists them."""
    epochs = (recording.header.protocol or {}).get("epochs")
    return {epoch[what].get("kind") for epoch in epochs if epoch.get(what)} if epochs else None


class Setting(NamedTuple):
    name: str
    type: Any
    default: Any
    """`...` if it must be given."""

    description: str


@dataclass(frozen=True)
class Analysis:
    title: str
    summary: str
    """One sentence on what it shows and which recordings suit it."""

    run: Callable[..., Report]
    """Takes a path, `progress` and the settings. A module-level function or a partial of one, as
    it is sent to another process."""

    needs_recording: bool = True
    """If not, the analysis works on a published model and ignores its path."""

    group: str = "Models"
    suits: Callable[[Recording], bool] = has_light
    declared_by: str = ""
    """`module:function`, if `run` only passes its settings on to that."""

    def settings(self) -> list[Setting]:
        """The function's documented arguments that can be typed in, and that `run` leaves open."""
        fixed = self.run.keywords if isinstance(self.run, partial) else {}
        function = getattr(self.run, "func", self.run)
        function = pkgutil.resolve_name(self.declared_by) if self.declared_by else function
        entries = re.findall(
            r"^(\w[\w, ]*) : .*\n((?: +.*\n?)+)", inspect.getdoc(function) or "", re.M
        )
        described = {
            name: " ".join(text.replace("`", "").split())
            for names, text in entries
            for name in names.split(", ")
        }
        return [
            Setting(
                name, kind, ... if each.default is each.empty else each.default, described[name]
            )
            for name, each in list(inspect.signature(function).parameters.items())[1:]
            if name in described
            and name not in (*fixed, *_NOT_SETTINGS)
            and (kind := _typed_in(each.annotation, function))
            and (each.default is not each.empty or kind in _PLAIN)
        ]


def _typed_in(annotation: Any, function: Callable[..., Any]) -> Any:
    """The type as a form takes it, or None for one that no text can give."""
    if isinstance(annotation, str):
        try:
            annotation = eval(annotation, inspect.unwrap(function).__globals__)
        except NameError:
            return None
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        kept = [kind for part in parts if (kind := _typed_in(part, function))]
        kept = [kind for kind in kept if kind is not Path or str not in kept]
        return Union[tuple(kept)] if set(kept) - {NoneType} else None  # noqa: UP007
    if origin is Sequence and parts[0] in (int, float, str):
        return tuple[parts[0], ...]  # type: ignore[valid-type]
    return annotation if origin is Literal or annotation in _PLAIN else None
