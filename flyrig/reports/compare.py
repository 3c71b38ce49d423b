"""A comparison of models as a report: on one file, or over the cells of several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.cell_summaries import SCORES, by_kind
from analysis.comparison import Comparison, Entry
from analysis.families import families
from analysis.groups import OVER_CELLS, mean_and_sem
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result
from analysis.scores import NMSE_HELD_OUT
from analysis.splitting import Split

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STEP_COLUMNS = 12


def title(result: Result) -> str:
    if "groups" in result.values:
        count = sum(group["cells"] for group in result["groups"])
        return f"Models of {count} {'cell' if count == 1 else 'cells'}"
    nd = result.settings["nd"]
    return f"Models of {result.dataset.source.name}" + ("" if nd is None else f", ND {nd:g}")


def figure(result: Result) -> Figure:
    from flyrig.figures.cells import cells_figure
    from flyrig.figures.compare import ranking_figure

    if "groups" in result.values:
        return cells_figure(result.data["groups"], result.data["cells"])
    return ranking_figure(result.details)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    if "groups" in result.values:
        return _over_cells(result, figures)
    comparison: Comparison = result.details
    split = comparison.split
    found = [Section("Ranking", [_verdict(comparison), _ranking(comparison), _method(split)])]
    if 1 < len(split.held_out) <= _MOST_STEP_COLUMNS:
        found.append(Section(f"{NMSE_HELD_OUT}, of each stimulus", [_by_step(comparison)]))
    if remarks := _remarks(comparison.entries):
        found.append(Section("Failures and problems", remarks))
    if figures:
        from flyrig.figures.compare import prediction_figure

        runs = prediction_figure(comparison, result.dataset.output_unit)
        caption = "The best models' free runs beside one held-out response, and their coherence."
        ranks = Picture.of(figure(result), "Scores on the held-out data.")
        found.append(Section("Figures", [ranks, Picture.of(runs, caption)]))
    return found


def _over_cells(result: Result, figures: bool) -> list[Section]:
    columns = ["Model", NMSE_HELD_OUT, "Coherence (bit/s)", "Cells", "Least error in"]
    parts: list[str | Table | Picture] = [
        f"Each kind is fitted to each file, and judged on that file's held-out data. {OVER_CELLS}"
    ]
    for group in result.data["groups"]:
        rows = [
            [kind, *(mean_and_sem(x[key]) for key in SCORES), x["nmse"]["n"], x.get("best_in")]
            for kind, x in by_kind(group).items()
        ]
        parts += [group["name"], Table(columns, rows)]
    if figures:
        parts.append(Picture.of(figure(result), "Each file in grey, and each group's mean ± SEM."))
    files = {file["file"]: by_kind(file) for file in result.data["cells"]}
    kinds = [row["kind"] for row in result["models"]]
    each = [[kind, *(own[kind]["nmse"] for own in files.values())] for kind in kinds]
    return [
        Section("Ranking", parts),
        Section(f"{NMSE_HELD_OUT}, of each file", [Table(["Model", *files], each)]),
    ]


def _verdict(comparison: Comparison) -> str:
    errors = {e.kind: e.score.nmse for e in comparison.entries if e.score}
    rates = {e.kind: r for e in comparison.entries if e.score and (r := e.score.coherence_rate)}
    best = comparison.entries[0].kind
    if errors[best] >= 1:
        return "No model beats the mean of the held-out data."
    verdict = f"{best} has the least error"
    if rates:
        leader = max(rates, key=rates.__getitem__)
        verdict += f"{' and' if leader == best else f', and {leader}'} the highest coherence rate"
    return verdict + "."


def _ranking(comparison: Comparison) -> Table:
    rows: list[list[Cell]] = []
    if ceiling := comparison.ceiling:
        limit = "What the repeats allow"
        rows.append(["ceiling", ceiling.nmse, ceiling.coherence_rate, None, None, limit])
    for entry in comparison.entries:
        if entry.fit and entry.score:
            scores: list[Cell] = [entry.score.nmse, entry.score.coherence_rate]
            summary = families()[entry.kind].summary + (
                " (see below)" if entry.fit.problems else ""
            )
            seconds = round(entry.fit_time_s or 0.0, 1)
            rows.append([entry.kind, *scores, entry.fit.model.parameter_count, seconds, summary])
        else:
            rows.append([entry.kind, None, None, None, None, "Failed (see below)"])
    return Table(["Model", NMSE_HELD_OUT, "Coherence (bit/s)", "Parameters", "Fit (s)", ""], rows)


def _method(split: Split) -> str:
    fitted_s, judged_s = split.fitted.sum() / split.rate_hz, len(split.judged) / split.rate_hz
    start = f"Each model is fitted at {split.rate_hz:g} Hz and runs free over the whole record. "
    if split.by_repeats:
        return start + (
            f"Some repeats of each stimulus are held out and judged ({judged_s:.4g} s), and the "
            f"rest is fitted ({fitted_s:.4g} s). Their noise is new to the models but their light "
            "is not, which favours models with many parameters."
        )
    return start + (
        f"The first {fitted_s:.4g} s are fitted and the last {judged_s:.4g} s judged. "
        "The light does not repeat, so there is no ceiling."
    )


def _by_step(comparison: Comparison) -> Table:
    scores = {"ceiling": comparison.ceiling} | {e.kind: e.score for e in comparison.entries}
    rows: list[list[Cell]] = [[name, *s.nmse_by_step] for name, s in scores.items() if s]
    return Table(["Model", *(part.label for part in comparison.split.held_out)], rows)


def _remarks(entries: Sequence[Entry]) -> list[str]:
    kinds: dict[str, list[str]] = {}
    for entry in entries:
        for remark in entry.fit.problems if entry.fit else [entry.failure]:
            kinds.setdefault(remark, []).append(entry.kind)
    return [f"{', '.join(own)}: {remark}" for remark, own in kinds.items()]
