"""Protocol and rig files: reading them, writing them, and saying what is wrong with them."""

import difflib
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from acquisition.errors import FileError, FileWarning
from acquisition.live.results import live_kinds
from acquisition.paths import check_existing_file, staged
from acquisition.toml_text import toml_text
from rig.config import RigConfig, simulated_rig
from stimulus.protocol import Protocol, built_in_protocols
from stimulus.routine import Routine

Place = tuple[str | int, ...]

_LARGEST_BYTES = 2**20
_DEEPEST = 16
_CHOICE_KEYS = ("kind", "result", "settled", "fault", "terminals", "sutter_wheel")


def load_protocol(source: str | Path) -> Protocol:
    """A built-in protocol by name, or a TOML file. Its stimulus files are found beside it.

    Parameters
    ----------
    source : str or Path
        The name or the file.

    Returns
    -------
    Protocol
        Validated, but not yet checked against a rig.
    """
    built_in, path = built_in_protocols(), Path(source)
    if not path.is_file():
        if str(source).lower() not in built_in:
            raise FileError(
                f"{source} is neither a protocol file nor a built-in protocol."
                f"{_suggestion(str(source), list(built_in))} "
                f"The built-in ones are {', '.join(built_in)}."
            )
        path = built_in[str(source).lower()]
    values = {"name": path.stem} | _read_toml(path)
    _resolve_paths([values.get("epochs"), values.get("loop")], path.parent.resolve())
    protocol = _validated(Protocol, values, path)
    check_result(protocol, f"{path}: result")
    return protocol


def load_routine(path: Path) -> Routine | None:
    """None for any other TOML file."""
    if "protocols" not in (values := _read_toml(path)):
        return None
    _resolve_paths(values["protocols"], path.parent.resolve())
    return _validated(Routine, values, path)


def _resolve_paths(value: Any, folder: Path) -> None:
    if isinstance(value, dict):
        if isinstance(value.get("path"), str):
            value["path"] = str(folder / value["path"])
        # A model may also be a published one's name.
        if isinstance(value.get("model"), str) and (folder / value["model"]).is_file():
            value["model"] = str(folder / value["model"])
        value = list(value.values())
    for inner in value if isinstance(value, list) else ():
        _resolve_paths(inner, folder)


def check_result(protocol: Protocol, place: str) -> None:
    """`stimulus` cannot know the live results, so a protocol's choice is checked here."""
    if protocol.result.lower() not in live_kinds():
        raise FileError(
            f"{place}: there is no live result {protocol.result[:40]!r}. "
            f"Choose from {', '.join(live_kinds())}, or install the plugin that has it."
        )


def load_rig(path: str | Path | None = None) -> RigConfig:
    """A rig file, or the simulated rig if there is none.

    Parameters
    ----------
    path : str or Path, optional
        The TOML file.

    Returns
    -------
    RigConfig
        Validated. No device is opened.
    """
    if path is None:
        return simulated_rig()
    path = check_existing_file(path)
    config = _validated(RigConfig, {"name": path.stem} | _read_toml(path), path)
    if config.assumptions:
        warnings.warn(f"{path}: {config.assumptions}", FileWarning, stacklevel=2)
    beside = path.parent.resolve() / config.simulation.cell
    return config.with_cell(str(beside)) if beside.is_file() else config


def save_declared(declared: BaseModel, path: Path) -> None:
    """Write a protocol or rig as TOML. A file that is there keeps its comments."""
    values = declared.model_dump(mode="json", exclude_none=True)
    document = _document(path)
    _update(document, values)
    with staged(path) as scratch:
        scratch.write_text(tomlkit.dumps(document), encoding="utf-8")


def problems(declaration: type[BaseModel], values: Any, error: ValidationError) -> dict[Place, str]:
    """What is wrong with `values`, as a sentence for each place."""
    found: dict[Place, str] = {}
    # A misspelt key also makes the right one missing, so it is the more useful of the two.
    for detail in sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden"):
        found.setdefault(_place(values, detail), _sentence(declaration, detail))
    # A list with a wrong item is also called too short, or no number. Only the item matters.
    lists = {
        place[:at] for place in found for at, part in enumerate(place) if isinstance(part, int)
    }
    return {place: sentence for place, sentence in found.items() if place not in lists}


def place_text(place: Place) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)[1:]


def _validated[Declared: BaseModel](
    declaration: type[Declared], values: dict[str, Any], path: Path
) -> Declared:
    try:
        return declaration.model_validate(values)
    except ValidationError as error:
        place, sentence = next(iter(problems(declaration, values, error).items()))
        raise FileError(": ".join(filter(None, (str(path), place_text(place), sentence)))) from None


def _document(path: Path) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(toml_text(path)) if path.exists() else tomlkit.document()
    except tomlkit.exceptions.TOMLKitError as error:
        raise FileError(
            f"{path} is not valid TOML ({error}), so it was left alone. Choose another name."
        ) from None


def _read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST_BYTES:
        raise FileError(f"{path} is over 1 MB, so it is no protocol or rig file. Check its name.")
    try:
        return _folded(tomllib.loads(toml_text(path)), path, 0)
    except tomllib.TOMLDecodeError as error:
        raise FileError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, a Windows path "
            "single ones, and a number a decimal point."
        ) from None
    except RecursionError:
        raise FileError(f"{path} is nested over {_DEEPEST} deep, unlike any of ours.") from None


def _folded(value: Any, path: Path, depth: int) -> Any:
    """`value` with keys and choices in lower case."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, list):
        return [_folded(item, path, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    folded: dict[str, Any] = {}
    for key, item in value.items():
        if (name := key.lower()) in folded:
            raise FileError(f"{path} sets {name} twice, in different letter case. Keep one.")
        is_choice = name in _CHOICE_KEYS and isinstance(item, str)
        folded[name] = item.strip().lower() if is_choice else _folded(item, path, depth + 1)
    return folded


def _update(table: Any, values: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in values]:
        del table[key]
    for key, value in values.items():
        old = table.get(key)
        if isinstance(value, dict) and isinstance(old, dict):
            _update(old, value)
        elif isinstance(old, tomlkit.items.AoT) and len(old) == len(value):
            for old_item, item in zip(old, value, strict=True):
                _update(old_item, item)
        elif old != value:
            table[key] = value


def _place(values: Any, detail: ErrorDetails) -> Place:
    """The error's location without the names that pydantic gives to a union's branches."""
    place: list[str | int] = []
    for index, part in enumerate(detail["loc"]):
        keys = range(len(values)) if isinstance(values, list | tuple) else values
        if isinstance(keys, dict | range) and part in keys:
            values = values[part]
        elif detail["type"] != "missing" or index < len(detail["loc"]) - 1:
            continue
        place.append(part)
    return tuple(place)


def _sentence(declaration: type[BaseModel], detail: ErrorDetails) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        known = set(_keys(declaration.model_json_schema()))
        if key in known:
            return "this setting does not belong here. Move it to its own table, or remove it."
        return f"there is no such setting.{_suggestion(key, sorted(known)) or ' Remove it.'}"
    if kind == "missing":
        return "this is required. Add it."
    if kind == "value_error":
        return f"{context['error']}."
    if kind == "string_pattern_mismatch":
        return f"{detail['input']!r} will not do here. Write a word of letters, digits and _."
    if kind == "literal_error" and detail["loc"] == ("format_version",):
        newer = isinstance(detail["input"], int) and detail["input"] > 1
        return "this file is from a newer flyrig. Update flyrig." if newer else "write 1, unquoted."
    should = detail["msg"].replace("Input should", "it should").replace("valid tuple", "list")
    return f"{should[0].lower()}{should[1:]}, not {str(detail['input'])[:40] or 'empty'}."


def _keys(schema: Any) -> Iterator[str]:
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        yield from _keys(part)


def _suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {close[0]}?" if close else ""
