"""The day's notebook."""

import html

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTableWidgetItem

from acquisition.day.notebook import Notebook, timeline
from gui import theme
from gui.context import Context
from gui.widgets.basic import TableView

_COLUMN_WIDTHS = (70, 110, 80)
_ROWS_A_FRAME = 100


class TimelineView(TableView):
    """A double-click on a recording opens it."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._shown_as: tuple[Notebook, theme.Colours] | None = None
        self.show_table(timeline([]))
        for index, width in enumerate(_COLUMN_WIDTHS):
            self.setColumnWidth(index, width)
        self.horizontalHeader().setStretchLastSection(True)
        self.cellDoubleClicked.connect(self._open)

    def refresh(self) -> None:
        notebook, colours = self._context.experiment.records.notebook, theme.colours()
        if self._shown_as != (notebook, colours):
            self._shown_as = (notebook, colours)
            self.setRowCount(0)
        first, bar = self.rowCount(), self.verticalScrollBar()
        if not (entries := notebook.entries[first : first + _ROWS_A_FRAME]):
            return
        following = bar.value() == bar.maximum()
        tones = {"warning": colours.warning, "error": colours.bad}
        tones |= {"decision": colours.good, "note": colours.strong, "info": colours.dim}
        self.setRowCount(first + len(entries))
        for place, texts in enumerate(timeline(entries).text_rows()):
            for index, text in enumerate(texts):
                item = QTableWidgetItem(text)
                item.setForeground(QColor(tones.get(entries[place].kind, colours.text)))
                item.setToolTip(html.escape(text))
                self.setItem(first + place, index, item)
        if following:
            self.scrollToBottom()

    def _open(self, row: int) -> None:
        notebook = self._context.experiment.records.notebook
        if name := notebook.entries[row].file:
            self._context.browse(notebook.folder / name)
