"""A live result: its numbers, its plots, and its table and words."""

import math
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QMenu, QPlainTextEdit, QStackedWidget

from acquisition.day.results import overlaid, short_name
from analysis.view import View
from gui.context import context_of
from gui.widgets.basic import Label, Readout, TableView, column, framed, row
from gui.widgets.menus import Entry, action
from gui.widgets.panel_plot import PanelPlot

_PANELS_A_FRAME = 1
_LONGEST_LINE = 200
_MOST_OFFERED = 30


class Placeholder(Label):
    """What an empty view says: what to do next."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text, "dim", "medium", wrap=True)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)


class ResultView(QStackedWidget):
    """Call `show_view` every frame. It draws a few panels in each, so that none takes long."""

    def __init__(self, most_columns: int = 3, most_panels: int = 6) -> None:
        super().__init__()
        self._most_columns, self._most_panels = most_columns, most_panels
        self.view: View | None = None
        self._drawn: View | None = None
        """With the overlays."""

        self._others: dict[str, View] = {}
        self._overlays = False
        self.placeholder = Placeholder()
        self.readouts = [Readout() for _ in range(4)]
        self._verdict = Label(wrap=True).shrinkable()
        self.plots: list[PanelPlot] = []
        self._grid = QGridLayout()
        self._grid.setSpacing(4)
        self._arranged = 0
        self._undrawn: list[int] = []
        # A narrow view has no room for words beside its numbers.
        top = row(*self.readouts, (self._verdict, 1) if most_columns > 2 else None, spacing=28)
        if most_columns <= 2:
            top = column(top, self._verdict, spacing=0)
        self.addWidget(self.placeholder)
        self.addWidget(framed(column(top, (self._grid, 1))))

    @property
    def up_to_date(self) -> bool:
        return not self._undrawn

    def show_result(self, view: View | None, otherwise: str, recording: Path | None) -> None:
        """A recording's view, beneath those of the recordings that are overlaid."""
        self._overlays = True
        others = context_of(self).results.others(recording) if view else {}
        if [*map(id, others.values())] != [*map(id, self._others.values())]:
            self._others, self.view = others, None
        self.show_view(view, otherwise)

    def show_view(self, view: View | None, otherwise: str) -> None:
        self.placeholder.say(otherwise)
        if len(self.plots) < self._most_panels:
            # Plots are slow to make, so they are made one a frame, and only for a view in sight.
            self.plots.append(panel := PanelPlot())
            panel.plot.menu_entries = partial(self._entries, panel)
            panel.setParent(self.widget(1))
            # The panels of a first view appear one by one, each in the place kept for it.
            policy = panel.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            panel.setSizePolicy(policy)
            panel.hide()
            return
        self.setCurrentIndex(view is not None)
        if view is not self.view:
            self.view, self._drawn = view, view and overlaid(view, self._others)
            if view is not None:
                self._begin(view)
        if self._drawn is not None:
            for index in self._undrawn[:_PANELS_A_FRAME]:
                self.plots[index].show_panel(self._drawn.panels[index])
                if self.plots[index].isHidden():
                    self.plots[index].show()
                    self._grid.invalidate()
        del self._undrawn[:_PANELS_A_FRAME]

    def _entries(self, panel: PanelPlot, menu: QMenu) -> list[Entry]:
        context = context_of(self)
        notebook, results = context.experiment.records.notebook, context.results
        today = [
            notebook.folder.resolve() / e.file for e in notebook.entries if e.kind == "recording"
        ]
        choices = [
            action(
                menu,
                short_name(path),
                partial(results.toggle_overlay, path),
                checked=path in results.overlaid,
            )
            for path in dict.fromkeys([*results.overlaid, *reversed(today)])
        ]
        return [
            *[("Overlay", choices[:_MOST_OFFERED])] * self._overlays,
            *panel.plot.own_entries(menu),
        ]

    def _begin(self, view: View) -> None:
        for index, readout in enumerate(self.readouts):
            readout.setVisible(index < len(view.readouts))
        for readout, (name, value) in zip(self.readouts, view.readouts.items(), strict=False):
            readout.name.say(name)
            readout.value.say(value)
        first_line = view.text.partition("\n")[0]
        self._verdict.say(first_line if len(first_line) <= _LONGEST_LINE else "See Details.")
        count = min(len(view.panels), self._most_panels)
        # Panels that the last view never reached go first, so that quick views starve none.
        self._undrawn = [i for i in dict.fromkeys([*self._undrawn, *range(count)]) if i < count]
        if count != self._arranged:
            self._arranged = count
            self._arrange(count)

    def _arrange(self, count: int) -> None:
        columns = min(count if count <= 3 else math.ceil(count / 2), self._most_columns)
        for index, plot in enumerate(self.plots):
            self._grid.removeWidget(plot)
            if index < count:
                self._grid.addWidget(plot, *divmod(index, columns))
            plot.hide()
        for index in range(3):
            self._grid.setColumnStretch(index, index < columns)
            self._grid.setRowStretch(index, index * columns < count)


class DetailsView(QStackedWidget):
    """A result's table and words, such as a model's terms."""

    def __init__(self) -> None:
        super().__init__()
        self._view: View | None = None
        self.table, self.text = TableView(), QPlainTextEdit(readOnly=True)
        self.addWidget(Placeholder("A result's table and a model's terms appear here."))
        self.addWidget(framed(column((self.table, 1), (self.text, 1))))

    def show_view(self, view: View | None) -> None:
        if view is self._view:
            return
        self._view = view
        self.setCurrentIndex(bool(view and (view.table or view.text)))
        if view is not None:
            self.table.setVisible(view.table is not None)
            if view.table:
                self.table.show_table(view.table)
            self.text.setPlainText(view.text)
