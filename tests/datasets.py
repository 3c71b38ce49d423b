"""A dataset of arrays with marked repeats, as a recording of them would give."""

from acquisition import datasets
from analysis.source import Source


def dataset_of(u, y, rate_hz, epochs, excluded=(), swept=False):
    signals, source = {"light": u, "voltage": y}, Source(units={"light": "", "voltage": ""})
    return datasets.dataset_of(source, signals, tuple(signals), rate_hz, epochs, excluded, swept)
