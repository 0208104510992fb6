"""The advice follows from a run's counts, so these are made up and nothing is timed."""

from dataclasses import replace

import pytest

import pdes
from pdes.report.advice import why_slower
from pdes.result import Activity, Culprit, Load, Stats
from pdes_models import phold

EVEN = Load(busy=2, idle=0, is_crowded=False)


def slow(loads=(EVEN, EVEN), is_world=False, **stats):
    return replace(
        pdes.run(phold.build(4), 1),
        workers=2,
        events=1000,
        seconds=2.0,
        stats=Stats(processed=1000, **stats),
        _activity=Activity(loads, [Culprit(7, "Hub", 300)]),
        space=pdes.Grid(1, 1) if is_world else None,
    )


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"efficiency": 0.6}, "40% of the events were rolled back, most of all for LP 7 (Hub)"),
        ({"rendezvous": 100}, "10% of the events waited for an LP on another worker"),
        ({"rendezvous": 1, "snapshots": 3000}, "saved 3.0 states"),
        ({"idle": 0.5}, "few events can run at once"),
        ({"idle": 0.4, "loads": [replace(EVEN, busy=0.4), EVEN]}, "mostly for worker 1"),
        ({"idle": 0.5, "loads": [replace(EVEN, is_crowded=True)]}, "more workers than cores"),
        ({"idle": 0.45, "is_world": True}, "each run on one worker"),
    ],
)
def test_each_cause_is_named_alone_with_or_without_a_baseline(facts, cause):
    opening, line = why_slower(slow(**facts), 1.0)
    assert opening == "2 workers took 2.00 times as long as one."
    assert cause in line
    assert why_slower(slow(**facts))[1:] == [line]
    assert why_slower(slow(**facts), 2.5) == []


def test_run_with_no_plain_sign_is_explained_only_when_it_is_known_to_be_slower():
    assert why_slower(slow()) == []
    assert "25% of them cross workers" in why_slower(slow(remote_events=250), 1.0)[1]
    assert "needs only 0.01 s" in why_slower(slow(), 0.01)[1]


def test_comparison_tells_the_terminal_and_the_notebook():
    one = replace(slow(), workers=1, seconds=1.0)
    comparison = pdes.Comparison([one, replace(slow(efficiency=0.5), engine="timewarp")], None)
    assert "50% of the events were rolled back" in str(comparison)
    assert "50% of the events were rolled back" in comparison._repr_html_()
