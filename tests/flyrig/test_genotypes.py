"""The genotypes' report, with a quick stand-in for the fit, whose own tests are elsewhere."""

import numpy as np
import pytest

import flyrig
from analysis.report import Picture
from flyrig import genotype_fits


@pytest.fixture
def fitted_as(monkeypatch):
    def use(*outcomes):
        made = iter(outcomes)

        def fit(kind, data, progress):
            if isinstance(model := next(made), Exception):
                raise model
            return flyrig.Fit(model, {"nmse": data.nmse(data.simulate(model))})

        monkeypatch.setattr(genotype_fits, "fit_dataset", fit)

    return use


def true_model(filter_gain=1.0):
    model = flyrig.load_model("friederich-adaptive")
    narx = model.filter
    coefficients = [
        value * (1 if "y" in term else filter_gain)
        for term, value in zip(narx.terms, narx.coefficients, strict=True)
    ]
    return model.replace(filter=narx.replace(coefficients=coefficients, output_offset=-62.8))


def compared(recording, **options):
    return flyrig.genotypes_report(
        "friederich-adaptive", recording.path, levels=[3], workers=1, **options
    )


def test_the_scatter_of_the_parts_gives_the_interval(fitted_as, levels_recording):
    gains = np.exp([-0.02, -0.01, 0.01, 0.02])
    fitted_as(true_model(), *map(true_model, gains))
    report = compared(levels_recording)

    (level,), fit = report.data["levels"], report.data["fits"]["mutant"]
    # Student's t with 3 degrees of freedom is 3.182.
    half = 3.182 * np.log(gains).std(ddof=1) / 2
    for order in ("first_order", "second_order"):
        size = [level[order][name] for name in ("size_low", "size", "size_high")]
        assert size == pytest.approx(np.exp([-half, 0, half]), rel=1e-3)
        assert level[order]["phase_deg_high"] < 0.01
    assert report.data["fits"]["wild"] is None
    assert fit["nmse"] < 0.05 and fit["held_out_nmse"] < 0.05 and len(fit["visits"]) == 5
    assert isinstance(report.sections[1].parts[-1], Picture)


def test_without_enough_parts_there_is_no_interval(fitted_as, levels_recording):
    fitted_as(*[true_model()] * 3, *[flyrig.FitError("No.")] * 2)
    report = compared(levels_recording, figures=False)
    assert report.data["levels"][0]["first_order"]["size_low"] is None
    assert any("Too few parts" in text for text in report.cautions)


def test_a_poor_fit_gives_no_difference(fitted_as, levels_recording):
    fitted_as(flyrig.load_model("luna-hdc"))
    report = compared(levels_recording, intervals=False)
    assert not [x for each in report.sections for x in each.parts if isinstance(x, Picture)]
    assert set(report.data["levels"][0]["second_order"].values()) == {None}
    assert any("no difference is given" in text for text in report.cautions)
