"""The analyses as the window lists them. Loading them would pause it, so another process does."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, create_model
from pydantic.fields import FieldInfo

from acquisition.recording import Recording
from acquisition.sources import source_of_recording
from analysis.catalogue import analyses
from analysis.declaration import GROUPS, BaseAnalysis
from analysis.settings import choices_of

# A recording states its own rate and is corrected anyway, and the window chooses the processes.
_NOT_IN_FORMS = ("rate_hz", "correct", "workers")
_OUTPUTS = {"save": "A new .json file for the model", "out": "A new .csv file for the signals"}
_OF_RECORDINGS = ("input_names", "nd", "as_recorded", "intervals", "full_scale_photons_per_s")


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

    @property
    def key(self) -> str:
        """One kind may be offered both with the recording and without."""
        return self.kind if self.needs_recording else f"{self.kind}, published"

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
    offers = [_offer(each, each.title, each.group) for each in suited]
    published = (each for each in analyses().values() if each.published_title)
    return offers + [_offer(each, each.published_title, GROUPS[-1]) for each in published]


def _offer(analysis: type[BaseAnalysis], title: str, group: str) -> Offer:
    hidden = (*_NOT_IN_FORMS, *(_OF_RECORDINGS if group == GROUPS[-1] else ()))
    settings = {
        name: (_type(each), {"default": each.default, "description": each.description})
        for name, each in analysis.model_fields.items()
        if name not in hidden
    }
    settings |= {
        name: (Path | None, {"default": None, "description": _OUTPUTS[name]})
        for name in analysis.outputs
    }
    return Offer(analysis.kind, title, analysis.summary, group, settings)


def _type(field: FieldInfo) -> Any:
    if not (choices := choices_of(field)):
        return field.rebuild_annotation()
    return Literal[choices] | None if field.default is None else Literal[choices]
