"""The types of an analysis's settings, beyond plain numbers and words."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, WithJsonSchema
from pydantic.fields import FieldInfo


def _not_blank(value: Any) -> Any:
    if value is None or (isinstance(value, str) and not value.strip()):
        raise ValueError("Name a file or a published model")
    return value


Named = Annotated[Any, AfterValidator(_not_blank), WithJsonSchema({"type": "string"})]
"""A file or a published name, as typed. Python may also give the object itself."""


@dataclass(frozen=True)
class OneOf:
    """Marks a word whose choices plugins add to. Forms and help list them."""

    choices: Callable[[], Iterable[str]]


def choices_of(field: FieldInfo) -> tuple[str, ...]:
    """Nothing, unless the setting is marked `OneOf`."""
    marks = (each for each in field.metadata if isinstance(each, OneOf))
    return tuple(choice for mark in marks for choice in mark.choices())
