"""Each rule of a round, against an answer worked out by hand, on the reference and on threads."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import pdes


@dataclass
class Tile:
    value: float = 0
    last: int = -1
    seats: int = 2

    def shift(self, ctx):
        self.value = ctx.cell(ctx.space.neighbour(ctx.here, 0)).value

    def seat(self, ctx):
        self.seats -= 1
        return self.seats >= 0


@dataclass
class Pawn:
    amount: float = 0.0
    seen: float = -1.0
    won: int = 0

    def give(self, ctx):
        ctx.add(0, value=self.amount)
        ctx.write(0, last=ctx.id)
        self.seen = ctx.cell().value

    def bid(self, ctx):
        ctx.claim(0, priority=self.amount, capacity=2)

    def ask(self, ctx):
        ctx.propose(0, Tile.seat, priority=self.amount)

    def tally(self, ctx):
        self.won += ctx.accepted

    def split(self, ctx):
        ctx.spawn(Pawn, amount=10 * self.amount + 1)
        ctx.spawn(Pawn, 1, amount=10 * self.amount + 2)
        ctx.die()

    def shout(self, ctx):
        if ctx.id < 2:
            ctx.post(Pawn.listen, ctx.id + 1)
        ctx.sleep()

    def listen(self, ctx, digit):
        self.won = 10 * self.won + digit
        print("heard", ctx.id, ctx.sender)


def pawns(phases, amounts, at=0):
    world = pdes.World(pdes.Torus(5, 1), phases, cell=Tile())
    world.add(Pawn(), len(amounts), at=at, amount=amounts)
    return world


def test_cells_read_each_other_as_they_stood(run):
    world = pawns([Tile.shift], [])
    world.set_cells(value=[[0, 1, 2, 3, 4]])
    assert run(world, 2).columns[Tile]["value"].tolist() == [2, 3, 4, 0, 1]


def test_writes_land_after_the_phase_in_the_order_of_ids(run):
    result = run(pawns([Pawn.give], [1e16, 1.0, -1e16, 0.5]), 1)
    assert [pawn.seen for pawn in result.states] == [0, 0, 0, 0]
    assert (result.columns[Tile]["value"][0], result.columns[Tile]["last"][0]) == (0.5, 3)


@pytest.mark.parametrize("phase", [Pawn.bid, Pawn.ask])
def test_highest_priority_wins_and_ties_fall_by_lot(run, phase):
    world = pawns([phase, Pawn.tally], [1, 5, 1, 0, 1])
    wins = sum(run(world, 1, seed=seed).columns[Pawn]["won"] for seed in range(60))
    assert (wins[1], wins[3], wins.sum()) == (60, 0, 120)
    assert min(wins[[0, 2, 4]]) >= 10


def test_thousands_of_bids_on_one_cell_are_ranked_as_the_reference_ranks_them():
    for amounts in (np.zeros(9000), np.arange(9000) % 3):
        assert pdes.compare(pawns([Pawn.bid, Pawn.tally], amounts), 3, workers=3).ok


def test_newborns_are_numbered_by_parent_and_then_by_birth(run):
    result = run(pawns([Pawn.split], [3, 4], at=2), 2)
    young = result.columns[Pawn]
    assert young["id"].tolist() == list(range(6, 14))
    assert young["amount"].tolist() == [311, 312, 321, 322, 411, 412, 421, 422]
    assert young["cell"].tolist() == [2, 1, 1, 1, 2, 1, 1, 1]
    assert (result.events, result.time, result.reason) == (6, 2, "until")


def test_post_reaches_the_others_nearby_and_a_world_of_sleepers_ends(run, capsys):
    result = run(pawns([Pawn.shout], [0] * 5, at=[0, 1, 1, 2, 4]))
    assert result.columns[Pawn]["won"].tolist() == [2, 1, 12, 2, 1]
    assert capsys.readouterr().out.split("\n")[1:4] == ["heard 1 0", "heard 2 0", "heard 2 1"]
    assert (result.time, result.reason) == (1, "exhausted")


class Sampler:
    def sample(self, ctx):
        rng = ctx.rng
        ctx.emit(
            "draws",
            first=rng.random(),
            second=rng.random(),
            rare=rng.gamma(2.0),
            wide=rng.integers(2**40),
        )


def test_draws_are_uniform_and_independent_between_ids_rounds_and_counts():
    world = pdes.World(None, [Sampler.sample], until=2)
    world.add(Sampler(), 10_000)
    comparison = pdes.compare(world, workers=2)
    rows = comparison.results[-1].tables["draws"]
    first, second = rows["first"], rows["second"]
    assert comparison.ok
    assert np.histogram(first, 10, (0, 1))[0] == pytest.approx(2000, abs=170)
    for other in (second, np.roll(first, 1), np.roll(second, 1), np.roll(first, 10_000)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.03


@dataclass
class Rogue:
    fault: int = 0
    small: np.uint8 = None

    def act(self, ctx):
        if self.fault == 1:
            ctx.move(5)
        elif self.fault == 2:
            ctx.add(-1, last=1)
        elif self.fault == 3:
            self.fault = ctx.cell(2).last
        elif self.fault == 4:
            ctx.send(7, Rogue.echo)
        elif self.fault == 5:
            ctx.claim(0)
            ctx.claim(1)
        elif self.fault == 6:
            self.small = 256
        elif self.fault == 7:
            ctx.send(0, Rogue.echo)
        elif self.fault == 8:
            ctx.add(0, last=3 << 61)
        elif self.fault == 9:
            ctx.step(4)
        elif self.fault == 10:
            ctx.rng.exponential(-1)

    def echo(self, ctx):
        ctx.send(0, Rogue.echo)


FAULTS = {
    1: (pdes.ModelError, "Cell 5 is outside the world"),
    2: (pdes.ModelError, "Cell -1 is outside the world"),
    3: (pdes.ModelError, "beyond the world's radius, 1"),
    4: (pdes.ModelError, "no Rogue with the id 7"),
    5: (pdes.ModelError, "one claim or proposal"),
    6: (OverflowError, "Rogue.small is uint8, and cannot hold 256"),
    7: (pdes.ModelError, "messages after Rogue.act still flew after 20 waves"),
    8: (OverflowError, "Tile.last is int64"),
    9: (pdes.ModelError, "4 directions"),
    10: (ValueError, "scale of 0 or more"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_raises_and_names_the_first_agent_at_fault(run, fault):
    world = pdes.World(pdes.Torus(5, 1), [Rogue.act], cell=Tile())
    world.add(Rogue(small=np.uint8(0)), 4, fault=[0, fault, 0, fault])
    with pytest.raises(FAULTS[fault][0], match=FAULTS[fault][1]) as caught:
        run(world, 1, max_depth=20)
    if fault not in (7, 8):
        assert caught.value.__notes__[-1] == "In agent 1 (Rogue) in round 0, method act"


TEMPLATE = """
class Tile:
    def __init__(self):
        self.food, self.lit = 0, False

class Ant:
    def __init__(self):
        self.count, self.name = 0, "ant"

    def act(self, ctx):
        {line}
"""
MISUSES = {
    "self.count = 0.5": "Ant.count holds integers",
    "self.cuont = 1": "Did you mean 'count'",
    "self.name = 1": "is a constant",
    "ctx.cell().food = 1": "use ctx.add or ctx.write",
    "ctx.add(0, lit=True)": "cannot be added to",
    "ctx.spawn(int)": "int is no class in this world",
    "ctx.count(Ant)": "Only the observer",
    "print(ctx.sender)": "a phase has no sender",
}


@pytest.mark.parametrize("line", MISUSES)
def test_misuse_is_named_by_both_engines(run, line, define):
    names = define(TEMPLATE.format(line=line))
    world = pdes.World(None, [names["Ant"].act], cell=names["Tile"]())
    world.add(names["Ant"]())
    with pytest.raises(pdes.ModelError, match=MISUSES[line]):
        run(world, 1)


@dataclass
class Clock:
    passes: int = 0
    limit: int = 3

    def is_done(self, ctx):
        self.passes += 1
        return ctx.repetition + 1 == self.limit

    def ring(self, ctx):
        if ctx.round == 1:
            ctx.stop()

    def cheat(self, ctx):
        TICKS.append(ctx.round)
        self.passes = len(TICKS) * ctx.round


TICKS = []


def clocked(phases, limit=3):
    world = pdes.World(pdes.Torus(5, 1), phases, cell=Tile(), observer=Clock(limit=limit))
    world.add(Pawn())
    return world


def test_repeat_runs_until_its_condition_and_stop_ends_the_round(run):
    phases = [Clock.ring, pdes.Repeat([Pawn.bid, Pawn.tally], Clock.is_done)]
    result = run(clocked(phases))
    assert (result.observer, result.states[0].won, result.reason) == (Clock(6), 6, "stopped")
    with pytest.raises(pdes.ModelError, match="is_done was still false after 9 passes"):
        run(clocked(phases, limit=0), max_depth=9)


def test_compare_names_the_round_and_field_where_runs_part():
    comparison = pdes.compare(clocked([Pawn.give, Clock.cheat]), 3)
    assert (comparison.ok, comparison.divergence.time) == (False, 1)
    assert "after Clock.cheat, Clock 0 has a different passes" in str(comparison)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda world: world.add(Pawn(), at=5), "Cell 5 is outside"),
        (lambda world: world.add(Pawn), "not the class itself"),
        (lambda world: world.add(Pawn(), 2, won=[1, 2, 3]), r"\(2,\) for one each"),
        (lambda world: world.add(Pawn(), won=0.5), "Pawn.won is int64"),
        (lambda world: world.add(Rogue(fault=[])), "Rogue.fault holds a list"),
        (lambda world: world.scatter(Pawn(), 6, distinct=True), "do not fit"),
        (lambda world: pdes.run(world, engine="timewarp"), "reference, sequential, threads"),
        (lambda world: pdes.run(clocked([Rogue.act])), "a method of nothing in this world"),
        (lambda world: pdes.run(clocked([Pawn.listen])), "must take"),
    ],
)
def test_bad_world_is_refused(make, message):
    with pytest.raises((pdes.InputError, pdes.ModelError), match=message):
        make(pawns([Pawn.give], [1]))


def test_loops_nested_beyond_what_python_compiles_are_refused_in_words(define):
    loops = "".join(f"for c{n} in ctx.neighbours():\n{'    ' * (n + 3)}" for n in range(8))
    names = define(TEMPLATE.format(line=loops + "self.count += 1"))
    world = pdes.World(None, [names["Ant"].act])
    world.add(names["Ant"]())
    with pytest.raises(pdes.ModelError, match="nested too deeply"):
        pdes.run(world, 1)


def test_distinct_agents_share_no_cell_across_calls_and_classes():
    class Rook:
        pass

    world = pdes.World(pdes.Grid(10, 10), [])
    for agent, count in (Pawn(), 30), (Rook(), 25), (Pawn(), 45):
        world.scatter(agent, count, distinct=True)
    columns = pdes.run(world, 0, engine="reference").columns
    assert sorted([*columns[Pawn]["cell"], *columns[Rook]["cell"]]) == list(range(100))
    with pytest.raises(pdes.InputError, match="101 agents do not fit"):
        world.scatter(Rook(), 1, distinct=True)


def test_keywords_may_be_named_like_the_engines_own(tmp_path):
    class Parent:
        def __init__(self):
            self.function = 0

        def bear(self, ctx):
            ctx.emit("rows", name=math.isclose(math.ulp(1.0), 2**-52))
            ctx.spawn(Parent, cell=1, function=3)

    world = pdes.World(pdes.Grid(2, 1), [Parent.bear], frame=lambda ctx: ctx.stop())
    world.add(Parent(), count=2)
    result = pdes.run(world, 1)
    assert result.digest == pdes.run(world, 1, engine="reference").digest
    assert result.columns[Parent]["cell"].tolist() == [0, 0, 1, 1]
    with pytest.raises(pdes.ModelError, match=r"A frame has no ctx\.stop"):
        pdes.run(world, 1, record=tmp_path / "frames.tar")
