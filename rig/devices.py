"""What the rig asks of a board and of a filter wheel. A fault is a `DeviceError`."""

import pkgutil
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rig.board_kinds import OWN_BOARDS, PLUGIN_BOARDS, plugin_boards
from rig.config import BoardConfig, RigConfig
from rig.errors import RigSetupError

Volts = NDArray[np.float64]
"""Shaped (channels, samples), in the order of the rig file's input or output channels."""


class Board(ABC):
    """Continuous output and input on one sample clock. It is safe when made, and can restart.

    A subclass that sets `kind` can be named in a rig file. It raises `DeviceError` for any fault,
    and never repeats or skips a sample. For settings of its own in the file's `[board]` table, it
    holds a subclass of `BoardConfig` named `Config`.

    Parameters
    ----------
    config : RigConfig
        The rig file. Its `input_channels` and `output_channels` give the order of the rows, and
        `safe_volts` what each output must show at rest.
    """

    kind: ClassVar[str]
    Config: ClassVar[type[BoardConfig] | None] = None
    classes: ClassVar[dict[str, type[Board]]] = PLUGIN_BOARDS

    rate_hz: float
    """As read back from the board."""

    virtual: bool = False
    """Time passes only as samples are read."""

    simulated: bool = False
    """Its samples come from no real converter."""

    caution: str = ""
    """A shortcoming that was found on connecting. Checks show it, and recordings store it."""

    def __init_subclass__(cls) -> None:
        if kind := vars(cls).get("kind", "").lower():
            if kind in OWN_BOARDS or Board.classes.get(kind, cls).__module__ != cls.__module__:
                raise RigSetupError(f"The board kind '{kind}' is taken. Choose another.")
            Board.classes[kind] = cls

    def __init__(self, config: RigConfig | None = None) -> None:
        if config is not None:
            self.config = config
            self.rate_hz = config.sample_rate_hz

    @abstractmethod
    def start(self, first: Volts, triggered: bool = False) -> None:
        """Queue the first output, then start the clock.

        Parameters
        ----------
        first : array, shape (outputs, samples)
            In V.
        triggered : bool
            Whether the clock waits for the start trigger.
        """

    def set_lines(self, levels: dict[str, bool]) -> None:
        """Set the digital lines, by software timing. While the clock is stopped they stay safe.

        Parameters
        ----------
        levels : dict of str to bool
            Whether each of the rig's `digital_lines` is high. A board without lines refuses any.
        """
        if levels:
            raise RigSetupError(f"This board has no digital line for {', '.join(levels)}.")

    @abstractmethod
    def write(self, volts: Volts) -> None:
        """Queue more output. Output that has run dry is a fault; it is never repeated.

        Parameters
        ----------
        volts : array, shape (outputs, samples)
            In V.
        """

    @abstractmethod
    def read(self, count: int) -> Volts:
        """Wait for the next samples.

        Parameters
        ----------
        count : int
            How many. Fewer come only while a start trigger is awaited.

        Returns
        -------
        array, shape (inputs, count)
            In V.
        """

    @abstractmethod
    def make_safe(self) -> None:
        """Stop the clock, drop queued output, write darkness and no current, shut shutters."""

    @abstractmethod
    def drain(self) -> Volts:
        """After `make_safe`, give the good samples that were taken but not read. It never fails.

        Returns
        -------
        array, shape (inputs, samples)
            In V.
        """

    def read_idle(self) -> NDArray[np.float64] | None:
        """After `drain`, read each input once with no clock. A thorough check uses it.

        Returns
        -------
        array, shape (inputs,), or None
            In V. None from a board that cannot.
        """
        return None

    @abstractmethod
    def close(self) -> None:
        """Let go of the hardware."""


def board_class(kind: str) -> type[Board]:
    if own := OWN_BOARDS.get(kind):
        return pkgutil.resolve_name(own)
    if kind not in plugin_boards():
        raise RigSetupError(f"No real board has the kind '{kind}'. Install its plugin.")
    return Board.classes[kind]


class Wheel(ABC):
    """A holder of ND filters. No call waits for the device, as the engine makes them."""

    prompt: str | None = None
    """What a person must do before the filter is in place."""

    @property
    @abstractmethod
    def position(self) -> int | None:
        """The confirmed position, from 0; None while moving or unknown."""

    @abstractmethod
    def begin_move(self, position: int) -> None:
        """Start towards `position`. A stall shows as a `DeviceError` from `position`."""

    def confirm(self) -> None:  # noqa: B027
        """The person has done what `prompt` asked."""

    def close(self) -> None:  # noqa: B027
        """Let go of the hardware."""
