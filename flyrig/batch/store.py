"""Finished analyses, kept so that a batch that was stopped need not repeat them."""

import hashlib
import json
import sys
import uuid
from contextlib import suppress
from datetime import date
from enum import Enum
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import analysis
from acquisition.paths import home_folder, staged
from analysis.declaration import BaseAnalysis


class ResultStore:
    """A result holds for as long as the analysis, its settings and every file are unchanged."""

    def __init__(self, declared: BaseAnalysis) -> None:
        self._folder = home_folder() / "analyses"
        self._folder.mkdir(exist_ok=True)
        # In a checkout or a plugin, the code changes while the version does not.
        code = hashlib.sha256(metadata.version("flyrig").encode())
        own = getattr(sys.modules.get(type(declared).__module__), "__file__", None)
        for source in [*sorted(Path(analysis.__file__).parent.rglob("*.py")), *filter(None, [own])]:
            code.update(Path(source).read_bytes())
        settings = json.dumps(dict(declared), default=_as_text)
        named = [_status(Path(value)) for _, value in declared if isinstance(value, str | Path)]
        self._kind, self._settings = declared.kind, [code.hexdigest(), settings, str(named)]

    def stamp(self, recording: Path) -> list[str | int]:
        """What must be as it is now. Take it before the analysis, which the file may outlast."""
        status = _status(recording)
        return [*self._settings, *status] if status else []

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


def _status(file: Path) -> list[int]:
    with suppress(OSError, ValueError):
        if file.is_file():
            return [file.stat().st_size, file.stat().st_mtime_ns]
    return []


def _as_text(setting: Any) -> str:
    """Nothing tells whether data in memory are those of last time, so they never match."""
    if isinstance(setting, BaseModel):
        return f"{type(setting).__name__} {setting.model_dump_json()}"
    by_value = isinstance(setting, Path | date | Enum)
    return str(setting) if by_value else uuid.uuid4().hex
