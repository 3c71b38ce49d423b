"""Many cells: each measure by level, with a curve for each genotype."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from flyrig.figures.canvas import literal, new_figure
from flyrig.figures.light_levels import name_levels

_MARKERS = "os^Dv"


def groups_figure(series: Mapping[str, Sequence[Mapping[str, Any]]]) -> Figure:
    """`series` holds the rows of `group_rows` under each group's name."""
    rows = sorted((row for each in series.values() for row in each), key=lambda row: row["nd"] or 0)
    levels = list(dict.fromkeys(row["name"] for row in rows))
    unit = literal(" or ".join(sorted({f"{row['response_unit']}²" for row in rows})))
    measures = {
        "signal_power": f"Signal power ({unit})",
        "noise_power": f"Noise power ({unit})",
        "snr": "SNR",
        "capacity_bits_per_s": "Capacity (bit/s)",
        "nmse_mpo": "Free-run NMSE",
        "gain": "Input gain",
    }
    figure, axes = new_figure(2, 3, height_in=5.6, sharex=True)
    for (measure, label), panel in zip(measures.items(), axes.flat, strict=True):
        handles = []
        for index, group in enumerate(series.values()):
            nudge = 0.3 * (index - (len(series) - 1) / 2) / len(series)
            places = [levels.index(row["name"]) + nudge for row in group]
            mean, sd = (
                np.array([r[measure][key] for r in group], float) for key in ("mean", "sem")
            )
            marker = _MARKERS[index % len(_MARKERS)]
            handles.append(panel.errorbar(places, mean, sd, marker=marker, markersize=4))
        if measure == "gain" and any(row[measure]["n"] for row in rows):
            panel.set_yscale("log")
        else:
            panel.set_ylim(bottom=0)
        panel.set_ylabel(label)
        name_levels(panel, levels)
    names = list(map(literal, series))
    figure.legend(handles, names, loc="outside upper center", ncols=3, frameon=False)
    return figure
