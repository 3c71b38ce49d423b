"""The findings in files of flyrig 0.2.0, which stored each as a sentence only."""

import re

from analysis.findings import FINDING_KINDS, Finding

_SENTENCE = re.compile(
    r"([A-Z][a-z ]+), ([\d.e+]+) to ([\d.e+]+) s, (corrected|excluded|flagged): (.*)", re.S
)


def finding_in_sentence(text: str) -> Finding | None:
    """The finding that a warning tells of, if it does. What it withheld was not stored."""
    if match := _SENTENCE.match(text):
        words, start_s, stop_s, action, found = match.groups()
        kind = next((x for x in FINDING_KINDS if x == words.lower().replace(" ", "-")), None)
        if kind:
            return Finding(kind, float(start_s), float(stop_s), action, found)  # type: ignore[arg-type]
    return None
