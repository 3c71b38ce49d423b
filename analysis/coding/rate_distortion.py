"""Distortion, information and the rate-distortion bound of a binary source (Luna Ortiz, 6.3)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr

from analysis.arrays import FloatArray, as_floats
from analysis.coding.pulses import PulseReading, as_bits
from analysis.errors import DataError

THESIS_THRESHOLD = 0.22
_THRESHOLDS = np.arange(1, 51) / 100


def rate_distortion_bound(probability: ArrayLike, distortion: ArrayLike) -> FloatArray:
    """R(D) = H(p) - H(D) in bit per symbol, and 0 from D = min(p, 1 - p) on (eq. 6.6).

    No channel that carries less can reproduce a Bernoulli(p) source with a Hamming distortion D.

    Parameters
    ----------
    probability, distortion : float or array, of shapes that broadcast
        p and D, from 0 to 1.

    Returns
    -------
    array, of their broadcast shape
        In bit per symbol.
    """
    p, d = _as_share(probability, "probability"), _as_share(distortion, "distortion")
    least = np.minimum(p, 1 - p)
    return _binary_entropy(least) - _binary_entropy(np.minimum(d, least))


@dataclass(frozen=True)
class BinaryChannel:
    """What became of a row of bits. Every measure keeps the leading axes of `counts`."""

    counts: NDArray[np.int64]
    """How many symbols went each way, shape (..., sent, received)."""

    @classmethod
    def of(cls, sent: ArrayLike, received: ArrayLike) -> Self:
        """Count what became of each bit.

        Parameters
        ----------
        sent, received : array, shape (symbols,)
            Zeros and ones.

        Returns
        -------
        BinaryChannel
            With `counts` of shape (2, 2).
        """
        first, second = as_bits(sent, "sent row"), as_bits(received, "received row")
        if len(first) != len(second):
            raise DataError(f"{len(first)} bits were sent and {len(second)} received; match them.")
        return cls(np.bincount(2 * first + second, minlength=4).reshape(2, 2))

    @property
    def probability(self) -> FloatArray:
        """The share of symbols that had a pulse, shape (...)."""
        return self.counts[..., 1, :].sum(axis=-1) / self.counts.sum(axis=(-2, -1))

    @property
    def distortion(self) -> FloatArray:
        """Hamming distortion: the share of symbols that were read wrongly, shape (...)."""
        return (self.counts[..., 0, 1] + self.counts[..., 1, 0]) / self.counts.sum(axis=(-2, -1))

    @property
    def information_bits(self) -> FloatArray:
        """The mutual information per symbol, shape (...). It is never below `bound_bits`."""
        joint = self.counts / self.counts.sum(axis=(-2, -1), keepdims=True)
        apart = entr(joint.sum(axis=-1)).sum(axis=-1) + entr(joint.sum(axis=-2)).sum(axis=-1)
        return np.maximum(apart - entr(joint).sum(axis=(-2, -1)), 0) / np.log(2)

    @property
    def bound_bits(self) -> FloatArray:
        """R(D) at this probability and distortion, shape (...)."""
        return rate_distortion_bound(self.probability, self.distortion)


@dataclass(frozen=True)
class RateDistortionSweep:
    """Each signal's channel, indexed [noise level, threshold]."""

    noise_sds: FloatArray
    thresholds: FloatArray
    channels: dict[str, BinaryChannel]

    @classmethod
    def of(cls, repeats: Iterable[tuple[float, Mapping[str, PulseReading]]]) -> Self:
        """From each repeat's noise level, and the reading of each of its signals."""
        counts: dict[str, dict[float, np.ndarray]] = defaultdict(dict)
        for sd, readings in repeats:
            for name, reading in readings.items():
                counts[name][sd] = counts[name].get(sd, 0) + reading.counts(_THRESHOLDS)
        sds = sorted(next(iter(counts.values())))
        channels = {
            name: BinaryChannel(np.array([own[sd] for sd in sds])) for name, own in counts.items()
        }
        return cls(np.array(sds), _THRESHOLDS, channels)

    def at_threshold(self, name: str, threshold: float) -> BinaryChannel:
        """By noise level, at the nearest threshold of the sweep."""
        nearest = np.abs(self.thresholds - threshold).argmin()
        return BinaryChannel(self.channels[name].counts[:, nearest])

    def best_thresholds(self, name: str) -> FloatArray:
        """The threshold of least distortion at each noise level."""
        return self.thresholds[self.channels[name].distortion.argmin(axis=1)]

    def at_best(self, name: str) -> BinaryChannel:
        """By noise level, each at its own best threshold."""
        channel = self.channels[name]
        best = channel.distortion.argmin(axis=1)
        return BinaryChannel(channel.counts[np.arange(len(best)), best])


def _as_share(values: ArrayLike, name: str) -> FloatArray:
    shares = as_floats(values, name).reshape(np.shape(values))
    if len(wrong := shares[(shares < 0) | (shares > 1)]):
        raise DataError(f"A {name} must be from 0 to 1; got {wrong[0]:g}. Give a share, not a %.")
    return shares


def _binary_entropy(p: FloatArray) -> FloatArray:
    return (entr(p) + entr(1 - p)) / np.log(2)
