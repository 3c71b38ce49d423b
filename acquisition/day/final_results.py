"""What becomes of a run's last live view: a line in the notebook, and models in the file."""

from collections.abc import Collection
from functools import partial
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

        self._unfinished: set[Path] = set()
        """Recordings whose last live view was provisional."""

    def hear(self, live: LiveView) -> None:
        if live.final and (path := live.run.path):
            if live.view.provisional:
                self._unfinished.add(path)
            else:
                self._keep(path, live.view)
            if live.view.models:
                self._unstored[path] = live.view

    def _keep(self, path: Path, view: View | None) -> None:
        self.views[path] = view
        if text := headline(view):
            self._records.write_down("result", text, path)

    def store(self, saved: Collection[Path], jobs: Jobs) -> None:
        """Once their files have closed, store the models and compute the missing results."""
        for path in self._unfinished & set(saved):
            self._unfinished.remove(path)
            work = lazily("acquisition.computing:final_view", path)
            jobs.submit(Job(work, partial(self._keep, path), self._records.report_error))
        for path in [path for path in self._unstored if path in saved]:
            models = self._unstored.pop(path).models
            work = lazily("acquisition.loop.keeping:keep_models", path, models)
            jobs.submit(Job(work, self._stored, self._records.report_error))

    def _stored(self, sentences: list[str]) -> None:
        self._records.say("good", " ".join(sentences))
