"""Looking up analyses by their kind: ours, and those of plugins."""

import importlib

from analysis import plugin_loaders
from analysis.declaration import BaseAnalysis, own_modules
from analysis.errors import DataError


def analyses() -> dict[str, type[BaseAnalysis]]:
    """Every analysis by its kind; ours come first."""
    own = own_modules()
    for module in own.values():
        importlib.import_module(module)
    for load in plugin_loaders:
        load()
    return {kind: BaseAnalysis.classes[kind] for kind in own} | BaseAnalysis.classes


def find_analysis(kind: str) -> type[BaseAnalysis] | None:
    """The analysis of this kind, in any letter case. One of ours loads no other."""
    kind = kind.lower()
    if module := own_modules().get(kind):
        importlib.import_module(module)
        return BaseAnalysis.classes[kind]
    for load in plugin_loaders:
        load()
    return BaseAnalysis.classes.get(kind)


def analysis_class(kind: str) -> type[BaseAnalysis]:
    """Likewise, but an unknown kind is a `DataError`."""
    if found := find_analysis(kind):
        return found
    raise DataError(f"There is no analysis '{kind}'. Choose from {', '.join(sorted(analyses()))}.")
