"""Labels, buttons and boxes as this window wants them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QFileDialog,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from analysis.report import Table

Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A tuple gives a part its share of spare room, and None is spare room itself."""


class Label(QLabel):
    """Always plain text, since much of it is the user's."""

    def __init__(self, text: str = "", tone: str = "", look: str = "", wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setProperty("look", look)
        self.say(text, tone)

    def say(self, text: str, tone: str | None = None) -> None:
        self.setText(text)
        if tone is not None and tone != self.property("tone"):
            self.setProperty("tone", tone)
            self.style().unpolish(self)
            self.style().polish(self)

    def shrinkable(self) -> Label:
        """Take the width that is there, so that a long text never widens the window."""
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        return self


def heading(text: str) -> Label:
    return Label(text, look="heading")


def field_name(text: str) -> Label:
    """As wide as every other, so that the fields beside them line up."""
    label = Label(text, wrap=True)
    label.setFixedWidth(130)
    return label


class Button(QPushButton):
    """Its key works whenever the button can be seen and is enabled, except while typing."""

    def __init__(
        self, text: str, action: Callable[[], object], key: str = "", tone: str = ""
    ) -> None:
        super().__init__(f"{text} ({key})" if key else text)
        self.setProperty("tone", tone)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(lambda: action())
        if key:
            # A button's own shortcut would act only after an animation of 0.1 s.
            shortcut = QShortcut(self)
            names = ["Enter", "Return"] if key == "Enter" else [key]
            shortcut.setKeys([QKeySequence(name) for name in names])
            shortcut.setAutoRepeat(False)
            shortcut.activated.connect(self.click)

    def toggling(self) -> Button:
        self.setCheckable(True)
        return self


class Readout(QWidget):
    """A number large enough to read from the microscope."""

    def __init__(self, name: str = "", look: str = "large") -> None:
        super().__init__()
        self.name, self.value = Label(name, "dim"), Label("–", look=look)
        self.setLayout(column(self.name, self.value, spacing=0))

    def show_number(self, value: float | None, form: str) -> None:
        self.value.say("–" if value is None else form.format(value).replace("-", "−"))


class TableView(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setResizeContentsPrecision(50)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self._shown: Table | None = None

    def show_table(self, table: Table) -> None:
        if table == self._shown:
            return
        self._shown = table
        self.setColumnCount(len(table.columns))
        self.setHorizontalHeaderLabels(list(table.columns))
        self.setRowCount(len(table.rows))
        for row, cells in enumerate(table.text_rows()):
            for index, text in enumerate(cells):
                self.setItem(row, index, QTableWidgetItem(text))
        self.horizontalHeader().resizeSections(QHeaderView.ResizeMode.ResizeToContents)
        for index in range(len(table.columns)):
            self.setColumnWidth(index, min(self.columnWidth(index) + 6, 400))


def row(*parts: Part, spacing: int = 6) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, spacing)


def column(*parts: Part, spacing: int = 6) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, spacing)


def framed(layout: QLayout, width: int | None = None) -> QWidget:
    """A layout as a widget, which can be hidden or given a width."""
    widget = QWidget()
    widget.setLayout(layout)
    if width:
        widget.setFixedWidth(width)
    return widget


def replace_widget(box: QLayout, old: QWidget, new: QWidget) -> None:
    box.replaceWidget(old, new)
    old.hide()
    old.deleteLater()


def ask_for_path(
    parent: QWidget,
    title: str,
    chosen: Callable[[Path], object],
    start: Path,
    kinds: Sequence[str] = (),
    save: bool = False,
) -> None:
    """A file, or with no `kinds` a folder. The window goes on running behind the dialog."""
    dialog = QFileDialog(parent, title, str(start if start.is_dir() else start.parent))
    # The system's own dialog is bright enough to light up the fly.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setNameFilters(list(kinds))
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(start.name)

        def use_suffix(kind: str) -> None:
            dialog.setDefaultSuffix(kind.rpartition(".")[2].rstrip(")"))

        use_suffix(kinds[0])
        dialog.filterSelected.connect(use_suffix)
    else:
        modes = QFileDialog.FileMode
        dialog.setFileMode(modes.ExistingFile if kinds else modes.Directory)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.show()


def _box(direction: QBoxLayout.Direction, parts: Sequence[Part], spacing: int) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(spacing)
    for part in parts:
        item, share = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, share)
        else:
            box.addWidget(item, share)
    return box
