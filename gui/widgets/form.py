"""Forms made from a pydantic declaration, with each error beside its field."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QGroupBox, QLineEdit, QWidget

from acquisition.live.results import live_kinds
from acquisition.toml_files import Place, problems
from gui.widgets.basic import Button, Label, column, field_name, framed, replace_widget, row
from gui.widgets.inputs import Choice, TextField, listed_numbers, with_decimal_point

Schema = dict[str, Any]

_UNITS = {"s": "s", "hz": "Hz", "v": "V", "mv": "mV", "na": "nA", "c": "°C", "days": "days"}
_WORDS = {"nd": "ND", "led": "LED", "sd": "SD", "id": "name"} | _UNITS
_NONE = "none"
_MEASURED = ("calibration",)


class _Slot(NamedTuple):
    """What a declaration says of one value."""

    title: str
    hint: str
    options: list[Schema]
    optional: bool = False


class _Editor(QWidget):
    """Edits one value. What cannot be parsed goes on as text, for the declaration to refuse."""

    def __init__(self, hint: str = "") -> None:
        super().__init__()
        self.remark = Label(hint, "dim", wrap=True).shrinkable()
        self._hint = hint

    def value(self) -> Any: ...

    def parts(self) -> dict[str | int, _Editor]:
        return {}

    def show_error(self, problem: str) -> None:
        self.remark.say(
            problem[:1].upper() + problem[1:] or self._hint, "bad" if problem else "dim"
        )
        self.remark.setVisible(bool(self.remark.text()))

    def walk(self) -> Iterator[_Editor]:
        yield self
        for part in self.parts().values():
            yield from part.walk()


class _Builder:
    def __init__(self, schema: Schema, changed: Callable[[], None]) -> None:
        self._definitions = schema.get("$defs", {})
        self.changed = changed

    def options(self, schema: Schema) -> list[Schema]:
        """The plain types that `schema` allows."""
        if "$ref" in schema:
            return self.options(self._definitions[schema["$ref"].rpartition("/")[2]])
        if branches := schema.get("anyOf") or schema.get("oneOf"):
            return [option for branch in branches for option in self.options(branch)]
        return [schema]

    def editor(self, name: str, schema: Schema, value: Any) -> _Editor | None:
        """None for what is not typed in: constants, measurements, and tables of free form."""
        every = self.options(schema)
        options = [option for option in every if option.get("type") != "null"]
        optional, first = len(options) < len(every), options[0]
        title, hint = _title(name), schema.get("description", "")
        if name in _MEASURED or "const" in first:
            return None
        if first.get("type") == "object":
            slot = _Slot(title, hint, options, optional)
            return _Group(self, slot, value) if "properties" in first else None
        if first.get("type") == "array" and "items" in first:
            items = self.options(first["items"])
            if "properties" in items[0]:
                return _List(self, title, items, value or [])
        if name == "result" and "string" in first.values():
            options = [first | {"enum": live_kinds()}]
        if examples := schema.get("examples"):
            hint += "" if "enum" in first else f", such as {_text(examples[0])}"
        return _Field(self, _Slot(title, hint, options, optional), value)


class _Field(_Editor):
    def __init__(self, builder: _Builder, slot: _Slot, value: Any) -> None:
        title, hint, options, optional = slot
        super().__init__(hint)
        self._types = {option.get("type") for option in options}
        self._is_matrix = options[0].get("items", {}).get("type") == "array"
        self._optional = optional
        self.input: QCheckBox | QComboBox | QLineEdit
        if self._types == {"boolean"}:
            self.input = QCheckBox()
            self.input.setChecked(bool(value))
            self.input.toggled.connect(builder.changed)
        elif "enum" in options[0]:
            self.input = Choice()
            for choice in [None] * optional + options[0]["enum"]:
                self.input.addItem(_NONE if choice is None else str(choice), choice)
            self.input.setCurrentIndex(max(self.input.findData(value), 0))
            self.input.currentIndexChanged.connect(builder.changed)
        else:
            self.input = TextField(_text(value), _NONE * optional)
            self.input.textChanged.connect(builder.changed)
        self.input.setFixedWidth(190)
        self.setLayout(row(field_name(title), self.input, (self.remark, 1)))

    def value(self) -> Any:
        if isinstance(self.input, QCheckBox):
            return self.input.isChecked()
        if isinstance(self.input, QComboBox):
            return self.input.currentData()
        text = self.input.text().strip()
        if not text and self._optional:
            return None
        if self._is_matrix:
            return [listed_numbers(line) for line in text.split(";")]
        if "array" in self._types:
            items = listed_numbers(text)
            return items[0] if len(items) == 1 and len(self._types) > 1 else items
        return text if "string" in self._types else with_decimal_point(text)


class _Group(_Editor):
    """A table's fields. Where it has kinds, or may be absent, a list chooses."""

    def __init__(self, builder: _Builder, slot: _Slot, value: Any) -> None:
        title, hint, options, optional = slot
        super().__init__(hint)
        self._builder = builder
        self._kept: dict[str, Any] = {}
        self._fields: dict[str | int, _Editor] = {}
        self._options: dict[str, Schema | None] = {_NONE: None} if optional else {}
        for option in options:
            self._options[option["properties"].get("kind", {}).get("const", "yes")] = option
        self.input = Choice(self._options)
        self.input.setFixedWidth(190)
        if value is not None:
            self.input.setCurrentText(value.get("kind", "") if len(options) > 1 else "yes")
        self._body = QWidget()
        self._box = column(self._body, spacing=3)
        if len(self._options) > 1:
            name = field_name("Kind" if len(options) > 1 else "Used")
            self._box.insertLayout(0, row(name, self.input, (self.remark, 1)))
        else:
            self._box.insertWidget(0, self.remark)
        if title:
            self._box.setContentsMargins(8, 6, 4, 6)
            frame = QGroupBox(title)
            frame.setLayout(self._box)
            self.setLayout(column(frame))
        else:
            self.setLayout(self._box)
        self._fill(value or {})
        self.input.currentTextChanged.connect(self._change_kind)

    def value(self) -> Any:
        if self._options[self.input.currentText()] is None:
            return None
        return self._kept | {name: field.value() for name, field in self._fields.items()}

    def parts(self) -> dict[str | int, _Editor]:
        return self._fields

    def _change_kind(self) -> None:
        """A field that both kinds declare alike, such as a board's range, keeps its value."""
        fields = (self._options[self.input.currentText()] or {}).get("properties", {})
        shared = [name for name in self._fields if fields.get(name) == self._declared[name]]
        self._fill({str(name): self._fields[name].value() for name in shared})
        self._builder.changed()

    def _fill(self, values: dict[str, Any]) -> None:
        self._kept, self._fields = {}, {}
        schema = self._options[self.input.currentText()] or {}
        self._declared = schema.get("properties", {})
        for name, field in self._declared.items():
            value = values.get(name, field.get("default"))
            if editor := self._builder.editor(name, field, value):
                self._fields[name] = editor
            elif value is not None:
                self._kept[name] = value
        # Plain fields come before tables, as they do in the file.
        ordered = sorted(self._fields.values(), key=lambda each: not isinstance(each, _Field))
        body = framed(column(*ordered, spacing=3))
        replace_widget(self._box, self._body, body)
        self._body = body


class _List(_Editor):
    def __init__(
        self, builder: _Builder, title: str, options: list[Schema], values: list[Any]
    ) -> None:
        super().__init__()
        self._builder, self._options = builder, options
        self._title = title.removesuffix("s")
        self._items: list[_Editor] = []
        self.add_button = Button(f"Add {self._title.lower()}", self._add_another)
        self._box = column(row(self.add_button, (self.remark, 1), None))
        self.setLayout(self._box)
        for value in values:
            self._add(value)

    def value(self) -> Any:
        return [item.value() for item in self._items]

    def parts(self) -> dict[str | int, _Editor]:
        return dict(enumerate(self._items))

    def _add_another(self) -> None:
        self._add(self._items[-1].value() if self._items else None)
        self._builder.changed()

    def _add(self, value: Any) -> None:
        item = _Group(self._builder, _Slot(self._title, "", self._options), value)

        def remove() -> None:
            self._items.remove(item)
            holder.hide()
            holder.deleteLater()
            self._builder.changed()

        holder = framed(column(item, row(None, Button(f"Remove {self._title.lower()}", remove))))
        self._box.insertWidget(self._box.count() - 1, holder)
        self._items.append(item)


class Form[Declared: BaseModel](QWidget):
    changed = Signal()

    def __init__(self, declared: Declared | type[Declared], field_problem: str = "") -> None:
        """A declaration's class starts from its defaults. `field_problem` follows each error."""
        super().__init__()
        self._field_problem = field_problem
        self.correct: dict[str, Any] = {}
        """The values of the fields that have no error, unparsed."""

        self.declared: Declared | None = None
        """What the form says now, or None while it has an error."""

        self._root: _Editor = _Editor()
        self._box = column(self._root, None)
        self.setLayout(self._box)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.fill(declared)

    def fill(self, declared: Declared | type[Declared]) -> None:
        is_class = isinstance(declared, type)
        self._declaration: type[Declared] = declared if is_class else type(declared)  # type: ignore[assignment]
        values = {} if isinstance(declared, type) else declared.model_dump(mode="json")
        schema = _schema_of(self._declaration)
        builder = _Builder(schema, self._edited)
        root = _Group(builder, _Slot("", "", [schema]), values)
        replace_widget(self._box, self._root, root)
        self._root = root
        self._check()

    def editor(self, *place: str | int) -> Any:
        """The editor at a place, or the nearest that holds it."""
        editor = self._root
        for part in place:
            if part not in editor.parts():
                break
            editor = editor.parts()[part]
        return editor

    def _edited(self) -> None:
        self._check()
        self.changed.emit()

    def _check(self) -> None:
        values = self._root.value()
        found: dict[Place, str] = {}
        try:
            self.declared = self._declaration.model_validate(values)
        except ValidationError as error:
            self.declared, found = None, problems(self._declaration, values, error)
        wrong = {place[0] for place in found if place}
        self.correct = {name: value for name, value in values.items() if name not in wrong}
        beside = {
            self.editor(*place): f"{text} {self._field_problem}".strip()
            for place, text in reversed(found.items())
        }
        for editor in self._root.walk():
            editor.show_error(beside.get(editor, ""))


@lru_cache(maxsize=32)
def _schema_of(declaration: type[BaseModel]) -> Schema:
    return declaration.model_json_schema()


def _title(name: str) -> str:
    *words, last = name.split("_")
    if words and last in _UNITS and words[-1] != "per":
        title = " ".join(_WORDS.get(word, word) for word in words) + f" ({_UNITS[last]})"
    else:
        title = " ".join(_WORDS.get(word, word) for word in [*words, last])
    return title if title.startswith("nA") else title[0].upper() + title[1:]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(map(_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
