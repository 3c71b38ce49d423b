"""Which analysis shows a protocol's run."""

from typing import cast

from acquisition.live.interface import LiveResult, StreamAnalysis
from acquisition.plugins import load_plugins
from acquisition.stream import Header
from analysis.catalogue import analysis_class, find_analysis
from analysis.declaration import Analysis, BaseAnalysis, own_modules

_LIVE_PACKAGES = ("analysis.kinds", "acquisition.analyses")


def live_kinds() -> list[str]:
    """What a protocol may name as its `result`, found without loading our analyses."""
    load_plugins()
    plugins = [kind for kind, each in BaseAnalysis.classes.items() if _can_follow(each)]
    return list(dict.fromkeys([*own_modules(_LIVE_PACKAGES), *plugins]))


def own_analysis(header: Header) -> type[Analysis]:
    """The one that the protocol names, or else the mean response."""
    named = find_analysis(str((header.protocol or {}).get("result")))
    return cast(type[Analysis], named if named and _can_follow(named) else analysis_class("mean"))


def make_result(header: Header) -> LiveResult:
    from acquisition.live.following import LiveAnalysis

    analysis = own_analysis(header)()
    if isinstance(analysis, StreamAnalysis):
        return analysis.live_result(header)
    return LiveAnalysis(header, analysis)


def _can_follow(analysis: type[BaseAnalysis]) -> bool:
    """Those that fit models of every kind, in `flyrig.analyses`, take too long for a repeat."""
    return issubclass(analysis, Analysis) and not analysis.__module__.startswith("flyrig.")
