import pytest

import pdes
from pdes_models import phold


def test_event_rate_is_population_over_mean_delay():
    result = pdes.run(phold.build(lps=100, population=10, lookahead=0.5, mean=1.5), 200)
    assert result.summary["hops"] == pytest.approx(100 * 10 * 200 / 2, rel=0.02)


def test_remote_share_sets_the_traffic_between_workers():
    result = pdes.run(phold.build(lps=100, remote=0.4), 20, workers=2, adaptive=False)
    assert result.stats.remote_events / result.stats.processed == pytest.approx(0.2, rel=0.2)


def test_work_changes_the_state_but_not_the_events():
    idle, busy = (pdes.run(phold.build(lps=8, work=work), 5) for work in (0, 9))
    assert idle.events == busy.events
    assert idle.digest != busy.digest
