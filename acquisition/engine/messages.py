"""What may be asked of the engine, and what it says besides the stream itself."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from acquisition.stream import Header, Item, Subject
from analysis.findings import Finding
from stimulus.loop import Finish, Proposal
from stimulus.plan import Plan


class Command:
    """What may be sent to the engine."""


class Play(Command):
    """Run a plan, and record it if there is a path.

    It holds the rendered samples and plain values, so the engine's process needs no waveform's
    class, which may exist only in the user's script.
    """

    def __init__(
        self,
        plan: Plan,
        path: Path | None,
        subject: Subject | None = None,
        details: dict[str, Any] | None = None,
    ) -> None:
        self.steps, self.rate_hz, self.duration_s = plan.steps, plan.rate_hz, plan.duration_s
        self.loop = plan.protocol.loop.bounds if plan.protocol.loop else None
        self.path = path
        self.holding_na = plan.protocol.holding_na
        """None keeps that of the resting state."""

        self.header_fields: dict[str, Any] = {
            "subject": subject or Subject(),
            "seed": plan.seed,
            "protocol": plan.protocol.model_dump(mode="json", exclude_none=True),
            "details": ({"stimulus_files": plan.facts} if plan.facts else {}) | (details or {}),
        }


@dataclass(frozen=True)
class Rest(Command):
    """What to play, watched but not recorded, between protocols."""

    light: float = 0.0
    nd: float = 0.0
    test_pulse_na: float = 0.0
    test_pulse_s: float = field(default=0.1, kw_only=True)
    holding_na: float = 0.0
    """It goes on through protocols, beneath their own current."""

    mode: str = ""
    """One of the rig's `switched_modes`, or else the first. It too lasts through protocols."""


@dataclass(frozen=True)
class Buzz(Command):
    """Pulse the amplifier's buzz line, unless a protocol is running."""


@dataclass(frozen=True)
class StopAfterRepeat(Command):
    """End the run with the repeat that is being written, and go back to the background."""


@dataclass(frozen=True)
class StopNow(Command):
    """Light and current off at once. The run ends, with every sample so far."""


@dataclass(frozen=True)
class Quit(Command):
    """`StopNow`, and then let go of the rig."""

    reason: str = ""


@dataclass(frozen=True)
class Note(Command):
    text: str
    kind: Literal["note", "warning", "decision"] = "note"
    finding: Finding | None = None


@dataclass(frozen=True)
class KeepLastMinute(Command):
    path: Path
    subject: Subject
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ConfirmFilter(Command):
    """The filter that was asked for is in place."""

    prompt: str
    """The question answered, so that a second key press cannot answer the next one."""


@dataclass(frozen=True)
class Verdict(Command):
    """The answer, after each repeat of a step with `until`, to whether that step may end."""

    step: int
    repeat: int
    settled: bool
    reason: str = ""


@dataclass(frozen=True)
class Answer(Verdict):
    """The verdict on a repeat of a run with a loop."""

    started: datetime | None = None
    """The run's, so that an answer that comes very late cannot steer the next run."""

    proposal: Proposal | Finish | None = None
    problem: str = ""
    """Why there is no proposal, if one was to be had."""


@dataclass(frozen=True)
class Manipulate(Command):
    """On a simulated rig, do what the experimenter's hands would."""

    action: str
    value: float = 0.0


@dataclass(frozen=True)
class SetSpeed(Command):
    """For a replay: times real time; 0 pauses, and infinity is as fast as it can."""

    speed: float


@dataclass(frozen=True)
class Seek(Command):
    sample: int


@dataclass(frozen=True)
class Connected:
    """The source is open and safe. `header` describes what is watched between runs."""

    header: Header
    virtual: bool


@dataclass(frozen=True)
class RunStarted:
    """Sample 0 of a run comes next. An event of kind `end` closes it, and counting starts anew."""

    header: Header
    path: Path | None
    duration_s: float


@dataclass(frozen=True)
class Saved:
    """A recording is closed and verified, or `error` says why not."""

    path: Path
    error: str = ""


@dataclass(frozen=True)
class Status:
    """Sent several times a second, so that silence means a hung engine."""

    stored_s: float | None = None
    """How much of the run is on the disk."""

    prompt: str | None = None


@dataclass(frozen=True)
class Closed:
    """The engine's last message."""

    error: Exception | None = None


Streamed = Item | RunStarted
Message = Streamed | Connected | Saved | Status | Closed
