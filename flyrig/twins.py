"""The twin that the window makes of a recording."""

from pathlib import Path

from acquisition.paths import unused_name
from acquisition.twins import SavedTwin, rig_of_twin
from analysis.arrays import Progress, no_progress
from flyrig.computing import compute


def save_twin(path: Path, progress: Progress = no_progress) -> SavedTwin:
    """The model goes beside the recording."""
    result = compute("twin", path, progress=progress)
    out = unused_name(path.with_name(f"{path.stem}_twin.json"))
    result.model.save(out)
    errors = [level["error_over_floor"] or 0.0 for level in result.data["levels"]]
    said = [f"The cell here is a model, saved as {out.name}."]
    if any(errors):
        said.append(f"At its worst level its error is {max(errors):.2g} times the noise.")
    return SavedTwin(rig_of_twin(result.dataset.source, out), " ".join(said + result["problems"]))
