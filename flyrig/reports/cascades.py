"""What a report shows inside a cascade, a Volterra series or van Hateren and Snippe's models."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import FloatArray
from analysis.model import Model
from analysis.report import Picture, Section, Table

if TYPE_CHECKING:
    from analysis.volterra import Kernels

_MEANINGS = {
    "light_scale": "Multiplies the light, to a mean of 600",
    "dark_light": "Added to the scaled light",
    "tau1_s": "Each of the three stages of LP1",
    "tau2_s": "The divisive loop's LP2",
    "k1": "The exponential loop divides by k1·exp(k2·LP3)",
    "k2": "The strength of the exponential loop",
    "w": "τ1 falls as LP3 to this power",
    "span_s": "Where LP3's power law ends",
}


def model_sections(
    model: Model, u: FloatArray, y: FloatArray, rate_hz: float, figures: bool = True
) -> list[Section]:
    """What there is to see inside a fitted model; nothing for one of another family."""
    from analysis.vanhateren import VanHaterenModel
    from analysis.volterra import SeriesModel, VolterraModel

    parts: list[str | Table | Picture] = []
    if isinstance(model, VanHaterenModel):
        names = ("light_scale", *model.front_end.fitted)
        rows = [[name, getattr(model.front_end, name), _MEANINGS[name]] for name in names]
        parts.append(Table(["Parameter", "Value", "Meaning"], rows))
    if figures:
        from flyrig.figures import cascades as drawn

        if isinstance(model, VanHaterenModel):
            caption = "The two stages, and the model's responses to steps from the mean light."
            parts.append(Picture.of(drawn.front_end_figure(model, u, rate_hz), caption))
        elif isinstance(model, SeriesModel):
            caption = "The blocks in order. Signals between two blocks have an arbitrary scale."
            parts.append(Picture.of(drawn.blocks_figure(model, u), caption))
        elif isinstance(model, VolterraModel):
            caption = "The filters, and the terms that hold one filter alone."
            parts += [
                kernels_picture(model.kernels()),
                Picture.of(drawn.paths_figure(model, u), caption),
            ]
    return [Section("Inside the model", parts)] if parts else []


def kernels_picture(kernels: Kernels) -> Picture:
    from flyrig.figures.cascades import kernels_figure

    return Picture.of(
        kernels_figure(kernels),
        f"Kernels about a light of {kernels.about:.3g}, in the response's unit per unit of light "
        f"(k1) and per its square (k2), for one sample at {kernels.rate_hz:g} Hz.",
    )
