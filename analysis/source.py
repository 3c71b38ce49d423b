"""What is known of a recording apart from its samples."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

CURRENT_UNITS = {"nA": 1.0, "pA": 1e-3}
"""The size of each in nA."""


class Played(NamedTuple):
    """One repeat or sweep that was begun, whether or not it was completed."""

    start_s: float
    stop_s: float
    step: int


@dataclass(frozen=True)
class Source:
    """Where a dataset comes from. Plain arrays have the defaults.

    Attributes
    ----------
    path : Path or None
        The file, if there is one yet.
    is_recording : bool
        Whether flyrig recorded or imported it, so that it is known to be a cell's.
    simulated : bool
        Whether a simulated rig made it.
    started : datetime or None
        The time of its first sample.
    subject : dict
        The fields of the fly and the cell, as in `Subject`.
    protocol, rig : dict
        As they were used; empty for an imported file.
    units : dict of str to str
        The unit of each signal in the file.
    response : str
        The signal that is the cell's response.
    planned_steps : int
        How many steps the protocol has; 0 if that is not known.
    played : tuple of Played
        The start, the end and the step of each repeat that was begun.
    models : tuple of str
        The names of the fitted models in the file.
    overruled : tuple of str
        The findings that the user has rejected.
    cautions : tuple of str
        A sentence on each thing that went wrong in the run, other than a finding.
    """

    path: Path | None = None
    is_recording: bool = False
    simulated: bool = False
    started: datetime | None = None
    subject: dict[str, Any] = field(default_factory=dict)
    protocol: dict[str, Any] = field(default_factory=dict)
    rig: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    response: str = "voltage"
    planned_steps: int = 0
    played: tuple[Played, ...] = ()
    models: tuple[str, ...] = ()
    overruled: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The file's name, or a few words in its place."""
        return self.path.name if self.path else "the data"

    @property
    def protocol_name(self) -> str:
        """Empty if no protocol was played."""
        return str(self.protocol.get("name", ""))

    @property
    def description(self) -> str:
        """The fly, its genotype, the date and the protocol, in words."""
        if not self.is_recording:
            return ""
        cell = self.subject.get("cell_id")
        parts = [
            f"Fly {self.subject.get('fly_id') or 'not named'}",
            f"cell {cell}" if cell else "",
            self.subject.get("genotype") or "genotype not given",
            f"{self.started:%Y-%m-%d %H:%M}" if self.started else "date not known",
            self.protocol_name or "no protocol",
        ]
        return ", ".join(filter(None, parts))

    def waveforms(self, stimulus: str = "light") -> set[str] | None:
        """The kinds of waveform that the protocol plays.

        Parameters
        ----------
        stimulus : str
            light or current.

        Returns
        -------
        set of str or None
            None if the protocol does not list them, as for an imported file or a closed loop.
        """
        if not (epochs := self.protocol.get("epochs")):
            return None
        return {epoch[stimulus].get("kind") for epoch in epochs if epoch.get(stimulus)}

    @property
    def has_light(self) -> bool:
        """Whether light was played. Of an imported file, only the signals are known."""
        return len(self.units) > 1 and self.waveforms() != set()

    @property
    def has_pattern(self) -> bool:
        """Whether the light is more than one pulse in each repeat."""
        kinds = self.waveforms()
        return self.has_light and (kinds is None or bool(kinds - {"pulse", "constant"}))

    @property
    def has_pulses(self) -> bool:
        """Whether there are repeats that may each hold a pulse of light."""
        kinds = self.waveforms()
        return "light" in self.units and bool(self.played) and (kinds is None or "pulse" in kinds)

    @property
    def has_current(self) -> bool:
        """Whether there are repeats in which current may have been injected."""
        units = {unit for name, unit in self.units.items() if name != self.response}
        measured = bool(units & CURRENT_UNITS.keys() and self.played)
        return measured and self.waveforms("current") != set()
