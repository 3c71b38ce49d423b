"""An analysis's settings as a command's options, and the plain command of any analysis."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

import typer

from flyrig.cli.output import (
    DataFile,
    JsonOption,
    ReportOption,
    check_outputs,
    deliver,
    progress_bar,
    say,
)

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

Command = Callable[..., None]


def with_settings(kind: str | None, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Mark a command whose parameter `settings` stands for an option for each of an analysis's.

    It gets a dict of those that differ from their defaults. With no kind, they are the settings
    that all analyses of a recording share.
    """

    def mark(body: Command) -> Command:
        body.settings_of = kind, without  # type: ignore[attr-defined]
        return body

    return mark


def add_settings(app: typer.Typer, invoked: Collection[str] | None) -> None:
    """Give the marked commands their options: all, or only those with a name in `invoked`.

    Loading an analysis takes longer than the rest of `flyrig --help`.
    """
    for each in app.registered_commands:
        if each.callback and hasattr(each.callback, "settings_of"):
            name = each.name or each.callback.__name__.replace("_", "-")
            is_wanted = invoked is None or name in invoked
            each.callback = _with_options(
                each.callback, _fields(*each.callback.settings_of) if is_wanted else {}
            )
    for group in app.registered_groups:
        if group.typer_instance:
            add_settings(group.typer_instance, invoked)


def plain_command(kind: str, summary: str) -> Command:
    """`flyrig KIND FILE`, with the analysis's settings, `--json` and `--report`."""

    @with_settings(kind)
    def command(
        file: DataFile,
        settings: dict[str, Any],
        as_json: JsonOption = False,
        report: ReportOption = None,
    ) -> None:
        run_analysis(kind, file, settings, as_json, report)

    command.__doc__ = summary
    return command


def run_analysis(
    kind: str,
    source: Any,
    settings: dict[str, Any],
    as_json: bool,
    html: Path | None,
    *,
    save: Path | None = None,
    out: Path | None = None,
) -> Any:
    """Compute under a progress bar, write the model to `save` and signals to `out`, and deliver."""
    from flyrig.computing import compute, write_outputs

    check_outputs(save, out, html)
    with progress_bar("Reading") as progress:
        result = compute(kind, source, progress=progress, **settings)
        write_outputs(result, save, out)
        report = result.report(figures=html is not None, progress=progress)
    deliver(report, as_json, html)
    if save:
        say(f"Model: {save}")
    if out:
        say(f"Wrote {out}.")
    return result


def _fields(kind: str | None, without: Collection[str]) -> dict[str, FieldInfo]:
    from analysis.catalogue import analysis_class
    from analysis.declaration import Analysis

    fields = (analysis_class(kind) if kind else Analysis).model_fields
    return {name: each for name, each in fields.items() if name not in without}


def _with_options(body: Command, fields: dict[str, FieldInfo]) -> Command:
    def command(**given: Any) -> None:
        values = {name: given.pop(name) for name in fields}
        changed = {k: v for k, v in values.items() if v not in (None, fields[k].default)}
        body(settings=changed, **given)

    parameters = []
    for each in inspect.signature(body).parameters.values():
        own = [_option(*field) for field in fields.items()] if each.name == "settings" else [each]
        parameters += [x.replace(kind=inspect.Parameter.KEYWORD_ONLY) for x in own]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__name__, command.__doc__ = body.__name__, body.__doc__
    return command


def _option(name: str, field: FieldInfo) -> inspect.Parameter:
    from analysis.settings import choices_of

    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    flags = str(extra.get("flag") or f"--{name.replace('_', '-')}").split()
    kind, text = _typer_type(field.annotation), f"{(field.description or '').rstrip('.')}."
    default = inspect.Parameter.empty if field.is_required() else field.default
    if kind is bool and default:
        flags = [f"{flags[0]}/--no-{flags[0][2:]}"]
    elif default in ("", None) or isinstance(default, tuple):
        kind, default = kind | None, None
    is_literal = get_origin(field.annotation) is Literal
    if choices := get_args(field.annotation) if is_literal else choices_of(field):
        text += f" One of {', '.join(map(str, choices))}."
    option = typer.Option(*flags, metavar=str(extra.get("metavar") or "") or None, help=text)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _typer_type(annotation: Any) -> Any:
    """The plain type that is typed in. The analysis checks the rest."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _typer_type(next(part for part in parts if part is not NoneType))
    if origin in (tuple, list):
        return list[_typer_type(parts[0])]  # type: ignore[misc]
    return annotation if annotation in (bool, int, float, Path) else str
