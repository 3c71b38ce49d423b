"""Models from their JSON, or by their published name."""

import json
import pkgutil
from pathlib import Path

from pydantic import ValidationError

from analysis.errors import DataError
from analysis.families import model_class
from analysis.findings import finding_of
from analysis.model import MODEL_FORMAT_VERSION, Model

PUBLISHED = {
    "friederich-bg0": "analysis.gain_control.sheffield:friederich_bg0",
    "friederich-bg2": "analysis.gain_control.sheffield:friederich_bg2",
    "friederich-adaptive": "analysis.gain_control.sheffield:friederich_adaptive",
    "luna-wild": "analysis.gain_control.sheffield:luna_wild",
    "luna-hdc": "analysis.gain_control.sheffield:luna_hdc",
    "luna-lamina": "analysis.gain_control.sheffield:luna_lamina",
    "vanhateren-dwn": "analysis.vanhateren:published_dwn",
}
"""The papers' models. Each is built, and its family imported, only when asked for."""

_LARGEST_FILE_BYTES = 64 * 2**20


def load_model(source: str | Path) -> Model:
    """Read a saved model, or build a published one.

    Parameters
    ----------
    source : str or path
        A file from `Model.save`, or a published name such as "friederich-bg0".

    Returns
    -------
    Model
        Of the kind that the file names.
    """
    path = Path(source)
    if str(source).lower() in PUBLISHED and not path.is_file():
        return pkgutil.resolve_name(PUBLISHED[str(source).lower()])()
    if not path.is_file():
        raise DataError(
            f"{source} is neither a model file nor a published model. "
            f"The published ones are {', '.join(PUBLISHED)}."
        )
    if path.stat().st_size > _LARGEST_FILE_BYTES:
        raise DataError(f"{source} is over 64 MB, so it is no model. Name a file from flyrig fit.")
    return model_from_json(path.read_bytes(), str(source))


def model_from_json(text: str | bytes, origin: str = "This text") -> Model:
    remedy = "Use a file saved by flyrig fit."
    try:
        document = json.loads(text)
        version, kind = int(document["format_version"]), str(document["kind"])
        parameters = document["parameters"]
        if "quality" in document:
            parameters = parameters | {"findings": tuple(map(finding_of, document["quality"]))}
    except ValueError, KeyError, TypeError, OverflowError, RecursionError:
        raise DataError(f"{origin} is not a flyrig model, or is cut short. {remedy}") from None
    found = model_class(kind)
    if version > MODEL_FORMAT_VERSION or found is None:
        raise DataError(
            f"{origin} holds a model of kind '{kind}' in format {version}, "
            "which this flyrig does not know. Update flyrig, or install the plugin that has it."
        )
    try:
        return found.model_validate(parameters)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, ("parameters", *first["loc"])))
        raise DataError(f"{origin}: {place}: {first['msg']}. {remedy}") from None
