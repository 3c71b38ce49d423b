"""A twin's card: its errors on held-out light of each kind at each level, and where it fails."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray
from analysis.scores import POOR_ERROR_OVER_FLOOR, error_over_floor, noise_power, without_means

# Where the noise is very low, an error above it may still be too small a share to matter.
POOR_NMSE = 0.1
# In mV. In the dark, the real wild type's repeats wander over this much.
_LARGE_OFFSET = 2.0
PASSING = f"an error over floor up to {POOR_ERROR_OVER_FLOOR:g}, or an NMSE up to {POOR_NMSE:g}"


@dataclass(frozen=True)
class CardEntry:
    """One kind of light at one level. Its numbers are None until two sound repeats are in."""

    kind: str
    nd: float
    error_over_floor: float | None = None

    nmse: float | None = None
    """Against the response without its noise; None if that is smaller than the noise."""

    offset: float | None = None
    """The mean of response less twin, which the other two leave out."""

    @property
    def poor(self) -> bool:
        above_noise = (self.error_over_floor or 0) > POOR_ERROR_OVER_FLOOR
        return above_noise and (self.nmse is None or self.nmse > POOR_NMSE)


def card_entry(kind: str, nd: float, measured: FloatArray, predicted: FloatArray) -> CardEntry:
    """From the response and the free run in repeats of held-out light, as (repeats, samples).

    The noise is that of the errors, since each repeat follows other light and the cell remembers.
    That of the responses would be up to 8 times too high.
    """
    if len(measured) < 2:
        return CardEntry(kind, nd)
    errors = without_means(measured - predicted)
    error, noise = float(np.mean(errors**2)), noise_power(errors)
    signal = float(np.mean(without_means(measured) ** 2)) - noise
    return CardEntry(
        kind,
        nd,
        error_over_floor(measured, predicted, repeats=errors) if noise else None,
        max(error - noise, 0) / signal if signal > noise else None,
        float(np.mean(measured - predicted)),
    )


def reservations(entries: Sequence[CardEntry]) -> list[str]:
    """What the twin cannot be trusted with, as sentences."""
    groups = {
        "Do not trust it with {}: its error there is well above the noise.": lambda x: x.poor,
        f"Its mean voltage is off by over {_LARGE_OFFSET:g} mV in {{}}.": (
            lambda x: abs(x.offset or 0) > _LARGE_OFFSET
        ),
        "It is untested on {}.": lambda x: x.offset is None,
        "The response to {} is smaller than the noise, which makes that a weak test.": (
            lambda x: x.offset is not None and x.nmse is None and not x.poor
        ),
    }
    return [
        sentence.format(_listed(chosen, entries))
        for sentence, belongs in groups.items()
        if (chosen := list(filter(belongs, entries)))
    ]


def _listed(chosen: Sequence[CardEntry], entries: Sequence[CardEntry]) -> str:
    parts = []
    for nd in sorted({entry.nd for entry in chosen}):
        kinds = [entry.kind for entry in chosen if entry.nd == nd]
        whole = len(kinds) == sum(entry.nd == nd for entry in entries)
        parts.append(f"{'any light' if whole else ', '.join(kinds)} at ND {nd:g}")
    return "; ".join(parts)
