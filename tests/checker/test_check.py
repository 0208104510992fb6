import datetime
import json
import os
import random
import threading
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import pdes
from pdes.checker import side_effects
from pdes.cli.main import main
from pdes_models import cleaning, explore
from tests.support.drawn import ACTIONS, Recipe

LOG, TABLE, COUNT = [], {"speed": 3}, 0
GENERATOR = np.random.default_rng(1)


def count_up(self, ctx):
    global COUNT
    COUNT += 1


def remember(self, ctx, seen=[]):  # noqa: B006
    seen.append(ctx.now)


class Base:
    tally = 0

    def __init__(self):
        self.x, self.members, self.nested = 0, {1, 2, 3}, {"k": [{4, 5}]}
        self.roads = pdes.constant({0: [1]})

    def start(self, ctx):
        ctx.send(ctx.id, 1, "act")


def model_with(act):
    return pdes.Model(type("Node", (Base,), {"act": act})() for _ in range(2))


def put(value):
    def act(self, ctx):
        self.x = value(self, ctx)

    return act


def share(self, ctx):
    self.x = ctx.states[1 - ctx.id].nested


@pytest.mark.parametrize(
    ("act", "cause", "attribute"),
    [
        (put(lambda *_: random.random()), "random", "Node.x"),
        (put(lambda *_: random.random() > 2), "random", ""),
        (put(lambda *_: [0, {"a": np.random.rand()}]), "random", "Node.x[1]['a']"),
        (put(lambda *_: os.urandom(8)), "random", "Node.x"),
        (put(lambda *_: time.perf_counter_ns()), "clock", "Node.x"),
        (put(lambda *_: datetime.date.today().year), "clock", ""),
        (put(lambda *_: np.random.default_rng().random()), "random", "Node.x"),
        (put(lambda *_: GENERATOR.random()), "global", "GENERATOR"),
        (lambda self, ctx: LOG.append(ctx.now), "global", "LOG"),
        (count_up, "global", "COUNT"),
        (remember, "global", "remember"),
        (lambda self, ctx: setattr(Base, "tally", Base.tally + 1), "global", "Base.tally"),
        (lambda self, ctx: self.roads[0].append(2), "constant", "Node.roads"),
        (put(lambda self, ctx: next(iter(self.members))), "set", "Node.members"),
        (put(lambda self, ctx: self.members.pop()), "set", "Node.members"),
        (lambda self, ctx: ctx.emit("t", x=list(self.members - {3})), "set", "Node.members"),
        (put(lambda self, ctx: [*self.nested["k"][0]]), "set", "Node.nested['k'][0]"),
        (put(lambda self, ctx: list(set("abcdef"))), "set", "Node.x"),
        (put(lambda self, ctx: id(self)), "differs", "Node.x"),
        (share, "shared", "Node.nested"),
        (put(lambda *_: [threading.Lock()]), "unsavable", "Node.x[0]"),
        (put(lambda *_: (n for n in "ab")), "unsavable", "Node.x"),
        (put(lambda *_: 1 / 0), "error", ""),
    ],
)
def test_fault_is_found_with_its_handler_and_attribute(act, cause, attribute):
    verdict = pdes.check(model_with(act))
    first = verdict.findings[0]
    assert not verdict.ok
    assert (first.cause, first.handler, first.attribute) == (cause, "Node.act", attribute)
    assert (first.lp, first.time) == (0, 1)
    assert "Node.act" in str(verdict)
    assert attribute in str(verdict)


def test_enclosing_variable_that_changes_is_found():
    seen = []
    [finding] = pdes.check(model_with(lambda self, ctx: seen.append(1))).findings
    assert (finding.cause, finding.attribute) == ("global", "seen")


@pytest.mark.parametrize(("slow_hashes", "seen_at_once"), [(1, True), (2, False)])
def test_only_a_value_that_stays_slow_to_hash_waits_for_a_later_look(
    slow_hashes, seen_at_once, monkeypatch
):
    clock, log, delays = SimpleNamespace(now=0.0), [], iter([1.0] * slow_hashes)

    def read():
        clock.now += next(delays, 0.0)
        return log

    monkeypatch.setattr(side_effects, "COSTLY_SECONDS", 0.5)
    monkeypatch.setattr(side_effects, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    watched = side_effects.Watched("global", "log", "the global variable", read)
    for _ in range(slow_hashes):
        watched.has_changed(force=False)
    log.append(1)
    assert watched.has_changed(force=False) == seen_at_once
    assert watched.has_changed(force=True) != seen_at_once


def test_open_file_and_sharing_at_the_start_are_named(tmp_path):
    first, second = Base(), Base()
    second.nested = first.nested
    assert "Base.nested is Base.nested" in str(pdes.check(pdes.Model([first, second])))
    with open(tmp_path / "log", "w") as first.x:
        assert pdes.check(pdes.Model([first])).findings[0].attribute == "Base.x"


def sound(self, ctx):
    self.members.add(ctx.rng.integers(9))
    self.x = sorted(self.members), 2 in self.members, TABLE["speed"], len(set("ab")), self.tally
    print("sound")


@pytest.mark.parametrize(
    "model",
    [
        model_with(sound),
        Recipe(5, "ties", ACTIONS).model(),
        explore.build(36, 3),
        cleaning.build(10),
    ],
)
def test_sound_model_passes(model, capsys):
    verdict = pdes.check(model)
    assert verdict.ok, str(verdict)
    assert capsys.readouterr().out == ""
    assert verdict.events == pdes.run(model).events


def test_observer_of_a_world_is_checked():
    @dataclass
    class Census:
        dice: bool
        x: float = 0.0

        def look(self, ctx):
            self.x = random.random() if self.dice else ctx.rng.random()

    @dataclass
    class Idler:
        def idle(self, ctx):
            pass

    def check(dice):
        world = pdes.World(None, [Idler.idle, Census.look], observer=Census(dice))
        world.add(Idler())
        return pdes.check(world, 3, engine="reference")

    assert check(False).ok
    assert [(x.cause, x.handler) for x in check(True).findings] == [("random", "Census.look")]


@dataclass
class Bidder:
    rounds: int = 1  # in which it bids
    capacity: int = 1
    is_careful: bool = False
    wins: int = 0

    def bid(self, ctx):
        if ctx.round < self.rounds:
            ctx.claim(0, capacity=self.capacity)

    def tally(self, ctx):
        if ctx.round < self.rounds or not self.is_careful:
            self.wins += ctx.accepted


@pytest.mark.parametrize("engine", ["reference", "sequential"])
def test_acceptance_from_an_earlier_round_is_found(engine):
    def check(**fields):
        world = pdes.World(None, [Bidder.bid, Bidder.tally])
        world.add(Bidder(rounds=0))
        world.add(Bidder(**fields))
        return pdes.check(world, 4, engine=engine)

    [finding] = check(rounds=2).findings
    assert (finding.cause, finding.handler, finding.time) == ("stale", "Bidder.tally", 2)
    assert "Bidder 1 reads ctx.accepted" in finding.message
    assert check(rounds=4).ok
    assert check(capacity=0).ok  # an old refusal reads as no bid does
    assert check(is_careful=True).ok


def test_command_exits_with_1_on_a_fault(tmp_path, capsys):
    (path := tmp_path / "late.py").write_text(
        "import pdes, time\n"
        "class Late:\n"
        "    def start(self, ctx): self.at = time.time_ns()\n"
        "def build(): return pdes.Model([Late()])\n"
    )
    assert main(["check", str(path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["findings"][0]["attribute"] == "Late.at"
