"""Signals side by side in a CSV file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from acquisition.paths import staged
from analysis.arrays import FloatArray


def write_columns(path: Path, columns: Mapping[str, FloatArray]) -> None:
    """A CSV file with a header line."""
    rows = np.column_stack(list(columns.values()))
    with staged(path) as scratch:
        np.savetxt(scratch, rows, "%.15g", ",", header=",".join(columns), comments="")
