"""The report of the four steps of Friederich et al. 2009."""

from analysis.arrays import Progress
from analysis.report import Section, Table, range_text
from analysis.result import Result
from analysis.scores import NMSE_HELD_OUT, NMSE_ONE_STEP, NOISE_FLOOR


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    """Without figures there is only the summary."""
    if not figures:
        return [_summary(result)]
    from flyrig.reports.level_steps import step_sections

    return [_summary(result), *step_sections(result, progress)]


def _summary(result: Result) -> Section:
    rows, unit = result.data["levels"], result.dataset.output_unit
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
    reasons: dict[tuple[str, str], dict[str, None]] = {}
    for where, number in result.numbers():
        if number.status != "ok" and "name" in where:
            reasons.setdefault((number.status, number.reason), {})[where["name"]] = None
    notes: list[str | Table] = [
        f"{status.capitalize()} at {'; '.join(names)}: {reason}"
        for (status, reason), names in reasons.items()
    ]
    withholding = {each.kind: each for each in result.findings if each.spoils}
    notes += [each.remedies for each in withholding.values()]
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
