"""Importing the installed plugins, which each process does before it first looks up a kind."""

import pkgutil
import sys
import threading
import warnings

_REGISTRIES = (
    "stimulus.waveforms.base:Waveform.classes",
    "stimulus.loop:LoopPlan.classes",
    "analysis.model:Model.classes",
    "rig.devices:Board.classes",
    "analysis.declaration:BaseAnalysis.classes",
    "acquisition.live.interface:LiveResult.classes",
)
_loading = threading.RLock()
_failures: list[str] | None = None


class PluginWarning(UserWarning):
    """A plugin could not be imported, and flyrig goes on without it."""


def load_plugins() -> list[str]:
    """Import each module named in the group `flyrig.plugins`, once. Gives a sentence per fault."""
    global _failures
    with _loading:
        if _failures is not None:
            return _failures
        # This comes first, as a plugin may itself look up a kind while it is imported.
        _failures = []
        from importlib.metadata import entry_points

        for point in entry_points(group="flyrig.plugins"):
            try:
                point.load()
            except (Exception, SystemExit) as error:
                _forget_failed_modules()
                _failures.append(
                    f"The plugin {point.name} ({point.value}) is left out, as it failed to import: "
                    f"{type(error).__name__}: {str(error).rstrip('.')}. Repair or uninstall it."
                )
    if _failures and _is_first_process():
        warnings.warn(" ".join(_failures), PluginWarning, stacklevel=2)
    return _failures


def _forget_failed_modules() -> None:
    """A module may define some kinds before it fails."""
    for classes in map(pkgutil.resolve_name, _REGISTRIES):
        for kind in [kind for kind, each in classes.items() if each.__module__ not in sys.modules]:
            del classes[kind]


def _is_first_process() -> bool:
    import multiprocessing

    return multiprocessing.parent_process() is None
