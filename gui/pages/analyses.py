"""The analyses that suit a recording, their settings, and the report."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

from PySide6.QtGui import QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QScrollArea, QWidget

from acquisition.analysis_menu import Offer
from acquisition.recording import Recording
from gui.context import Context
from gui.widgets.basic import Button, Label, column, row
from gui.widgets.form import Form
from gui.widgets.inputs import Choice
from gui.widgets.report import ReportView


class AnalysesView(QWidget):
    """The settings give way to the report, and return when an analysis is chosen again."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._offers: dict[str, Offer] = {}
        self._forms: dict[str, Form[Any]] = {}
        self._recording: Recording | None = None
        self._asked = False
        self._wanted: str | None = None
        self.choice, self._summary = Choice(), Label("Loading the analyses…", "dim", wrap=True)
        self.choice.activated.connect(self._chosen)
        self.run_button = Button("Run", self._run, "Enter", "main")
        self.report_view = ReportView(context, "Choose an analysis, and press Enter.")
        self._settings = QScrollArea(widgetResizable=True)
        self._settings.setFrameShape(QScrollArea.Shape.NoFrame)
        bar = row(self.choice, self.run_button, (self._summary.shrinkable(), 1))
        self.setLayout(column(bar, (self._settings, 3), (self.report_view, 1)))

    @property
    def form(self) -> Form[Any] | None:
        return self._forms.get(self.choice.currentData())

    def use(self, recording: Recording | None) -> None:
        """A report left in view would pass for this recording's, as it now stands."""
        self._recording, self._asked = recording, False
        self._offer(recording, ())
        self.report_view.cancel()

    def refresh(self) -> None:
        if not self._asked:
            # Listing the analyses loads them, which would pause the window or hold up a file.
            self._asked = True
            listing = partial(self._context.tools.analyses, self._recording)
            self._context.work("", listing, partial(self._offer, self._recording))
        self.report_view.refresh()
        form, reporting = self.form, self.report_view.busy or self.report_view.report
        self._settings.setVisible(form is not None and not reporting)
        wrong = form is not None and form.declared is None
        self.run_button.setEnabled(self.choice.currentData() is not None and not wrong)

    def _offer(self, recording: Recording | None, offers: Sequence[Offer]) -> None:
        if recording is not self._recording:
            return
        self._offers = {each.key: each for each in offers}
        self.choice.clear()
        model = self.choice.model()
        assert isinstance(model, QStandardItemModel)
        for group, own in groupby(offers, lambda each: each.group):
            model.appendRow(title := QStandardItem(f"— {group} —"))
            title.setEnabled(False)
            for each in own:
                self.choice.addItem(each.title, each.key)
        usual = recording and (recording.header.protocol or {}).get("result")
        kind = next((each for each in (self._wanted, usual) if each in self._offers), None)
        self.choice.setCurrentIndex(self.choice.findData(kind) if kind else 1)
        self._show_settings()

    def _chosen(self) -> None:
        self._wanted = self.choice.currentData()
        self.report_view.cancel()
        self._show_settings()

    def _show_settings(self) -> None:
        offer = self._offers.get(self.choice.currentData())
        self._summary.say(offer.summary if offer else "Loading the analyses…")
        if offer and offer.settings and offer.key not in self._forms:
            self._forms[offer.key] = Form(offer.declaration())
        self._settings.takeWidget()
        if form := self.form:
            self._settings.setWidget(form)

    def _run(self) -> None:
        offer, declared = self._offers[self.choice.currentData()], self.form and self.form.declared
        settings = declared.model_dump(exclude_defaults=True) if declared else {}
        folder = self._context.experiment.settings.data_folder
        path = self._recording.path if self._recording else folder / "model"
        source = path if offer.needs_recording else None
        work = partial(self._context.tools.analyse, offer.kind, source, **settings)
        self.report_view.make(offer.title, work, path)
