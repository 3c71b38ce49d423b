"""The report's section on each of the four steps, with its tables and figures."""

from collections.abc import Sequence
from typing import Any

from analysis.arrays import Progress
from analysis.levels.four_steps import LevelAnalysis, LevelsAnalysis
from analysis.narmax.terms import term_text
from analysis.report import Cell, Picture, Section, Table, range_text
from analysis.result import Result
from analysis.scores import NMSE_HELD_OUT, NMSE_ONE_STEP, NOISE_FLOOR, RELIABLE_NMSE
from flyrig.figures import light_levels as figures


def step_sections(result: Result, progress: Progress) -> list[Section]:
    data, found, summary = result.dataset, result.details, result.data
    unit = data.output_unit
    progress(0.0, "Drawing the recording")
    whole = Picture.of(
        figures.recording_figure(data.recorded or data, found),
        "The whole recording. Dots are each repeat's mean; open ones are left out as adapting.",
    )
    sections = [Section("Recording", [whole])]
    if any(each.power or each.information for each in found.levels):
        progress(0.2, "Drawing signal and noise")
        sections += _variability(found, summary["levels"], unit)
    if any(each.split for each in found.levels):
        progress(0.5, "Drawing the models")
        sections.append(_local_models(found, unit))
    if any(each.responses for each in found.levels):
        progress(0.7, "Drawing the frequency responses")
        sections.append(_common_structure(found, summary, unit, data.input_unit))
    if sum(bool(each.local) for each in found.levels) > 1:
        sections.append(_global_model(found, summary["levels"]))
    return sections


def _variability(found: LevelsAnalysis, rows: list[dict[str, Any]], unit: str) -> list[Section]:
    rows = [dict(row) for row in rows]
    for row in rows:
        row["snr_range"] = range_text(row["snr_low"], row["snr_high"])
        row["range"] = range_text(row["capacity_low_bits_per_s"], row["capacity_high_bits_per_s"])
    columns = {
        "name": "Level",
        "signal_power": f"Signal ({unit}²)",
        "noise_power": f"Noise ({unit}²)",
        "snr": "SNR",
        "snr_range": "95% interval",
        "mean_response": f"Mean ({unit})",
        "drift": f"Drift ({unit})",
    }
    parts: list[str | Table | Picture] = [
        "Each repeat's mean is removed first. Drift is the change in that mean, from the first "
        "repeat used to the last.",
        Table.of(rows, columns),
    ]
    if not any(each.information for each in found.levels):
        return [Section("Step 1: signal and noise", parts)]
    caption = "Spectra by level. Shading is the SNR's 95% interval, where that is above 0.1."
    parts.append(Picture.of(figures.spectra_figure(found, unit), caption))
    columns = {"name": "Level", "capacity_bits_per_s": "Capacity (bit/s)", "range": "95% interval"}
    information: list[str | Table | Picture] = [
        "Shannon's capacity is the integral of log2(1 + SNR) up to 200 Hz, corrected for bias. It "
        "is also the expected coherence rate, which a perfect model would reach.",
        Table.of(rows, columns),
        Picture.of(
            figures.information_figure(found),
            "Capacity with its 95% interval, and the frequencies that carry it.",
        ),
    ]
    return [Section("Step 1: signal and noise", parts), Section("Information", information)]


def _local_models(found: LevelsAnalysis, unit: str) -> Section:
    parts: list[str | Table | Picture] = [
        f"Each level has its own terms, at {found.levels[0].level.model_rate_hz:g} Hz. Errors are "
        f"on data held out of the fit. A reliable model runs free with an NMSE of {RELIABLE_NMSE} "
        "or less, explains two thirds of the repeatable response, and does so through the light.",
        Picture.of(
            figures.predictions_figure(found, unit),
            "Held-out data in grey, and the local model running free from the light.",
        ),
    ]
    if modelled := [each for each in found.levels if each.local]:
        parts += ["The terms are of light u and response y less their offsets.", _terms(modelled)]
    if tested := [each for each in modelled if each.residuals]:
        caption = "The paper's two tests (eq. 9). A perfect model stays in the band at 95% of lags."
        parts += [
            "The residuals e are of one-step predictions of the held-out data. FPE is their "
            "variance, raised for the model's size. A failed test means that they still hold "
            "something that the model misses, which can be very little.",
            _residuals(tested, unit),
            Picture.of(figures.residuals_figure(found), caption),
        ]
    return Section("Step 2: a model for each level", parts)


def _residuals(levels: Sequence[LevelAnalysis], unit: str) -> Table:
    rows: list[list[Cell]] = []
    for each in levels:
        assert each.local and each.residuals
        failed = "; ".join(test.name for test in each.residuals.tests if not test.passed)
        rows.append([each.level.name, each.local.nmse_osa, each.residuals.fpe, failed or "none"])
    return Table(["Level", NMSE_ONE_STEP, f"FPE ({unit}²)", "Correlation tests failed"], rows)


def _terms(levels: Sequence[LevelAnalysis]) -> Table:
    """The paper's Table 2: a row for each term, and a column for each level."""
    models = [each.local.model for each in levels if each.local]
    tables = [dict(zip(model.factors, model.coefficients, strict=True)) for model in models]
    terms = sorted(set().union(*tables), key=lambda term: (len(term), term))
    rows: list[list[Cell]] = [
        ["Offset of y", *(model.output_offset for model in models)],
        ["Offset of u", *(model.inputs[0].offset for model in models)],
        *([term_text(term), *(table.get(term) for table in tables)] for term in terms),
    ]
    return Table(["Term", *(each.level.name for each in levels)], rows)


def _common_structure(
    found: LevelsAnalysis, summary: dict[str, Any], unit: str, light_unit: str
) -> Section:
    terms = next(each.common.model.terms for each in found.levels if each.common)
    columns = {
        "name": "Level",
        "common_nmse_mpo": NMSE_HELD_OUT,
        "common_nmse_osa": NMSE_ONE_STEP,
        "bandwidth_hz": "3 dB bandwidth (Hz)",
    }
    parts: list[str | Table | Picture] = [
        f"All levels share these terms, each with its own coefficients: {', '.join(terms)}.",
        Table.of([row for row in summary["levels"] if not row["why_no_model"]], columns),
        Picture.of(
            figures.responses_figure(found, unit, light_unit),
            "Generalised frequency response functions, each about its level's mean light.",
        ),
    ]
    if summary["shifts"]:
        columns = {
            "from": "From",
            "to": "To",
            "first_db": "H1 shift (dB)",
            "second_db": "H2 shift (dB)",
            "first_variance_db2": "H1 variance (dB²)",
            "second_variance_db2": "H2 variance (dB²)",
            "p": "p",
        }
        parts += [
            "If adaptation is a pure input gain, H2 shifts twice as far as H1, so p is 2, and "
            "neither shift varies with frequency.",
            Table.of(summary["shifts"], columns),
        ]
    return Section("Step 3: one structure, and its frequency responses", parts)


def _global_model(found: LevelsAnalysis, rows: Sequence[dict[str, Any]]) -> Section:
    columns = {
        "name": "Level",
        "gain": "Gain",
        "gain_range": "95% interval",
        "global_nmse_mpo": NMSE_HELD_OUT,
        "global_nmse_osa": NMSE_ONE_STEP,
        "noise_floor": NOISE_FLOOR,
    }
    parts: list[str | Table | Picture] = [
        "One set of coefficients serves all levels. Only an input gain and an offset differ. The "
        "interval allows for the noise, and for how far a larger model would move the gain.",
        Table.of(
            [
                row | {"gain_range": range_text(row["gain_low"], row["gain_high"])}
                for row in rows
                if not row["why_no_model"]
            ],
            columns,
        ),
        Picture.of(
            figures.gains_figure(found),
            "The gain with its 95% interval, and the errors of steps 2 to 4. No model can beat the "
            "noise floor but by chance.",
        ),
    ]
    return Section("Step 4: one model with a gain for each level", parts)
