"""What is wrong with a recording, what was done about it, and which numbers it spoils."""

import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

FindingKind = Literal[
    "hum", "crosstalk", "cell-lost", "no-response", "artefact", "clipping", "rundown", "drift"
]
FINDING_KINDS: tuple[FindingKind, ...] = typing.get_args(FindingKind)

Aspect = Literal["power", "information", "model"]
"""Signal, noise and the sizes of responses; bit/s; models, with their errors and gains."""

EVERYTHING: tuple[Aspect, ...] = typing.get_args(Aspect)

REMEDIES: dict[FindingKind, str] = {
    "hum": "Earth the cage and the stage at one point, and switch off lamps and heaters nearby.",
    "crosstalk": "Move the LED's cable away from the headstage, and shield and earth it.",
    "cell-lost": "Find another cell.",
    "no-response": "Check that the electrode is in a cell, and that the light reaches the eye.",
    "artefact": "Keep the table still, and check the electrode and the fly's mounting.",
    "clipping": "Lower that input's gain, or move its offset.",
    "rundown": "Let the cell rest in darkness, or find another.",
    "drift": "Chloride the wires again, and check the reference electrode and the temperature.",
}


@dataclass(frozen=True)
class Finding:
    """One fault of a recording.

    Attributes
    ----------
    kind : str
        hum, crosstalk, cell-lost, no-response, artefact, clipping, rundown or drift.
    start_s, stop_s : float
        The part of the recording that it concerns.
    action : str
        corrected, excluded or flagged.
    text : str
        What was found, with its size.
    spoils : tuple of str
        The numbers that are withheld for this part: power, information, model.
    overruled : bool
        Whether the user has rejected it, so that it has no effect.
    """

    kind: FindingKind
    start_s: float
    stop_s: float
    action: Literal["corrected", "excluded", "flagged"]
    text: str
    spoils: tuple[Aspect, ...] = ()
    overruled: bool = False

    @property
    def remedy(self) -> str:
        """What to do at the rig."""
        return REMEDIES[self.kind]

    @property
    def remedies(self) -> str:
        """What to do at the rig, and how to have the numbers that it withholds all the same."""
        overrule = f"If this is a false alarm: flyrig amend FILE --overrule {self.kind}"
        if self.kind == "no-response":
            return f"{self.remedy} {overrule}"
        return f"{self.remedy} To take the data as they are, add --as-recorded. {overrule}"

    @property
    def explanation(self) -> str:
        """The finding, and its `remedies`."""
        return f"{self} {self.remedies}"

    def invalidates(self, aspect: Aspect) -> bool:
        """Whether a number that rests on its samples is to be withheld.

        Parameters
        ----------
        aspect : str
            What the number takes from the response: power, information or model.

        Returns
        -------
        bool
            True for every aspect if the samples are excluded.
        """
        return self.action == "excluded" or aspect in self.spoils

    def __str__(self) -> str:
        span = f"{round(self.start_s, 1):g} to {round(self.stop_s, 1):g} s"
        return f"{self.kind.capitalize().replace('-', ' ')}, {span}, {self.action}: {self.text}"


def findings_as_json(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """The value of `"quality"` in every analysis's JSON."""
    return [vars(each) | {"spoils": list(each.spoils), "remedy": each.remedy} for each in findings]


def finding_of(stored: Mapping[str, Any]) -> Finding:
    """A finding from its JSON values."""
    known = {each.name: stored[each.name] for each in fields(Finding) if each.name in stored}
    known["spoils"] = tuple(known.get("spoils", ()))
    return Finding(**known)


def summarised(findings: Iterable[Finding]) -> list[str]:
    """A sentence for each kind of fault."""
    kinds: dict[str, list[Finding]] = {}
    for finding in findings:
        kinds.setdefault(finding.kind, []).append(finding)
    sentences = []
    for own in kinds.values():
        first = max(own, key=lambda each: len(each.spoils))
        more = f" flyrig quality lists {len(own) - 1} more." * (len(own) > 1)
        withheld = " The numbers that it spoils are withheld." * bool(first.spoils)
        sentences.append(f"{first}{withheld}{more}")
    return sentences


def cautions_of_fit(findings: Iterable[Finding]) -> list[str]:
    """What whoever runs a model should know of the faults that its data were left with."""
    flagged = (each for each in findings if each.action == "flagged" and not each.overruled)
    first = {each.kind: each for each in reversed(list(flagged))}
    return [f"The model was fitted to data with a fault. {each}" for each in first.values()]


def spoiler(
    findings: Iterable[Finding],
    quantity: Aspect,
    start_s: float = -float("inf"),
    stop_s: float = float("inf"),
) -> Finding | None:
    """The first finding that spoils this quantity at some time between these two."""
    for finding in findings:
        if quantity in finding.spoils and max(start_s, finding.start_s) + 1e-6 < min(
            stop_s, finding.stop_s
        ):
            return finding
    return None
