"""The simulated rig on which a twin stands in for its cell."""

from dataclasses import dataclass
from pathlib import Path

from analysis.source import Source
from rig.config import BoardConfig, RigConfig, simulated_rig
from rig.simulation import SimulationConfig


@dataclass(frozen=True)
class SavedTwin:
    config: RigConfig
    summary: str


def rig_of_twin(source: Source, model_file: Path) -> RigConfig:
    """The recording's own rig, with ideal parts."""
    rig = source.rig or simulated_rig().model_dump()
    # A plugin's board, and its own settings, play no part in the simulation.
    board = {key: value for key, value in rig["board"].items() if key in BoardConfig.model_fields}
    config = RigConfig.model_validate(rig | {"board": board | {"kind": "simulated"}})
    changes = {
        "name": f"Twin of {Path(source.name).stem}",
        "simulation": SimulationConfig(cell=str(model_file)),
        "calibration": None,
    }
    return config.model_copy(update=changes)
