"""Reports of gain control: gain trajectories, and the laws that they follow."""

import itertools
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.datasets import read_dataset
from acquisition.old_menu import Analysis, has_pattern
from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError
from analysis.families import fit_with_options
from analysis.gain_control.intervals import PARAMETERS, branch_intervals
from analysis.gain_control.model import AdaptiveModel, with_gains
from analysis.gain_control.trajectories import GainTrajectory, gain_trajectory
from analysis.model import Model
from analysis.model_file import load_model
from analysis.report import Cell, Picture, Report, Section, Table
from flyrig.figures.gain_control import courses_figure, laws_figure
from flyrig.reports.fit import fit_picture
from flyrig.reports.narmax import equation_section
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

KINDS = ("gain-control", "mean-contrast")
OPEN_FACTOR = (
    "A fit leaves one factor open between the gains and the filter, so compare a gain only with "
    "the same model's."
)
# The thesis takes the mean of a level's last 4 s as its adapted gain.
_ADAPTED_S = 4.0


def model_sections(
    model: Model, u: FloatArray, y: FloatArray, rate_hz: float, figures: bool = True
) -> list[Section]:
    """The gain trajectories, the laws and the filter of a fitted model."""
    model, data = with_gains(model), Dataset.of(u, y, rate_hz)
    sections = [_laws_section(model, data.u, figures), _filter_section(model)]
    if figures:
        by_law = _by_law(model, data, None)[0]
        picture = _trajectory_picture(gain_trajectory(model, data), by_law, data)
        sections.insert(0, Section("Gain trajectories", [picture]))
    return sections


def gains_report(
    path: str | Path,
    progress: Progress = no_progress,
    model: str | Path = "gain-control",
    *,
    input_name: str = "light",
    output_name: str = "voltage",
    rate_hz: float | None = None,
    save: Path | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig gains` shows.

    Parameters
    ----------
    path : str or Path
        A recording, or any file that `import_recording` reads.
    progress : callable
        Called with the fraction done and a description.
    model : str or Path
        "gain-control" or "mean-contrast" to fit one, or the file of an earlier fit to this cell.
    input_name, output_name : str
        The light and the response.
    rate_hz : float, optional
        The sample rate, if the file does not tell.
    save : Path, optional
        A new file for the model.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        `data["course"]` holds the gain trajectories.
    """
    data = read_dataset(path, input_name, output_name, rate_hz, as_recorded=as_recorded)
    data, found, start, problems = _model_for(data, str(model), progress)
    if save:
        found.save(save)
    trajectory = gain_trajectory(
        found, data, start, lambda done, doing: progress(0.9 + 0.1 * done, doing)
    )
    by_law, predicted = _by_law(found, data, start)
    error = data.nmse(predicted)
    known = float(np.isfinite(trajectory.gain).mean())
    if error > 0.5:
        problems.append(
            f"The model leaves {error:.0%} of the response's variance unexplained, so its gains "
            "mean little. Fit this cell's own model, to a record with more light or less noise."
        )

    levels = _levels(data, trajectory, list(by_law))
    summary = (
        f"With its laws the model has an NMSE of {error:.3g} on this record. "
        f"The response shows the gain for {known:.0%} of the time."
    )
    parts: list[str | Table | Picture] = [summary]
    if levels:
        columns = ["ND", "Mean light", *(name.capitalize() for name in by_law)]
        parts += [
            f"From the response, over the last {_ADAPTED_S:g} s of each level:",
            Table(columns, [list(level.values()) for level in levels]),
        ]
    if figures:
        parts += [
            _trajectory_picture(trajectory, by_law, data),
            fit_picture(data, predicted, "The model's free run, with its gains from the laws."),
        ]
    samples = np.round(trajectory.time_s * data.rate_hz).astype(int).clip(max=len(data.u) - 1)
    traces = {"time_s": data.time_s[samples]}
    for name, gain, spread in zip(by_law, trajectory.gains, trajectory.errors, strict=True):
        traces |= {
            _key(name): gain,
            f"{_key(name)}_relative_error": np.where(np.isfinite(gain), spread, np.nan),
            f"{_key(name)}_by_law": by_law[name][samples],
        }
    document = {
        "kind": found.kind,
        "nmse": error,
        "problems": problems,
        "levels": levels,
        "laws": _branch_rows(found),
        "course": traces,
        "model": found.model_dump(mode="json"),
    }
    sections = [
        Section("Gain trajectories", parts),
        _laws_section(found, data.u, figures),
        _filter_section(found),
    ]
    title, cautions = f"Gain control in {Path(path).name}", [*cautions_of(data), *problems]
    return with_quality(Report(title, sections, document, cautions), data)


def mean_light_range(light: FloatArray, rate_hz: float) -> tuple[float, float]:
    """The dimmest and brightest of a record's means over 2 s, leaving out darkness."""
    pieces = np.array_split(light, max(round(len(light) / rate_hz / 2), 1))
    means = np.array([piece.mean() for piece in pieces])
    return float(means[means > 1e-6 * means.max()].min()), float(means.max())


def _model_for(
    data: Dataset, source: str, progress: Progress
) -> tuple[Dataset, AdaptiveModel, float | None, list[str]]:
    """The data at the model's rate, the model, the light that it starts from, and any problems."""
    kind = source.strip().lower().replace("_", "-")
    if kind in KINDS:
        fit = fit_with_options(kind, data, lambda done, doing: progress(0.9 * done, doing))
        return data, with_gains(fit.model), fit.chosen["adapted_to"], list(fit.problems)
    try:
        model = with_gains(load_model(source))
    except DataError as error:
        raise DataError(f"{error} To fit the file, give --model {' or '.join(KINDS)}.") from None
    data = data.at_rate(model.rate_hz)
    offset = float(np.median((data.y - data.simulate(model))[data.usable]))
    moved = model.filter.replace(output_offset=model.filter.output_offset + offset)
    note = f"The filter of {source} is taken as it is, with its output moved by {offset:.3g}."
    return data, model.replace(filter=moved, limits=None), None, [note]


def _by_law(
    model: AdaptiveModel, data: Dataset, adapted_to: float | None
) -> tuple[dict[str, FloatArray], FloatArray]:
    """The gains and the response from the light alone. `adapted_to` is of the first stretch."""
    runs = []
    for stretch in data.stretches:
        u = data.u[stretch]
        start = u[0] if stretch.start or adapted_to is None else adapted_to
        runs.append([*model.gains(u, adapted_to=start).values(), model.start(start).step(u)])
    *gains, predicted = np.hstack(runs)
    return dict(zip(model.laws, gains, strict=True)), predicted


def _levels(data: Dataset, trajectory: GainTrajectory, names: list[str]) -> list[dict[str, Any]]:
    """The adapted gains of each run of epochs behind one filter, in the order played."""
    levels = []
    for nd, group in itertools.groupby(data.visits, lambda visit: visit.nd):
        if nd is None:
            continue
        visits = list(group)
        end_s = visits[-1].stop / data.rate_hz
        start_s = max(visits[0].starts[0] / data.rate_hz, end_s - _ADAPTED_S)
        gains = trajectory.gains[:, (trajectory.time_s >= start_s) & (trajectory.time_s < end_s)]
        if gains.size:
            light = data.u[max(round(start_s * data.rate_hz), 0) : round(end_s * data.rate_hz)]
            levels.append({"nd": nd, "mean_light": float(light.mean())})
            for name, gain in zip(names, gains, strict=True):
                shown = np.isfinite(gain).mean() > 0.5
                levels[-1][_key(name)] = float(np.nanmedian(gain)) if shown else None
    return levels


def _key(name: str) -> str:
    return name.replace(" ", "_")


def _trajectory_picture(
    trajectory: GainTrajectory, by_law: dict[str, FloatArray], data: Dataset
) -> Picture:
    return Picture.of(
        courses_figure(trajectory, by_law, data.u, data.rate_hz, data.starts_s[0]),
        "Each gain from the response, with its standard error, and as the law gives it from the "
        "light alone. A gap is where the response does not show the gain.",
    )


def _branch_rows(model: AdaptiveModel) -> list[dict[str, Any]]:
    """Each branch's parameters, and the ends of their intervals; None where there is none."""
    rows = []
    for gain, law in model.laws.items():
        for branch, intervals in zip(law.branches, branch_intervals(law), strict=True):
            row: dict[str, Any] = {"gain": gain, "fitted": law.covariance is not None}
            for name, interval in intervals.items():
                low, high = interval or (None, None)
                row |= {name: getattr(branch, name), f"{name}_low": low, f"{name}_high": high}
            rows.append(row)
    return rows


def _with_interval(row: dict[str, Any], name: str) -> Cell:
    value, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
    if low is not None:
        return f"{value:.3g} ({low:.3g} to {high:.3g})"
    return f"{value:.2g} ?" if row["fitted"] else value


def _laws_section(model: AdaptiveModel, u: FloatArray, figures: bool) -> Section:
    rows: list[list[Cell]] = [
        [row["gain"].capitalize(), *(_with_interval(row, name) for name in PARAMETERS)]
        for row in _branch_rows(model)
    ]
    parts: list[str | Table | Picture] = [
        "Each row adds κ·m^(-α), levelling off at β, where m is the light low-passed with ζ. "
        f"Different rows can give nearly the same gain. {OPEN_FACTOR}",
        Table(["Gain", "ζ (s)", "κ", "α", "β"], rows),
    ]
    if reference := next(iter(model.laws.values())).reference_light:
        parts.append(
            "In brackets are 95% intervals, if the cell has a law of this form, with the adapted "
            f"gain held at a light of {reference:.3g}. The record does not settle a value marked ?."
        )
    if figures:
        dimmest, brightest = mean_light_range(u, model.rate_hz)
        figure = laws_figure(model, np.geomspace(dimmest / 2, brightest * 2, 200))
        parts.append(Picture.of(figure, "The gains once adapted, with any 95% interval."))
    return Section("Laws", parts)


def _filter_section(model: AdaptiveModel) -> Section:
    drive = "the gain times the light"
    if (tau_s := getattr(model, "mean_tau_s", None)) is not None:
        drive = f"each gain times its part of the light, whose mean is taken over {tau_s:.3g} s"
    meaning = f"The filter's input is {drive}, levelling off at {model.saturation.beta:.3g}."
    return Section("Filter", [meaning, *equation_section(model.filter).parts[:-1]])


ANALYSES = (
    Analysis(
        "Gain control",
        "The cell's gain against time, and its law. Best with several light levels.",
        gains_report,
        suits=has_pattern,
    ),
    Analysis(
        "Mean and contrast gains",
        "Separate gains for the light's mean and its contrast, as a mutant needs.",
        partial(gains_report, model="mean-contrast"),
        suits=has_pattern,
    ),
)
