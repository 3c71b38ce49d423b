"""One model's error on each of some cells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress
from analysis.groups import OVER_CELLS, mean_and_sem
from analysis.report import Picture, Section, Table
from analysis.result import Result
from analysis.scores import ERROR_OVER_FLOOR
from flyrig.modelling import name_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return f"Score of {name_of(result.settings['model'])}"


def figure(result: Result) -> Figure:
    from flyrig.figures.cells import levels_figure

    return levels_figure(result.data["groups"], result.data["cells"])


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    groups, files = result.data["groups"], result.data["cells"]
    units = {data.output_unit for data in result.datasets}
    offset = f"Offset ({units.pop()})" if len(units) == 1 and all(units) else "Offset"
    columns = {"file": "File", "nmse": "NMSE", "offset": offset, "scale": "Best scale"}
    parts: list[str | Table | Picture] = [
        "The model runs free, and only an offset is fitted to each file. The last two columns "
        "tell whether a cell's response differs merely in size. The repeats in which a cell "
        "adapts to its first level are left out.",
        Table.of(files, columns | {"scaled_nmse": "NMSE at that scale"}),
    ]
    if len(files) > 1:
        means = [[x["name"], mean_and_sem(x["nmse"]), x["nmse"]["n"]] for x in groups]
        parts += [OVER_CELLS, Table(["Group", "NMSE", "Cells"], means)]
    found = [Section("Whole records", parts)]
    if result.data["levels"]:
        found.append(Section("Each level", parts := _level_parts(groups, files)))
    if figures:
        parts.append(Picture.of(figure(result), "Each file in grey, and each group's mean ± SEM."))
    return found


def _level_parts(
    groups: list[dict[str, Any]], files: list[dict[str, Any]]
) -> list[str | Table | Picture]:
    rows = [
        [
            group["name"],
            x["name"],
            *map(mean_and_sem, (x["nmse"], x["error_over_floor"])),
            x["nmse"]["n"],
        ]
        for group in groups
        for x in group["levels"]
    ]
    parts: list[str | Table | Picture] = [
        "Of the adapted repeats, each less its mean. A perfect model has an error over floor of "
        "about 1.",
        Table(["Group", "Level", "NMSE", ERROR_OVER_FLOOR, "Cells"], rows),
    ]
    if len(files) > 1:
        floors = [{x["name"]: x["error_over_floor"] for x in file["visits"]} for file in files]
        names = list(dict.fromkeys(name for own in floors for name in own))
        each = [[x["file"], *map(own.get, names)] for x, own in zip(files, floors, strict=True)]
        parts.append(Table([ERROR_OVER_FLOOR, *names], each))
    return parts
