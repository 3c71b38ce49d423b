"""The four steps of Friederich et al. 2009 on one recording, as numbers and as a report."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.analysis_menu import Analysis, has_repeated_pattern
from acquisition.errors import FileError
from acquisition.findings import finding_kind
from acquisition.recording import Recording, open_recording
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset
from analysis.findings import EVERYTHING, withholding
from analysis.report import Report, Section, Table, range_text
from analysis.scores import NMSE_HELD_OUT, NMSE_ONE_STEP, NOISE_FLOOR
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

if TYPE_CHECKING:
    from analysis.levels.four_steps import LevelsAnalysis

Row = dict[str, Any]


def analyze_recording(
    recording: Recording | str | Path,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    progress: Progress = no_progress,
) -> LevelsAnalysis:
    """Signal and noise, local models, GFRFs and input gains of each level of a recording.

    Parameters
    ----------
    recording : Recording or path
        With repeats of one pattern at one or more levels.
    light, response : str
        The names of the two signals.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    progress : callable
        Is told the fraction done and what is being done.

    Returns
    -------
    LevelsAnalysis
        Its `levels` are brightest first, with a recurring level's visits apart, and its `summary()`
        is what `flyrig analyze --json` prints.
    """
    opened = recording if isinstance(recording, Recording) else open_recording(recording)
    return _analysed(opened, light, response, as_recorded, progress)[1]


def _analysed(
    recording: Recording, light: str, response: str, as_recorded: bool, progress: Progress
) -> tuple[Dataset, LevelsAnalysis]:
    from acquisition.datasets import read_dataset
    from analysis.levels.four_steps import analyze_levels
    from analysis.levels.level import levels_of

    if not recording.usable_epochs():
        raise FileError(_why_no_repeats(recording))
    # A misnamed response is an error here, where another signal in mV would stand in for it.
    recording.signal(response, 0, 0)
    has_light = light in recording.units or light != "light"
    data = read_dataset(
        recording, light if has_light else None, response, as_recorded=as_recorded, purpose=None
    )
    return data, analyze_levels(levels_of(data), progress)


def _why_no_repeats(recording: Recording) -> str:
    path = recording.path
    if recording.amendments.excluded_epochs:
        return f"Every complete repeat of {path} is excluded. Take some back with flyrig amend."
    if recording.epochs or recording.header.protocol:
        return f"{path} ended before its first repeat was complete, so there is none to analyse."
    return (
        f"{path} has no repeats marked in it. Import it again, naming the light channel, "
        "the repeat length and the levels; see flyrig import --help."
    )


def levels_report(
    path: str | Path,
    progress: Progress = no_progress,
    *,
    light: str = "light",
    response: str = "voltage",
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """The report of `flyrig analyze`.

    Parameters
    ----------
    path : str or Path
        A recording.
    progress : callable
        Is told the fraction done and what is being done.
    light, response : str
        The names of the two signals.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Without them the report has only its summary table.

    Returns
    -------
    Report
        Its `data` is what `flyrig analyze --json` prints.
    """
    recording, share = open_recording(path), 0.5 if figures else 1.0
    dataset, found = _analysed(
        recording, light, response, as_recorded, lambda done, doing: progress(share * done, doing)
    )
    cautions, unit = [*cautions_of(dataset), *_cautions(recording, found)], dataset.output_unit
    data: dict[str, Any] = found.summary() | {
        "file": str(recording.path),
        "started": recording.header.started and recording.header.started.isoformat(),
        "protocol": recording.header.protocol_name,
        "simulated": recording.simulated,
        "subject": recording.subject.model_dump(),
        "response_unit": unit,
        "light_unit": recording.units.get(light),
        "cautions": cautions,
    }
    sections = [_summary(found, data["levels"], unit)]
    if figures:
        from flyrig.reports.level_steps import step_sections

        sections += step_sections(
            recording,
            found,
            dataset.input_name,
            dataset.output_name,
            lambda done, doing: progress((1 + done) / 2, doing),
        )
    progress(1.0, "")
    return with_quality(Report(recording.path.name, sections, data, cautions), dataset, None)


def _summary(found: LevelsAnalysis, rows: Sequence[Row], unit: str) -> Section:
    columns = {
        "name": "Level",
        "repeats_used": "Repeats",
        "signal_power": f"Signal ({unit}²)",
        "noise_power": f"Noise ({unit}²)",
        "snr": "SNR",
        "capacity_bits_per_s": "bit/s",
        "nmse_mpo": NMSE_HELD_OUT,
        "noise_floor": NOISE_FLOOR,
        "gain": "Gain",
        "gain_range": "95% interval",
    }
    rows = [row | {"gain_range": range_text(row["gain_low"], row["gain_high"])} for row in rows]
    why = "one model behind a gain does not describe these levels"
    brighter = itertools.takewhile(lambda each: not each.local, found.levels)
    if faulty := [each.level.name for each in brighter if each.level.spoilt_by("model")]:
        why = f"gains are relative to {faulty[0]}, which is withheld"
    notes: list[str | Table] = [
        f"{row['name']} has no reliable model: {row['why_no_model']}."
        if row["why_no_model"]
        else f"{row['name']} has no gain: {why}."
        for row in rows
        if row["gain"] is None and "model" not in (row["withheld"] or "")
    ]
    spoilt = (each.level.spoilt_by(what) for each in found.levels for what in EVERYTHING)
    notes += map(withholding, {each.kind: each for each in spoilt if each}.values())
    if tested := [row for row in rows if row["fpe"] is not None]:
        tested = [
            row | {"passed": f"{row['residual_tests_passed']} of {row['residual_tests']}"}
            for row in tested
        ]
        names = {
            "nmse_osa": NMSE_ONE_STEP,
            "fpe": f"FPE ({unit}²)",
            "passed": "Residual tests passed",
        }
        notes.append(Table.of(tested, {"name": "Level", **names}))
    return Section("Levels", [Table.of(rows, columns), *notes])


def _cautions(recording: Recording, found: LevelsAnalysis) -> list[str]:
    cautions = []
    if recording.ending not in ("", "complete"):
        cautions.append(f"The run ended early ({recording.ending}); its complete repeats are used.")
    warnings = [event.text for event in recording.events if event.kind in ("warning", "error")]
    # The findings are made afresh, and may since have been overruled.
    if warnings := [text for text in warnings if not finding_kind(text)]:
        cautions.append(f"The run gave {len(warnings)} warning(s). The first: {warnings[0]}")
    levels = [each.level for each in found.levels]
    remarks = {
        "one repeat, so no signal and noise; models are scored on held-out stretches of it": [
            level for level in levels if len(level.y) == 1
        ],
        "too few repeats to leave out the first 4 s, so adaptation may count as noise": [
            level for level in levels if len(level.y) > 1 and not level.adapted
        ],
        "the light differs between repeats, so the response to that counts as noise": [
            level for level in levels if level.light_differs
        ],
    }
    for remark, some in remarks.items():
        if some:
            cautions.append(f"{', '.join(level.name for level in some)}: {remark}.")
    return cautions


ANALYSES = (
    Analysis(
        "Light levels",
        "SNR, information, NARMAX models, frequency responses and gain, for a repeated pattern.",
        levels_report,
        group="Recording",
        suits=has_repeated_pattern,
    ),
)
