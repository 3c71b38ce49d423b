"""What the public docstrings lack. `python -m tests.docstrings [FOLDER...]` lists it by file."""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import flyrig

ROOT = Path(flyrig.__file__).parents[1]
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)\n((?:(?: +.*)?\n)*)", re.MULTILINE)
ARRAY = re.compile(r"Array|ndarray|\bSamples\b")
SHAPE = re.compile(r"[Ss]hape|\([\w .…]+,[\w ,.…]*\)")


def sections(doc):
    parts = SECTION.split(f"{doc or ''}\n")
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(doc, section):
    """The text of each described name in a NumPy-style section. `u, y : array` describes two."""
    return {
        name.strip(" *"): f"{head} {body}"
        for head, body in ENTRY.findall(sections(doc).get(section, ""))
        for name in head.partition(":")[0].split(",")
        if body.strip()
    }


def arguments(function):
    every = inspect.signature(function).parameters.values()
    return {each.name: each.annotation for each in every if each.name not in ("self", "cls")}


def is_array(annotation):
    return ARRAY.search(str(annotation)) and "Callable" not in str(annotation)


def undescribed(annotations, described):
    for name, annotation in annotations.items():
        if name not in described:
            yield name
        elif is_array(annotation) and not SHAPE.search(described[name]):
            yield f"the shape of {name}"


def function_gaps(function, doc):
    """Without arguments, the summary may say what the result is."""
    if not doc:
        yield "a docstring"
    taken, described = arguments(function), entries(doc, "Parameters")
    yield from undescribed(taken, described)
    if not any(str(each)[:2] == "**" for each in inspect.signature(function).parameters.values()):
        yield from (f"no such argument: {name}" for name in described.keys() - taken.keys())
    result = str(inspect.signature(function).return_annotation)
    told = sections(doc).get("Returns") or sections(doc).get("Yields")
    if taken and result not in ("None", "NoReturn") and not told:
        yield "Returns"
    elif is_array(result) and not SHAPE.search(told or doc or ""):
        yield "the shape of the result"


def our_bases(cls):
    files = {base: getattr(sys.modules[base.__module__], "__file__", "") for base in cls.__mro__}
    return [base for base, file in files.items() if is_ours(file)]


def is_ours(file):
    return ROOT in Path(file).parents and "site-packages" not in Path(file).parts


def attribute_docstrings(cls):
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    return {
        field.target.id: after.value.value
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(after, ast.Expr)
        and isinstance(after.value, ast.Constant)
    }


def class_gaps(cls):
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):
        yield "a docstring"
    described = {}
    for base in our_bases(cls)[::-1]:
        described |= attribute_docstrings(base)
        for doc in (base.__doc__, base.__init__.__doc__):
            for section in ("Attributes", "Parameters"):
                described |= entries(inspect.cleandoc(doc or ""), section)
    if hasattr(cls, "model_fields"):
        fields = cls.model_fields
        described = {n: f.description for n, f in fields.items() if f.description} | described
        taken = {name: field.annotation for name, field in fields.items() if name != "kind"}
    elif dataclasses.is_dataclass(cls):
        taken = {f.name: f.type for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    else:
        is_own = any("__init__" in vars(base) for base in our_bases(cls))
        taken = arguments(cls.__init__) if is_own else {}
    yield from undescribed(taken, described)


def gaps_of(value):
    """Each thing that lacks something, with what it lacks. A method may inherit its docstring."""
    if inspect.isfunction(value):
        yield value, [*function_gaps(value, inspect.getdoc(value))]
    elif inspect.isclass(value):
        yield value, [*class_gaps(value)]
        names = {name for base in our_bases(value) for name in vars(base)}
        for name in sorted(name for name in names if not name.startswith(("_", "model_"))):
            member = inspect.getattr_static(value, name)
            if isinstance(member, property | cached_property):
                function = getattr(member, "fget", None) or member.func
            else:
                function = getattr(member, "__func__", member)
            if inspect.isfunction(function):
                inherited = (vars(base).get(name) for base in our_bases(value))
                docs = (getattr(each, "__func__", each).__doc__ for each in inherited if each)
                lacks = ([*function_gaps(function, inspect.cleandoc(d or ""))] for d in docs)
                yield function, min(lacks, key=len)


def gaps(name):
    if getattr(getattr(flyrig, name), "__module__", "").startswith("flyrig.superseded"):
        return (
            [] if "Superseded by" in getattr(flyrig, name).__doc__ else [f"{name}: its successor"]
        )
    for thing, lacks in gaps_of(getattr(flyrig, name)):
        if lacks:
            file = Path(inspect.getfile(inspect.unwrap(thing))).relative_to(ROOT).as_posix()
            yield f"{file} {thing.__qualname__}: {', '.join(lacks)}"


if __name__ == "__main__":
    for line in sorted({line for name in flyrig.__all__ for line in gaps(name)}):
        if line.startswith(tuple(sys.argv[1:]) or ""):
            print(line)
