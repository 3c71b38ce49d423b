"""Finished analyses, kept so that a batch that was stopped need not repeat them."""

import hashlib
import json
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import analysis
from acquisition.paths import home_folder, staged
from analysis.declaration import BaseAnalysis


class ResultStore:
    """A result holds for as long as its recording, its settings and the analysis are unchanged."""

    def __init__(self, declared: BaseAnalysis) -> None:
        self._folder = home_folder() / "analyses"
        self._folder.mkdir(exist_ok=True)
        # In a checkout or a plugin, the code changes while the version does not.
        code = hashlib.sha256(metadata.version("flyrig").encode())
        own = getattr(sys.modules.get(type(declared).__module__), "__file__", None)
        for source in [*sorted(Path(analysis.__file__).parent.rglob("*.py")), *filter(None, [own])]:
            code.update(Path(source).read_bytes())
        self._kind, self._settings = declared.kind, [code.hexdigest(), declared.model_dump_json()]

    def stamp(self, recording: Path) -> list[str | int]:
        """What must be as it is now. Take it before the analysis, which the file may outlast."""
        with suppress(OSError):
            status = recording.stat()
            return [*self._settings, status.st_size, status.st_mtime_ns]
        return []

    def get(self, recording: Path) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(self._place(recording).read_bytes())
            if kept["stamp"] == self.stamp(recording):
                return kept["result"]
        return None

    def put(self, recording: Path, stamp: list[str | int], result: dict[str, Any]) -> None:
        with staged(self._place(recording)) as scratch:
            scratch.write_text(json.dumps({"stamp": stamp, "result": result}), encoding="utf-8")

    def _place(self, recording: Path) -> Path:
        return (
            self._folder
            / f"{hashlib.sha256(self._kind.encode() + bytes(recording)).hexdigest()[:32]}.json"
        )
