"""What every analysis of models promises, whatever it computes."""

import pickle

import pytest

import flyrig
from analysis.declaration import own_modules
from flyrig.batch import analyzing
from flyrig.computing import computed_report
from flyrig.twins import save_twin
from flyrig.window import offers_for
from rig.config import simulated_rig
from tests.declared import undeclared
from tests.experiments import record
from tests.flyrig.test_agreement import in_this_process
from tests.flyrig.test_quality import dirty_rig

QUICK = {"model_rate_hz": 100}
SETTINGS = {
    "fit": {"model": "log", **QUICK},
    "compare": {"models": ["log", "linear"], **QUICK},
    "twin": {},
    "score": {"model": "friederich-adaptive"},
    "refit": {"model": "log", "every_s": 5, **QUICK},
    "kernels": {"method": "orthogonal", "memory_s": 0.05, **QUICK},
    "gains": {"model": "friederich-adaptive"},
    "genotypes": {"levels": [3]},
    "fit-lamina": {"mutant": "luna-hdc"},
    "design": {"frequency_hz": 10},
    "lamina": {},
    "coupling": {},
    "pulses": {},
    "rate-distortion": {"trials": 1, "noise_sds": [0.1]},
    "photons": {"duration_s": 4, "photons_per_s": [100]},
}
CODING = ("coupling", "pulses", "rate-distortion", "photons")
PATTERN = flyrig.Protocol(
    name="short",
    epochs=[flyrig.EpochPlan(light=flyrig.Ntsi(duration_s=1.0, seed=1), nd=(0, 1), repeats=5)],
)
CODING_LIGHTS = (
    flyrig.CoupledNoise(duration_s=4, segment_s=0.5),
    flyrig.BernoulliPulses(duration_s=5, probability=0.2),
    flyrig.BimodalLight(duration_s=4),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def sound(folder):
    return record(folder / "sound.h5", PATTERN, block_s=0.5).path


@pytest.fixture(scope="module")
def crosstalking(folder):
    return record(folder / "crosstalk.h5", PATTERN, dirty_rig(crosstalk_mv=4), block_s=0.5).path


@pytest.fixture(scope="module")
def crosstalking_codes(folder):
    protocol = flyrig.Protocol(
        name="codes", epochs=[flyrig.EpochPlan(light=x) for x in CODING_LIGHTS]
    )
    return record(folder / "codes.h5", protocol, dirty_rig(crosstalk_mv=4), block_s=0.5).path


def test_every_analysis_of_models_is_tried():
    assert set(SETTINGS) == set(own_modules(["flyrig.analyses"]))


@pytest.mark.parametrize("kind", SETTINGS)
def test_a_result_keeps_to_its_declaration_and_can_be_shown(kind, sound, monkeypatch):
    # The lamina's search has its own tests.
    monkeypatch.setattr("analysis.gain_control.lamina_fitting._MOST_STEPS", 1)
    published = {"design": "luna-wild", "fit-lamina": "luna-wild", "genotypes": None}
    source = (published | dict.fromkeys(CODING)).get(kind, sound)
    alone = {"workers": 1} if kind == "compare" else {}
    result = flyrig.compute(kind, source, **SETTINGS[kind] | alone)

    assert undeclared(result) == set()
    assert all(each.description.endswith(".") for each in result.analysis.quantities)
    assert (result.table().status == "ok").any()
    assert any(axes.has_data() for axes in result.plot().axes)
    assert len(repr(result)) < 600 and "<table" in result._repr_html_()


@pytest.mark.parametrize("kind", [kind for kind in SETTINGS if kind != "lamina"])
def test_a_fault_withholds_every_number_in_a_file_and_in_a_batch(kind, request, monkeypatch):
    """The lamina takes only a file's light."""
    monkeypatch.setattr(analyzing, "on_local_processes", in_this_process)
    path = request.getfixturevalue("crosstalking_codes" if kind in CODING else "crosstalking")
    result = flyrig.compute(kind, path, **SETTINGS[kind])

    numbers = [number for _, number in result.numbers()]
    assert {(x.status, x.value, x.low) for x in numbers} == {("withheld", None, None)}
    assert {number.reason for number in numbers} == {str(result.withheld_by)}
    assert undeclared(result) == set()
    assert (result.details, result.models, result.columns) == (None, {}, {})
    assert [section.title for section in result.report().sections] == ["Withheld"]
    batch = flyrig.compute_many(kind, path, **SETTINGS[kind])
    assert (batch.results, batch.numbers) == ([result.data], [result.rows()])


def test_a_withheld_ranking_has_no_order_no_winner_and_no_plot(crosstalking):
    for kinds in (["log", "linear"], ["linear", "log"]):
        one = flyrig.compute("compare", crosstalking, models=kinds)
        several = flyrig.compute("compare", [crosstalking], models=kinds).data

        assert [x["kind"] for x in one.data["models"]] == kinds and one.data["best"] is None
        assert [(x["kind"], x["best_in"]) for x in several["models"]] == [(x, None) for x in kinds]
    assert "withheld" in one.plot().get_suptitle()


@pytest.mark.parametrize("command", ["fit", "compare", "twin", "gains", "fit-lamina"])
def test_a_withheld_model_is_null_in_json_and_is_not_saved(cli, crosstalking, tmp_path, command):
    call = [command, crosstalking, *(["luna-hdc"] if command == "fit-lamina" else [])]
    assert cli(*call, "--json").json["statuses"][0]["status"] == "withheld"

    refused = cli(*call, "--save", tmp_path / "model.json")
    assert refused.status == 2 and not (tmp_path / "model.json").exists()
    assert all(words in refused.err for words in ("Crosstalk", "--as-recorded", "--overrule"))


@pytest.mark.parametrize("make", [flyrig.make_twin, save_twin])
def test_python_and_the_window_refuse_a_withheld_twin_too(crosstalking, make):
    with pytest.raises(flyrig.DataError, match=r"Crosstalk.*--as-recorded"):
        make(crosstalking)


def test_with_no_cell_the_numbers_are_null_though_nothing_can_be_fitted(cli, tmp_path):
    epochs = [
        flyrig.EpochPlan(light=CODING_LIGHTS[1].model_copy(update={"duration_s": 2}), repeats=4)
    ]
    protocol = flyrig.Protocol(name="short", epochs=epochs)
    path = record(tmp_path / "cell.h5", protocol, dirty_rig(lost_at_s=0), block_s=0.5).path

    assert cli("fit", path, "--json").json["nmse"] is None
    assert cli("coding", "pulses", path, "--json").json["area"] is None


@pytest.mark.parametrize("command", ["fit", "twin"])
def test_a_model_saved_as_recorded_keeps_its_findings_and_warns_whoever_runs_it(
    cli, crosstalking, sound, tmp_path, command
):
    saved = tmp_path / "model.json"
    quick = (
        ["--model", "log", "--model-rate", 100] if command == "fit" else ["--model", "conductance"]
    )
    assert cli(command, crosstalking, *quick, "--as-recorded", "--save", saved).status == 0
    assert {each.kind for each in flyrig.load_model(saved).findings} == {"crosstalk"}

    brief = flyrig.Protocol(
        name="brief", epochs=[flyrig.EpochPlan(light=flyrig.Constant(duration_s=0.1))]
    )
    run = record(tmp_path / "run.h5", brief, simulated_rig().with_cell(str(saved)))
    for said in (
        cli("simulate", saved, sound, "--out", tmp_path / "out.csv").err,
        cli("score", saved, sound, "--json").err,
        " ".join(event.text for event in run.events if event.kind == "warning"),
    ):
        assert "fitted to data with a fault. Crosstalk" in said


def test_a_batch_does_not_reuse_the_score_of_a_model_that_was_replaced(
    sound, tmp_path, monkeypatch
):
    monkeypatch.setattr(analyzing, "on_local_processes", in_this_process)
    reused = []
    for name in ("friederich-adaptive", None, "luna-wild"):
        if name:
            (tmp_path / "m.json").write_text(flyrig.load_model(name).to_json(), encoding="utf-8")
        reused.append(flyrig.compute_many("score", sound, model=tmp_path / "m.json").reused)
    assert reused == [0, 1, 0]


def test_the_window_offers_some_both_with_a_recording_and_without(sound):
    def kinds(recording, with_it):
        offers = pickle.loads(pickle.dumps(offers_for(recording)))
        return {each.kind for each in offers if each.needs_recording == with_it}

    recording = flyrig.open_recording(sound)
    assert kinds(None, False) == kinds(recording, False) == {"lamina", "genotypes", *CODING}
    assert kinds(recording, True) & set(SETTINGS) == set(SETTINGS) - {"lamina", *CODING}


def test_the_superseded_names_take_a_recording_and_keep_their_arrays(sound):
    recording = flyrig.open_recording(sound)
    kernels = flyrig.kernels_report(recording, method="orthogonal", memory_s=0.01, figures=False)
    scored = flyrig.score_report("friederich-adaptive", recording, figures=False)

    assert kernels.data["k2"].shape == (5, 5)
    assert scored.data == flyrig.compute("score", sound, model="friederich-adaptive").data


def test_the_window_writes_the_file_that_its_form_names(sound, tmp_path):
    [offer] = [each for each in offers_for(flyrig.open_recording(sound)) if each.kind == "fit"]
    form = offer.declaration()(model="log", save=str(tmp_path / "model.json"), **QUICK)

    computed_report("fit", sound, figures=False, **form.model_dump(exclude_defaults=True))

    assert flyrig.load_model(tmp_path / "model.json").rate_hz == 100
