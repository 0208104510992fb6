import functools

import pytest
from hypothesis import HealthCheck, settings

import pdes

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ENGINES = {
    "reference": {"engine": "reference"},
    "sequential": {},
    "timewarp-1": {"engine": "timewarp"},
    "timewarp-2": {"workers": 2},
}


@pytest.fixture(params=ENGINES)
def run(request):
    """`pdes.run`, on each engine in turn."""
    return functools.partial(pdes.run, **ENGINES[request.param])
