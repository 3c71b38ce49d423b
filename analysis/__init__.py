"""Arrays in, results out: identification, models, frequency and information measures."""

from collections.abc import Callable

plugin_loaders: list[Callable[[], object]] = []
"""Called before a kind is looked up. Plugins lie above this layer, so `acquisition` fills it."""

analysis_packages = ["analysis.kinds"]
"""Each module in these declares the analysis of its own name. The upper layers add theirs."""
