"""Figures of scores across cells, levels and minutes. Each group of cells has its own colour."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.cell_summaries import by_kind
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT
from flyrig.figures.canvas import COLOURS, literal, new_figure
from flyrig.figures.compare import plain_log_axis

Row = Mapping[str, Any]

_LABELS = {"nmse": NMSE_HELD_OUT, "coherence_rate": "Coherence rate (bit/s)"}
_FILE = {"marker": ".", "color": "0.75", "linewidth": 0.6, "zorder": 1}
_REFIT_STYLES = {"refitted": "o-", "fixed": "s:", "ceiling": ".--"}


def cells_figure(groups: Sequence[Row], files: Sequence[Row]) -> Figure:
    """Each kind's scores in each file, and each group's means with standard errors."""
    kinds = list(dict.fromkeys(kind for group in groups for kind in by_kind(group)))
    figure, (panels,) = new_figure(1, 2, height_in=1.5 + 0.26 * len(kinds), sharey=True)
    places = np.arange(len(kinds))
    for panel, (key, label) in zip(panels, _LABELS.items(), strict=True):
        for own in map(by_kind, files):
            values = np.array([own.get(kind, {}).get(key) for kind in kinds], dtype=float)
            panel.plot(values, places, **_FILE)
        for group in groups:
            own = by_kind(group)
            mean, sem = _mean_and_sem([own.get(kind, {}).get(key, {}) for kind in kinds])
            panel.errorbar(mean, places, xerr=sem, fmt="o", label=literal(group["name"]))
        panel.set(xlabel=label, ylim=(len(kinds) - 0.5, -0.5))
    panels[0].set_yticks(places, kinds)
    panels[0].set_xscale("log")
    plain_log_axis(panels[0].xaxis)
    return _with_legend(figure, panels[0])


def levels_figure(groups: Sequence[Row], files: Sequence[Row]) -> Figure:
    """One model's error in each file and group: on the whole record, and at each level."""
    names = list(dict.fromkeys(x["name"] for group in groups for x in group["levels"]))
    scores = {"nmse": "NMSE"} | ({"error_over_floor": ERROR_OVER_FLOOR} if names else {})
    figure, (panels,) = new_figure(1, len(scores), height_in=3.4, sharex=True)
    for panel, (key, label) in zip(panels, scores.items(), strict=True):
        for file in files:
            places = [names.index(visit["stimulus"]) for visit in file["visits"]]
            values = np.array([visit[key] for visit in file["visits"]], dtype=float)
            panel.plot(places, values, **_FILE)
            panel.plot([-1], np.array([file.get(key)], dtype=float), **_FILE)
        for group in groups:
            places = [-1, *(names.index(level["name"]) for level in group["levels"])]
            mean, sem = _mean_and_sem([row.get(key, {}) for row in (group, *group["levels"])])
            panel.errorbar(places, mean, sem, fmt="o", label=literal(group["name"]))
        panel.axhline(1, color="0.6", linestyle="--", linewidth=0.8)
        panel.set(yscale="log", ylabel=label, xlim=(-1.5, len(names) - 0.5))
        ticks = ["Whole", *map(literal, names)]
        panel.set_xticks(range(-1, len(names)), ticks, rotation=45 if len(names) > 5 else 0)
        plain_log_axis(panel.yaxis)
    return _with_legend(figure, panels[0])


def segments_figure(groups: Sequence[Row], shown: Sequence[str]) -> Figure:
    """The mean light and the scores against time (van Hateren and Snippe 2001, Fig. 7)."""
    figure, axes = new_figure(3, height_in=6, sharex=True, height_ratios=(1, 2, 2))
    light, *panels = axes[:, 0]
    for number, group in enumerate(groups):
        segments = group["segments"]
        starts = [row["start_s"] for row in segments]
        light.plot(starts, [row["mean_light"] for row in segments], "o-", color="0.5")
        light.update_datalim([(starts[0], 0)])
        for index, name in enumerate(shown):
            colour = COLOURS[(number if len(groups) > 1 else index) % len(COLOURS)]
            label = literal(f"{group['name']}: {name}" if len(groups) > 1 else name)
            for panel, key in zip(panels, _LABELS, strict=True):
                mean, sem = _mean_and_sem([row[name][key] for row in segments])
                panel.errorbar(
                    starts, mean, sem, fmt=_REFIT_STYLES[name], color=colour, label=label
                )
    for panel, label in zip(axes[:, 0], ("Mean light", *_LABELS.values()), strict=True):
        panel.set_ylabel(label)
    panels[0].set_yscale("log")
    plain_log_axis(panels[0].yaxis)
    panels[1].set(xlabel="Start of the segment (s)", ylim=(0, 1.08 * panels[1].get_ylim()[1]))
    return _with_legend(figure, panels[0])


def _with_legend(figure: Figure, panel: Any) -> Figure:
    handles = panel.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _mean_and_sem(summaries: Sequence[Row]) -> np.ndarray:
    return np.array([[row.get(key) for row in summaries] for key in ("mean", "sem")], dtype=float)
