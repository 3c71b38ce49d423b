"""Findings as events: each is stored once, from a run's live check or after it has ended."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from acquisition.stream import Event
from analysis.findings import Finding, FindingKind


@dataclass(frozen=True)
class Quality:
    findings: tuple[Finding, ...]
    """Of the whole run so far."""

    present: tuple[Finding, ...]
    """Those that are still there."""

    final: bool = False


def event_text(finding: Finding) -> str:
    return f"{finding} {finding.remedy}"


class Announcer:
    """Passes each artefact once, and of every other kind the first finding."""

    def __init__(self, earlier: Iterable[Event] = ()) -> None:
        self._told = {self._key(event.finding) for event in earlier if event.finding}

    def new(self, findings: Iterable[Finding]) -> Iterator[Finding]:
        for finding in findings:
            if (key := self._key(finding)) not in self._told:
                self._told.add(key)
                yield finding

    @staticmethod
    def _key(finding: Finding) -> tuple[FindingKind, int]:
        return finding.kind, round(finding.start_s) if finding.kind == "artefact" else 0
