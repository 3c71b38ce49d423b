"""The engine, the recording file, other formats, and the hand-over to analysis."""

from functools import partial
from importlib import import_module

import analysis
import rig
import stimulus
from acquisition.plugins import load_plugins

for _layer in (analysis, rig, stimulus):
    _layer.plugin_loaders.append(load_plugins)
# Our loops enter their table as a plugin's do, and before those.
stimulus.plugin_loaders.insert(0, partial(import_module, "acquisition.loop.kinds"))
analysis.analysis_packages.append("acquisition.analyses")
