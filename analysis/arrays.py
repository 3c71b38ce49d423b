"""Array types, and the checks that every analysis makes on what it is given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import DataError

FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]

Progress = Callable[[float, str], None]
"""Long work calls this with the fraction done, from 0 to 1, and what it is doing."""

# A photodiode's noise, and its ringing at a change of level, are less than this share of the peak.
_DEEPEST_NOISE = 0.05


def no_progress(fraction: float, doing: str) -> None:
    """The default `Progress`, which tells nobody."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The `Progress` of one of `count` equal parts of some work."""
    return lambda done, doing: progress((index + done) / count, doing)


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    """`values` as a C-contiguous array of finite float64, of any shape."""
    if values is None:
        raise DataError(f"The {name} is None. Give an array of numbers.")
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except TypeError, ValueError:
        raise DataError(f"The {name} must be numbers, in rows of equal length.") from None
    if array.size == 0:
        raise DataError(f"The {name} is empty.")
    finite = np.isfinite(array)
    if not finite.all():
        first = np.unravel_index(finite.argmin(), array.shape)
        place = ", ".join(map(str, first))
        missing = np.atleast_1d(values)[first] is None
        raise DataError(
            f"The {name} is {'None' if missing else 'NaN or infinite'} at sample {place}. "
            "Cut that part out or fill it in."
        )
    return array


def as_signal(values: ArrayLike, name: str) -> FloatArray:
    """`values` as a finite float64 vector; lists, integers and column vectors will do."""
    array = as_floats(values, name)
    if array.size != max(array.shape):
        raise DataError(f"The {name} must be one signal; got an array of shape {array.shape}.")
    return array.reshape(-1)


def is_light(values: FloatArray) -> bool:
    """Whether nothing but a monitor's noise lies below zero."""
    return bool(values.min() >= -_DEEPEST_NOISE * values.max())


def as_light(u: ArrayLike) -> FloatArray:
    """`u` with the noise below zero taken as darkness, or an error if it is truly negative."""
    light = as_signal(u, "light")
    darkest = int(light.argmin())
    if not is_light(light):
        raise DataError(
            f"The light is negative ({light[darkest]:.3g} at sample {darkest}), but this model "
            "needs intensity, with 0 for darkness. Add the background back, or undo the "
            "monitor's offset or sign."
        )
    return np.maximum(light, 0.0)


def as_rate(rate_hz: float | None) -> float:
    if rate_hz is None or not 0 < rate_hz < np.inf:
        raise DataError(f"A sample rate above 0 Hz is needed; got {rate_hz}.")
    return float(rate_hz)


def extremes(values: NDArray[np.floating], width: int) -> FloatArray:
    """The lowest and highest of every `width` samples in turn: a line that keeps each peak."""
    edges = np.arange(0, len(values), width)
    pairs = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
    return np.column_stack(pairs).astype(np.float64).ravel()


def runs(flags: BoolArray) -> list[slice]:
    """The runs of consecutive True values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
