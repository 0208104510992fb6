import os
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdes
from pdes_models import phold
from tests.support.menagerie import menagerie

TORUS = pdes.Torus(5, 4)
odds = st.lists(st.sampled_from([0, 0.03, 0.3, 1]), min_size=10, max_size=10)


@pytest.mark.timeout(400)  # it compiles the largest world, which is slow on a busy machine
@settings(max_examples=30)
@given(st.integers(0, 70), st.integers(0, 20), odds, st.integers(0, 99))
def test_drawn_world_equals_the_reference_on_any_threads(hares, foxes, odds, seed):
    world = menagerie(TORUS, hares, foxes, odds)
    comparison = pdes.compare(world, workers=(1, 2, 3), seed=seed)
    assert comparison.ok, str(comparison)
    assert [result.workers for result in comparison.results] == [1, 1, 2, 3]


def test_busy_world_meets_every_feature_and_the_digest_sees_the_seed():
    world = menagerie(TORUS, 50, 10, [0.3] * 10)
    result = pdes.run(world, 10, workers=3)
    assert result.digest == pdes.run(world, 10, engine="reference").digest
    assert result.digest != pdes.run(world, 10, seed=1).digest
    (cells, hares, _), census = result.columns.values(), result.tables["census"]
    assert hares["id"].max() > 2 * len(hares["id"]) > 0  # births, and enough deaths to compact
    assert (census["hares"] < census["known"]).any()  # sleepers
    assert hares["wins"].any()
    assert cells["peak"].any()
    assert len(result.tables["heard"]["lp"]) > 100


def test_time_warp_forks_straight_after_threads():
    before = threading.active_count(), len(os.listdir("/dev/fd"))
    pdes.run(menagerie(TORUS, 50, 10, [0.3] * 10), workers=3)
    assert (threading.active_count(), len(os.listdir("/dev/fd"))) == before
    model = phold.build(lps=16)
    assert pdes.run(model, 5, workers=2).digest == pdes.run(model, 5).digest
