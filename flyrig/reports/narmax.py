"""What there is to say about a NARMAX model: its equation, residuals and frequency responses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import FloatArray
from analysis.errors import FitError
from analysis.model import Model
from analysis.report import Picture, Section, Table

if TYPE_CHECKING:
    from analysis.narmax import NarmaxModel, Validation


def equation_section(model: NarmaxModel) -> Section:
    from analysis.narmax import equation

    words = [equation.formula(model), "Lags are in samples.", *equation.definitions(model)]
    return Section("Equation", [*words, equation.err_table(model)])


def model_sections(
    model: Model, u: FloatArray, y: FloatArray, rate_hz: float, figures: bool = True
) -> list[Section]:
    from analysis.narmax import NarmaxModel

    assert isinstance(model, NarmaxModel)
    frequency = [_frequency_section(model, float(u.mean()), rate_hz)] if figures else []
    return [equation_section(model), *frequency]


def residual_section(result: Validation | None, figures: bool) -> Section:
    if result is None:
        why = "One-step predictions diverge, or the record is too short, so there are none to test."
        return Section("Residuals", [why])
    failed = [test.name for test in result.tests if not test.passed]
    verdict = (
        f"The residuals e fail these correlation tests: {'; '.join(failed)}. They hold something "
        "that the model misses, which in a long record can be very little."
        if failed
        else f"The residuals pass all {len(result.tests)} correlation tests."
    )
    rows = [("One step ahead", result.nmse_osa), ("Five steps ahead", result.nmse_ahead)]
    parts: list[str | Table | Picture] = [Table(["Prediction", "NMSE, fitted data"], rows), verdict]
    if figures:
        from flyrig.figures.narmax import correlation_figure

        caption = "A perfect model stays inside the band at 95% of lags."
        parts.append(Picture.of(correlation_figure(result.tests), caption))
    return Section("Residuals", parts)


def _frequency_section(model: NarmaxModel, level: float, rate_hz: float) -> Section:
    from analysis.narmax import OperatingPoint
    from flyrig.figures.narmax import gfrf_figure

    try:
        figure = gfrf_figure(OperatingPoint(model, level, rate_hz=rate_hz))
    except FitError:
        return Section("Frequency responses", ["None: the model does not rest at the mean input."])
    caption = f"GFRFs of order 1 and 2 about the mean input, {level:.3g}."
    return Section("Frequency responses", [Picture.of(figure, caption)])
