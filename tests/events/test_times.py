"""Exact times, and dates and durations where a number belongs."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

import pdes
from tests.support.scripts import on_two_engines, scripts


class Alarm:
    def __init__(self, time):
        self.time, self.rang = time, -1.0

    def start(self, ctx):
        ctx.send(ctx.id, ctx.rng.uniform(0, 7), Alarm.set)

    def set(self, ctx):
        ctx.cancel(ctx.send_at(ctx.id, 9, Alarm.ring))
        ctx.send_at(ctx.id, self.time, Alarm.ring)

    def ring(self, ctx):
        self.rang = ctx.now


def test_send_at_arrives_at_exactly_its_time(run):
    assert {lp.rang for lp in run(pdes.Model(Alarm(7.3) for _ in range(200))).states} == {7.3}


def test_compiled_send_at_is_exact_and_refuses_the_past():
    result = pdes.run(pdes.Model(Alarm(7.3) for _ in range(200)), compiled=True)
    assert {lp.rang for lp in result.states} == {7.3}
    with pytest.raises(pdes.ModelError, match=r"or later, not 0\.001"):
        pdes.run(pdes.Model([Alarm(0.001)]), compiled=True)


@on_two_engines
def test_send_at_the_present_is_a_send_with_no_delay(run):
    def exact(lp, ctx):
        lp.action = None
        ctx.send_at(1, -0.0, "note", "late", priority=1)
        ctx.send_at(1, 0, "note", "early")

    def delayed(lp, ctx):
        lp.action = None
        ctx.send(1, 0, "note", "late", priority=1)
        ctx.send(1, 0, "note", "early")

    assert run(scripts(exact, None)).digest == run(scripts(delayed, None)).digest


@pytest.mark.parametrize("time", [0.5, math.nan, "2"])
@on_two_engines
def test_send_at_refuses_a_time_that_is_not_now_or_later(run, time):
    def late(lp, ctx):
        ctx.send_at(0, time, "note")

    with pytest.raises(pdes.ModelError, match=r"ctx.now \(1.0\) or later"):
        run(scripts(lambda lp, ctx: ctx.send(0, 1, "run", late)))


TIMES = [
    *(np.timedelta64(5, unit) for unit in ("Y", "D", "s", "ns", "ps")),
    *(np.datetime64(5, unit) for unit in ("D", "ns")),
    datetime.timedelta(seconds=5),
    datetime.date(2020, 1, 1),
    pd.Timedelta(5),
]


@pytest.mark.parametrize("time", TIMES, ids=repr)
def test_date_or_duration_is_no_number_in_any_unit(time):
    uses = [
        lambda lp, ctx: ctx.send(0, time, "note"),
        lambda lp, ctx: ctx.send_at(0, time, "note"),
        lambda lp, ctx: ctx.rng.exponential(time),
        lambda lp, ctx: ctx.rng.gamma(2, time),
    ]
    for use in uses:
        with pytest.raises((pdes.ModelError, TypeError), match="divide by"):
            pdes.run(scripts(use))
    with pytest.raises(pdes.InputError, match="divide by"):
        pdes.run(scripts(), until=time)
