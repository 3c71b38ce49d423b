"""Made-up cells whose gain at each level is known, as levels and as recordings."""

import numpy as np
from scipy import signal

from acquisition.recording import write_recording
from acquisition.stream import COMPLETE, Block, Epoch, Event, Header, Subject
from analysis.levels.level import levels_of
from tests.datasets import dataset_of


def pattern(rate_hz, duration_s=2.0, seed=0):
    """Light of mean about 3, with most of its power at low frequencies."""
    white = np.random.default_rng(seed).standard_normal(round(duration_s * rate_hz))
    slow = signal.lfilter([1], [1, -np.exp(-100 / rate_hz)], white)
    return 3 * np.exp(0.35 * slow / slow.std())


def respond(drive, rate_hz, delay_s=0.008):
    """A Hammerstein cell: a parabola, a delay and two stages of 5 ms."""
    bent = np.roll(3 * drive - 0.12 * drive**2, round(delay_s * rate_hz))
    pole = np.exp(-200 / rate_hz)
    filtered = signal.lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], np.tile(bent, 2))
    return filtered[len(drive) :] - 68


def made_up_levels(
    gains=(1, 10), rate_hz=400.0, repeats=6, noise=0.2, seed=0, duration_s=2.0, **cell
):
    """Level i is behind ND i, and its light is multiplied by `gains[i]` in the cell."""
    rng, u, y, epochs = np.random.default_rng([seed, 1]), [], [], []
    for nd, gain in enumerate(gains):
        light = pattern(rate_hz, duration_s) / 10**nd
        response = respond(gain * light, rate_hz, **cell) - 3 * nd
        responses = response + noise * rng.standard_normal((repeats, len(light)))
        first = nd * responses.size
        u, y = np.r_[u, np.tile(light, repeats)], np.r_[y, responses.ravel()]
        edges = first + len(light) * np.arange(repeats + 1)
        epochs += [Epoch(*edges[k : k + 2].tolist(), nd, k, float(nd)) for k in range(repeats)]
    return levels_of(dataset_of(u, y, rate_hz, epochs))


def save(path, levels, names=("light", "voltage"), marked=True, **subject):
    """The levels as an imported recording would hold them."""
    units = dict(zip(names, ("a.u.", "mV"), strict=True))
    units.pop(None, None)
    header = Header(sample_rate_hz=levels[0].rate_hz, units=units, subject=Subject(**subject))
    items, start = [], 0
    for level in levels:
        for repeat, pair in enumerate(zip(level.light, level.response, strict=True)):
            block = Block(start, {n: v for n, v in zip(names, pair, strict=True) if n})
            epoch = Epoch(start, block.stop, level.step, repeat, level.nd, level.label)
            items += [block, epoch] if marked else [block]
            start = block.stop
    return write_recording(path, header, [*items, Event(start, "end", COMPLETE)])
