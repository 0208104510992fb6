import functools
import gc
import math
import runpy
import textwrap

import pytest
from hypothesis import HealthCheck, settings

import pdes
from pdes.checker import side_effects
from pdes.events.timewarp.adaptive import scaling

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ENGINES = {
    "reference": {"engine": "reference"},
    "sequential": {},
    "timewarp-1": {"engine": "timewarp"},
    "timewarp-2": {"workers": 2},
    "classic-2": {"workers": 2, "adaptive": False},
}
# These go first, so that no process is left to run a slow file alone at the end.
SLOW_FILES = (
    "tests/driver/mpi/test_ranks.py",
    "tests/test_docs.py",
    "tests/events/timewarp/test_switching.py",
    "tests/rounds/test_semantics.py",
    "tests/events/timewarp/test_differential.py",
    "tests/checkpoint/test_resume.py",
    "tests/models/test_ants.py",
    "tests/rounds/test_differential.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.nodeid.partition("::")[0] not in SLOW_FILES)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all the libraries that the tests import
    gc.set_threshold(50_000)


@pytest.fixture(params=ENGINES)
def run(request):
    """`pdes.run`, on each engine in turn."""
    return functools.partial(pdes.run, **ENGINES[request.param])


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory, worker_id):
    """Empty at first, and shared by the processes of one test run."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "PDES_CACHE_DIR", str((base if worker_id == "master" else base.parent) / "cache")
        )
        yield


@pytest.fixture(autouse=True)
def idle_machine(monkeypatch):
    """Other tests keep the cores busy, and that must change no choice that goes by the clock.

    A run would start on one worker, and `check` would look less often at a value.
    """
    monkeypatch.setattr(side_effects, "COSTLY_SECONDS", math.inf)
    monkeypatch.setattr(scaling, "has_second_core", lambda *_: True)


@pytest.fixture
def define(tmp_path):
    """Runs source text from a real file, as the compiler needs, and returns its names."""

    def define(source):
        path = tmp_path / f"written{len(list(tmp_path.iterdir()))}.py"
        path.write_text(textwrap.dedent(source))
        return runpy.run_path(str(path))

    return define
