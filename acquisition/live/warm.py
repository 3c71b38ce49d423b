"""Loading and compiling what the live results need, before the first repeat needs it."""

import numpy as np

from acquisition.live.results import make_result
from acquisition.stream import Block, Epoch, EpochBegan, Event, Header, Item

_RATE_HZ, _SAMPLES, _REPEATS = 2000.0, 2000, 3


def warm_up() -> None:
    """Send a few made-up repeats through the live results that fit models."""
    rng = np.random.default_rng(0)
    light = rng.uniform(1, 5, _SAMPLES)
    response = np.convolve(np.sqrt(light), np.r_[np.zeros(10), np.hanning(40)])[:_SAMPLES]
    items: list[Item] = []
    for repeat in range(_REPEATS):
        epoch = Epoch(repeat * _SAMPLES, (repeat + 1) * _SAMPLES, repeat=repeat)
        signals = {"light": light, "voltage": response + 0.05 * rng.standard_normal(_SAMPLES)}
        items += [EpochBegan(epoch), Block(epoch.start, signals), epoch]
    for kind in ("levels", "continuous", "flashes"):
        units, protocol = dict.fromkeys(signals, ""), {"result": kind}
        result = make_result(Header(sample_rate_hz=_RATE_HZ, units=units, protocol=protocol))
        for item in (*items, Event(_REPEATS * _SAMPLES, "end", "complete")):
            result.feed(item)
