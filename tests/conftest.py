import gc
import json
import multiprocessing
import os
import pkgutil
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if os.name == "nt":
    # Offscreen, Qt finds no fonts there by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("FLYRIG_COMPILE_AHEAD", "0")
# Without bytecode, each of the hundreds of processes that tests start would compile our source.
os.environ["PYTHONDONTWRITEBYTECODE"] = ""

import pytest
from hypothesis import settings

from tests.real_time import RealTimeAlone

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

PACKAGES = ("stimulus", "analysis", "rig", "sim_hardware", "acquisition", "flyrig")
REAL_DATA = Path(os.environ.get("FLYRIG_DATA") or Path(__file__).parents[2] / "shared" / "data")


def pytest_configure(config):
    config.pluginmanager.register(RealTimeAlone(config))
    # With every library loaded, frequent garbage collections take 4% of the tests' time.
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    # The manual and the examples are long, and would leave one worker busy alone at the end.
    items.sort(key=lambda item: item.path.parent != Path(__file__).parent)


@pytest.fixture(scope="session", autouse=True)
def _nothing_left_to_chance():
    with pytest.MonkeyPatch.context() as patch:
        # Fits that are being compiled on a busy computer must not be restarted as hung.
        patch.setattr("acquisition.live.supervisor.HUNG_AFTER_S", 240.0)
        # A run that is given no seed, as in the window or the manual, draws the same one each time.
        patch.setattr("acquisition.planning.secrets", SimpleNamespace(randbelow=lambda _: 0))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of measured data, which is not ours to ship."""
    if not REAL_DATA.is_dir():
        reason = f"The measured data are not at {REAL_DATA}; set FLYRIG_DATA to their folder."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return REAL_DATA


@pytest.fixture(scope="session", autouse=True)
def _home_for_wide_fixtures(tmp_path_factory):
    """Gives the folder that holds every home."""
    homes = tmp_path_factory.mktemp("homes")
    os.environ["FLYRIG_HOME"] = tempfile.mkdtemp(dir=homes)
    return homes


@pytest.fixture(autouse=True)
def _own_home(_home_for_wide_fixtures, monkeypatch):
    # pytest's own `mktemp` would list thousands of earlier folders each time.
    monkeypatch.setenv("FLYRIG_HOME", tempfile.mkdtemp(dir=_home_for_wide_fixtures))


@pytest.fixture(autouse=True)
def _no_kind_left_behind():
    """A subclass enters its table of kinds when it is defined, in a test or the manual too."""
    from acquisition.plugins import _REGISTRIES

    tables = [pkgutil.resolve_name(name) for name in _REGISTRIES]
    before = [set(table) for table in tables]
    yield
    for table, known in zip(tables, before, strict=True):
        for kind in set(table) - known:
            # Ours load when they are first used, and only once.
            if table[kind].__module__.partition(".")[0] not in PACKAGES:
                del table[kind]


@pytest.fixture(autouse=True)
def _nothing_left_running():
    def running():
        return {*threading.enumerate(), *multiprocessing.active_children()}

    before = running()
    yield
    # Threads that Python did not start, such as gRPC's, cannot be joined.
    started = [each for each in running() - before if not isinstance(each, threading._DummyThread)]
    for each in started:
        each.join(5)
    assert not [each for each in started if each.is_alive()]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process: `cli("info", path, "--json").json`."""
    from flyrig.cli.app import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def levels_recording(tmp_path_factory, _home_for_wide_fixtures):
    """`ntsi-levels` on the simulated rig. Tests share it, so copy it before changing it."""
    from tests.experiments import record

    return record(tmp_path_factory.mktemp("levels") / "cell.h5", "ntsi-levels")


def _imported_fly(source, folder, levels):
    import flyrig

    out = folder / "fly.h5"
    flyrig.import_recording(source, out, start_s=10, repeat_s=2, repeats=10, levels=levels)
    return out


@pytest.fixture(scope="session")
def wild_type(real_data, tmp_path_factory, _home_for_wide_fixtures):
    """The path of the real wild type, imported. Copy it before changing it."""
    import h5py
    from scipy.io import savemat

    folder = tmp_path_factory.mktemp("wild")
    with h5py.File(real_data / "sheffield" / "wild_photoreceptor_data.nwb") as file:
        light = file["stimulus/presentation/recorded_input/data"][:, 0]
        voltage = file["acquisition/timeseries/output/data"][:, 0]
    savemat(folder / "wild.mat", {"light": light, "voltage": voltage, "fs": 400.0})
    return _imported_fly(folder / "wild.mat", folder, (0, 1, 2, 3, 4, 3, 2, 3, 0))


@pytest.fixture(scope="session")
def mutant(real_data, tmp_path_factory, _home_for_wide_fixtures):
    """The path of the real histamine-deficient mutant, imported. Copy it before changing it."""
    source = real_data / "sheffield" / "mutant_first_110s.mat"
    return _imported_fly(source, tmp_path_factory.mktemp("mutant"), (0, 1, 2, 3, 4))
