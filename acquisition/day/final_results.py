"""What becomes of a run's last live view: a line in the notebook, and models in the file."""

from collections.abc import Collection
from pathlib import Path

from acquisition.day.records import Records
from acquisition.day.results import headline
from acquisition.jobs import Job, Jobs, lazily
from acquisition.live.worker import LiveView
from analysis.view import View


class FinalResults:
    def __init__(self, records: Records) -> None:
        self.views: dict[Path, View | None] = {}
        """Of the recordings made since flyrig was started."""

        self._records = records
        self._unstored: dict[Path, View] = {}
        """Results with models that have yet to be stored in their recordings."""

    def hear(self, live: LiveView) -> None:
        if live.final and (path := live.run.path):
            self.views[path] = live.view
            if live.view.models:
                self._unstored[path] = live.view
            if text := headline(live.view):
                self._records.write_down("result", text, path)

    def store(self, saved: Collection[Path], jobs: Jobs) -> None:
        """Add their models to the files that have closed."""
        for path in [path for path in self._unstored if path in saved]:
            models = self._unstored.pop(path).models
            work = lazily("acquisition.loop.keeping:keep_models", path, models)
            jobs.submit(Job(work, self._stored, self._records.report_error))

    def _stored(self, sentences: list[str]) -> None:
        self._records.say("good", " ".join(sentences))
