"""A signal that acted on the cell."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Light or current, as it was measured and as it was commanded.

    Attributes
    ----------
    values : array, shape (samples,)
        As measured, or as commanded if nothing measured it.
    unit : str
        The unit of `values`. A current is in nA.
    command : array, shape (samples,), or None
        What was sent to the rig, if that is known.
    """

    values: FloatArray
    unit: str
    command: FloatArray | None = None

    @property
    def timing(self) -> FloatArray:
        """What best shows when it was on, of shape (samples,): the command, which has no noise."""
        return self.values if self.command is None else self.command

    def at(self, samples: np.ndarray) -> Stimulus:
        """The same stimulus at some of its samples.

        Parameters
        ----------
        samples : array, shape (kept,)
            Their indices.

        Returns
        -------
        Stimulus
            With that many samples.
        """
        command = None if self.command is None else self.command[samples]
        return Stimulus(self.values[samples], self.unit, command)
