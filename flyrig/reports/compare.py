"""A file's comparison of models, as a report."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.old_menu import Analysis
from acquisition.paths import check_new_file
from analysis.arrays import Progress, no_progress
from analysis.errors import FitError
from analysis.families import KINDS, families
from analysis.report import Cell, Picture, Report, Section, Table
from analysis.scores import NMSE_HELD_OUT
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

if TYPE_CHECKING:
    from analysis.comparison import Comparison, Entry, Score
    from analysis.splitting import Split

_MOST_STEP_COLUMNS = 12


def compare_report(
    path: str | Path,
    progress: Progress = no_progress,
    kinds: Sequence[str] = KINDS,
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    model_rate_hz: float | None = None,
    nd: float | None = None,
    fitted_share: float = 0.6,
    workers: int | None = None,
    save_best: str | Path | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig compare` shows of a recording, or of any file that can be imported.

    Parameters
    ----------
    path : str or Path
        The file.
    progress : callable
        Is told the fraction done and what is being done.
    kinds : sequence of str
        The kinds of model to fit.
    input_name, output_name : str
        The names of the two signals.
    rate_hz : float, optional
        The file's sample rate, if it does not tell.
    model_rate_hz : float, optional
        By default 400, or the file's own if that is 500 or less.
    nd : float, optional
        Take this light level alone, in all its visits.
    fitted_share : float
        The share of the data that is fitted, between 0 and 1.
    workers : int, optional
        How many processes; by default one for each core.
    save_best : str or Path, optional
        A new file for the model of least error.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        Its `data` is what `flyrig compare --json` prints.
    """
    from acquisition.datasets import read_dataset
    from analysis.splitting import split_dataset
    from flyrig.comparing import check_kinds, compare_on

    path, kinds = Path(path), check_kinds(kinds)
    if save_best is not None:
        check_new_file(save_best)
    data = read_dataset(path, input_name, output_name, rate_hz, nd=nd, as_recorded=as_recorded)
    split = split_dataset(data, model_rate_hz, fitted_share)
    comparison = compare_on(split, kinds, workers, progress)
    best = comparison.entries[0]
    if best.fit is None:
        reasons = {entry.failure: entry.kind for entry in comparison.entries}
        listed = "".join(f"\n  {kind}: {reason}" for reason, kind in reasons.items())
        raise FitError(f"No model could be fitted to {path}.{listed}")
    if save_best is not None:
        best.fit.model.save(save_best)

    sections = [Section("Ranking", [_verdict(comparison), _ranking(comparison), _method(split)])]
    if 1 < len(split.held_out) <= _MOST_STEP_COLUMNS:
        sections.append(Section(f"{NMSE_HELD_OUT}, of each stimulus", [_by_step(comparison)]))
    if remarks := _remarks(comparison.entries):
        sections.append(Section("Failures and doubts", remarks))
    if figures:
        from flyrig.figures.compare import prediction_figure, ranking_figure

        ranks, runs = ranking_figure(comparison), prediction_figure(comparison, data.output_unit)
        caption = "The best models' free runs beside one held-out response, and their coherence."
        pictures = [Picture.of(ranks, "Scores on the held-out data."), Picture.of(runs, caption)]
        sections.append(Section("Figures", pictures))
    title = path.name if nd is None else f"{path.name}, ND {nd:g}"
    report = Report(f"Models of {title}", sections, _data(comparison), cautions_of(split.training))
    return with_quality(report, data)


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
            summary = families()[entry.kind].summary + " (see below)" * bool(entry.fit.problems)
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


def _data(comparison: Comparison) -> dict[str, Any]:
    split = comparison.split
    return {
        "rate_hz": split.rate_hz,
        "held_out": "repeats" if split.by_repeats else "end",
        "fitted_s": split.fitted.sum() / split.rate_hz,
        "judged_s": len(split.judged) / split.rate_hz,
        "steps": [part.label for part in split.held_out],
        "ceiling": comparison.ceiling and _scores(comparison.ceiling),
        "models": [
            {
                "kind": entry.kind,
                **_scores(entry.score),
                "parameters": entry.fit and entry.fit.model.parameter_count,
                "fit_time_s": entry.fit_time_s,
                "chosen": entry.fit and entry.fit.chosen,
                "problems": list(entry.fit.problems) if entry.fit else [],
                "failure": entry.failure or None,
            }
            for entry in comparison.entries
        ],
    }


def _scores(score: Score | None) -> dict[str, Any]:
    return {
        "nmse": score and score.nmse,
        "coherence_rate": score and score.coherence_rate,
        "nmse_by_step": score and list(score.nmse_by_step),
    }


ANALYSES = (
    Analysis(
        "Compare all models",
        "Fits every kind of model and ranks them on held-out data. Takes a minute or more.",
        compare_report,
    ),
    Analysis(
        "Compare van Hateren's models",
        "Ranks the linear, static and feedback models. Suits naturalistic light of a wide range.",
        partial(compare_report, kinds="linear, log, sqrt, devries-rose, weber, dw, dwn, dwn-tau"),
    ),
    Analysis(
        "Compare cascades",
        "Ranks the cascades and Volterra series. Suits a step series, or one light level.",
        partial(compare_report, kinds="linear, hammerstein, wiener, nln, lnl, cascade, laguerre"),
    ),
)
