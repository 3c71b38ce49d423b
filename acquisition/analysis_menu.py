"""The analyses as the window lists them. Loading them would pause it, so another process does."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, create_model
from pydantic.fields import FieldInfo

from acquisition.recording import Recording
from acquisition.sources import source_of_recording
from analysis.catalogue import analyses
from analysis.declaration import GROUPS, BaseAnalysis

# A recording states its own rate and is corrected anyway, and the window chooses the processes.
_NOT_IN_FORMS = ("rate_hz", "correct", "workers")


@dataclass(frozen=True)
class Offer:
    kind: str
    title: str
    summary: str
    group: str
    settings: dict[str, tuple[Any, dict[str, Any]]]
    """Each one's type, and the arguments of its pydantic `Field`."""

    @property
    def needs_recording(self) -> bool:
        return self.group != GROUPS[-1]

    def declaration(self) -> type[BaseModel]:
        """What a form is made from."""
        fields: dict[str, Any] = {
            name: (kind, FieldInfo(**rest)) for name, (kind, rest) in self.settings.items()
        }
        return create_model("Settings", __config__=BaseAnalysis.model_config, **fields)


def offers_for(recording: Recording | None) -> list[Offer]:
    """Those that suit a recording, with its protocol's own first, and those that need none."""
    source = recording and source_of_recording(recording)
    own = source.protocol.get("result") if source else None
    suited = [
        each
        for each in analyses().values()
        if each.group == GROUPS[-1] or (source and (each.kind == own or each.suits(source)))
    ]
    suited.sort(key=lambda each: (GROUPS.index(each.group), each.kind != own))
    return [Offer(x.kind, x.title, x.summary, x.group, _settings(x)) for x in suited]


def _settings(analysis: type[BaseAnalysis]) -> dict[str, tuple[Any, dict[str, Any]]]:
    return {
        name: (
            each.rebuild_annotation(),
            {"default": each.default, "description": each.description},
        )
        for name, each in analysis.model_fields.items()
        if name not in _NOT_IN_FORMS
    }
