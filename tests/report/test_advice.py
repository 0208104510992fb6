"""The advice follows from a run's counts, so these are made up and nothing is timed."""

from dataclasses import replace

import pytest

import pdes
from pdes.report.advice import why_slower
from pdes.result import Activity, Culprit, Leg, Load, Stats, facts_of
from pdes_models import phold

EVEN = Load(busy=2, idle=0, is_crowded=False)
HALF_IDLE = replace(EVEN, busy=1, idle=1)
UNDONE = {"rolled_back": 400, "rollbacks": 100}


def slow(loads=(EVEN, EVEN), is_world=False, legs=(), **stats):
    return replace(
        pdes.run(phold.build(4), 1),
        workers=2,
        events=1000,
        seconds=2.0,
        stats=Stats(processed=1000, **stats),
        _activity=Activity(loads, [Culprit(7, "Hub", 300)], legs),
        space=pdes.Grid(1, 1) if is_world else None,
    )


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({**UNDONE, "recoveries": 3}, "went back to a save 3 times"),
        (UNDONE, "40% of the events were rolled back, most of all for LP 7 (Hub)"),
        ({"rendezvous": 100}, "10% of the events waited for an LP on another worker"),
        ({"rendezvous": 1, "snapshots": 3000}, "saved 3.0 states"),
        ({"loads": [HALF_IDLE] * 2}, "few events can run at once"),
        ({"loads": [replace(EVEN, busy=0.4, idle=1.6), EVEN]}, "mostly for worker 1"),
        ({"idle": 0.5, "loads": [replace(EVEN, is_crowded=True)]}, "more workers than cores"),
        ({"loads": [replace(HALF_IDLE, cpu=0.6)] * 2}, "a core for only 60%"),
        ({"legs": [Leg(1, 1000, 2, 1.0)], "sequential_events": 1000}, "stayed on one worker"),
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
    comparison = pdes.Comparison([one, replace(slow(**UNDONE), engine="timewarp")], None)
    assert "40% of the events were rolled back" in str(comparison)
    assert "40% of the events were rolled back" in comparison._repr_html_()


def test_run_with_no_remote_event_is_not_told_to_move_its_lps():
    assert "show no cause" in why_slower(slow(), 1.0)[1]
    assert "LPs took 1 s" in why_slower(slow(loads=[replace(EVEN, busy=1)] * 2), 1.0)[1]


def test_sequential_leg_neither_hides_a_cause_nor_makes_one():
    short, legs = replace(EVEN, busy=0.1, idle=0.1), [Leg(2, 100, 0.2, 0.5), Leg(1, 900, 1.8, 1.0)]
    run = slow([replace(short, busy=1.9), short], legs=legs, sequential_events=900, rendezvous=10)
    touches, waits = why_slower(run)[1:]
    assert "10% of the events waited for an LP" in touches
    assert "waited 50% of the time for each other" in waits
    legs[0] = Leg(2, 0, 0.2, 0.5)
    assert why_slower(slow(legs=legs, sequential_events=600, **UNDONE)) == []


def test_facts_give_the_share_of_each_way_and_the_time_on_fewer_workers():
    legs = [Leg(2, 700, 0.5, 0.9), Leg(1, 300, 1.5, 1.0)]
    run = slow(legs=legs, windowed_events=600, safe_events=1, sequential_events=300)
    facts = facts_of(replace(run, engine="timewarp"))
    assert facts["ways"] == "60% in windows, 30% on one worker, 10% speculative"
    assert facts["workers"] == "1 of 2 for 75% of the time, since more were slower"
    assert "workers" not in facts_of(replace(slow(legs=legs[:1]), engine="timewarp"))
