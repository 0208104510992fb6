"""The figures of a world's run that are no part of its result: cell steps, and phase times."""

import itertools
from dataclasses import dataclass
from types import SimpleNamespace

import pdes
from pdes.cli.printing import as_object
from pdes.rounds import schedule


@dataclass
class Patch:
    def grow(self, ctx):
        pass


@dataclass
class Sheep:
    def bid(self, ctx):
        ctx.claim(0)
        ctx.send(ctx.id, Sheep.hear)

    def hear(self, ctx):
        pass


def meadow(*phases):
    world = pdes.World(pdes.Grid(3, 2), phases, cell=Patch(), until=4)
    world.add(Sheep(), 2)
    return world


def test_cells_count_one_step_a_round_if_they_have_any_phase():
    result = pdes.run(meadow(Sheep.bid, Patch.grow, Patch.grow), engine="reference")
    printed = as_object("meadow", result)
    assert (printed["events"], printed["cell_steps"]) == (8, 24)
    assert pdes.run(meadow(Sheep.bid), engine="reference").cell_steps == 0


def test_cells_that_sleep_take_no_steps():
    world = pdes.World(pdes.Grid(3, 2), [Patch.grow], cell=Patch())
    world.set_cells(active=[True, False, False, True, False, False])
    assert pdes.run(world, 4, engine="reference").cell_steps == 8


def test_each_step_adds_to_the_time_of_its_own_phase_handler_or_claims(monkeypatch):
    monkeypatch.setattr(schedule, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    stats = pdes.run(meadow(Patch.grow, Sheep.bid, Patch.grow), engine="reference").stats
    expected = {"Patch.grow": 8, "Sheep.bid": 4, "claims on Patch": 4, "Sheep.hear": 4}
    assert list(stats.phase_seconds.items()) == list(expected.items())
