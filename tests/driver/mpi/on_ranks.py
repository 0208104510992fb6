"""What the cluster tests run under mpiexec: `python -m tests.driver.mpi.on_ranks NAME`."""

import io
import os
import pickle
import random
import sys
import time
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

import pdes
from pdes.driver.sizing import check_size
from pdes.events.timewarp.mpi import Cluster
from pdes.rounds.run import compile_world
from pdes.support import cgroups
from pdes.transport import collectives
from pdes_models import allocation, ants, birth_death, density, explore, marriage, phold, sugarscape
from tests.soak import draw
from tests.support.breaks import broken_off
from tests.support.drawn import Recipe, late_recipe
from tests.support.gossip import gossip, overhear
from tests.support.kinfolk import savanna
from tests.support.menagerie import menagerie
from tests.support.numeric import numeric_model
from tests.support.pond import ponds
from tests.support.shuffled import observe, tally
from tests.support.whims import WAYS, fickle

WORLD = MPI.COMM_WORLD
IS_ROOT = WORLD.rank == 0


def communicators(*sizes):
    """Of the first so many ranks. The others rest."""
    for size in sizes:
        comm = WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED)
        if comm != MPI.COMM_NULL:
            yield comm
            comm.Free()
        rest_until_all_are_here()


def rest_until_all_are_here():
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.005)


def compile_once(*worlds):
    """The ranks share the compiler's cache and few cores, so each compiles only some."""
    for world in worlds[WORLD.rank :: WORLD.size]:
        compile_world(world, distributed=True)
    rest_until_all_are_here()


def agree(comm, model, *args, **options):
    """Run it on the ranks. Rank 0 must see all that the reference shows. Returns the stats."""
    if comm.rank:
        try:
            return pdes.run(model, *args, comm=comm, **options).stats
        except Exception:
            return None
    seen, stats = observe(pdes.run, model, *args, comm=comm, **options)
    options.pop("placement", None)
    options.pop("compiled", None)
    assert seen == observe(pdes.run, model, *args, engine="reference", **options)[0]
    return stats


def drawn_models():
    totals = Counter()
    for comm in communicators(1, 2, 3, 4):
        for number in range(100 * comm.size, 100 * comm.size + 5):
            model = draw(random.Random(number)).model()
            agree(comm, model, seed=number)
            tally(totals, agree(comm, model, seed=number, adaptive=False))
    names = "rolled_back", "anti_messages", "rendezvous", "migrations", "bytes_sent"
    assert all(totals[name] > 0 for name in names) or not IS_ROOT, totals


def drawn_models_that_take_every_way():
    """Rank 0 alone judges, so the number of workers changes as on one machine."""
    totals = Counter()
    for number in range(200):
        recipe, is_compiled = late_recipe(random.Random(number), "all"), number % 3 == 2
        model = (Recipe.model, Recipe.lazy_model, numeric_model)[number % 3](recipe)
        spy = mock.patch.object(Cluster, "share_of", autospec=True, side_effect=Cluster.share_of)
        with fickle(number, 0.3), spy as shares:
            stats = agree(WORLD, model, seed=number, compiled=is_compiled)
        tally(totals, stats)
        for call in shares.call_args_list:
            totals[f"later leg on {call.args[1].workers}"] += 1
        wanted = *WAYS, *(f"later leg on {count}" for count in range(2, WORLD.size + 1))
        is_done = number >= 5 and all(totals[name] for name in wanted)
        if WORLD.bcast(is_done):
            return
    raise AssertionError(totals)


def local_classes_constants_and_lazy_lps():
    nobody, table, built = NOBODY, pdes.constant({1: [2]}), []

    class Note:
        pass

    class Node:
        def __init__(self, lp):
            built.append(lp)
            self.total = 0

        def start(self, ctx):
            ctx.send(
                (ctx.id + 3) % 8,
                1,
                "hear",
                Note(),
                nobody,
                table,
                np.arange(2_500_000 * (ctx.id % 4 == 1)),
            )

        def hear(self, ctx, note, who, roads, parcel):
            assert (type(note), who is nobody, roads is table) == (Note, True, True)
            self.total += int(parcel.sum())

    result = pdes.run(pdes.Model.lazy(8, Node), comm=WORLD)
    assert built == [4 * WORLD.rank + n for n in range(4)]
    assert result.digest == pdes.run(pdes.Model.lazy(8, Node)).digest
    if not IS_ROOT:
        with pytest.raises(pdes.InputError, match="Only rank 0"):
            result.states[0]


def local_classes_resume_in_the_process_that_saved_them():
    class Note:
        pass

    class Node:
        def start(self, ctx, note=None):
            assert ctx.now == 0 or type(note) is Note
            ctx.send((ctx.id + 1) % 4, 1, "start", Note())

    model = pdes.Model(Node() for _ in range(4))
    pdes.run(model, 3, comm=WORLD, adaptive=False, checkpoint="local")
    result = pdes.resume("local", 6, comm=WORLD, adaptive=False)
    assert result.digest == pdes.run(model, 6).digest
    assert not IS_ROOT or {type(state) for state in result.states} == {Node}


SEEN = []


class Hopper:
    def start(self, ctx):
        ctx.on_commit(SEEN.append, (ctx.now, ctx.id))
        ctx.emit("hops")
        ctx.send_at(ctx.rng.integers(6), ctx.now + ctx.rng.exponential(), "start")


def actions_reach_the_objects_of_rank_0():
    model = pdes.Model(Hopper() for _ in range(6))
    pdes.run(model, 10, comm=WORLD, adaptive=False, checkpoint="hops")
    result = pdes.resume("hops", 20, comm=WORLD)
    hops = result.tables["hops"] if IS_ROOT else {"time": [], "lp": []}
    assert list(zip(hops["time"], hops["lp"], strict=True)) == SEEN


NOBODY = object()
WEIGHTS = pdes.constant(np.arange(1.0, 9.0))


class Weigher:
    def __init__(self):
        self.total = 0.0

    def start(self, ctx):
        for turn in range(200):
            self.total += WEIGHTS[turn % 8]
        ctx.send(ctx.id, 1, Weigher.start)


def compiled_lps_migrate_with_their_tables():
    model = pdes.Model(Weigher() for _ in range(64))
    options = {"compiled": True, "placement": [0] * 64, "adaptive": False}
    result = pdes.run(model, 15_000, comm=WORLD, **options)
    assert result.stats.migrations > 0
    assert result.digest == pdes.run(model, 15_000, compiled=True).digest


def compiled_robots_meet_across_ranks():
    model = explore.build(cells=100, robots=12)
    result = pdes.run(model, 150, comm=WORLD, compiled=True, adaptive=False)
    assert result.stats.rendezvous > 0
    assert result.digest == pdes.run(model, 150).digest


def drawn_worlds():
    for comm in communicators(1, 2, 3, 4):
        for number in range(10 * comm.size, 10 * comm.size + 2):
            rng = random.Random(number)
            odds = rng.choices([0, 0.03, 0.3, 0.3, 1], k=10) if number % 10 else [0.3] * 10
            world = menagerie(pdes.Torus(3, 16), rng.randint(5, 60), rng.randint(0, 9), odds)
            agree(comm, world, 4, seed=number)


def round_models():
    worlds = [
        density.build("6x5x7", 300),
        allocation.build("16x16", 60, 8, 40),
        sugarscape.build("12x12"),
        marriage.build(20),
        ants.build(side=24, starting_ants=10, kill_not_useful=5),
    ]
    compile_once(*worlds)
    for comm in communicators(2, 3):
        for world in worlds:
            agree(comm, world, 30 if world.trails else 12)
    result = pdes.run(worlds[-1], 5, comm=WORLD)
    if IS_ROOT:
        trails = pickle.loads(pickle.dumps(result.trails)).strongest()
        assert trails.any()
        assert trails.tolist() == result.trails.strongest().tolist()


def continuous_spaces_and_sleeping_cells():
    compile_once(*(worlds := ponds()))
    for world in worlds:
        assert agree(WORLD, world, 6)


def subclasses_and_enums():
    compile_once(world := savanna(pdes.Torus(2, 6), wolves=9, sheep=14, lambs=5))
    agree(WORLD, world, 6)


@dataclass
class Gossip:
    heard: int = 0

    def listen(self, ctx):
        for cell in ctx.neighbours(2):
            for other in ctx.agents(Gossip, cell):
                self.heard = (3 * self.heard + other.heard + other.id) % 1009
        ctx.step(ctx.rng.integers(ctx.space.degree(ctx.here)))


def other_spaces_and_traffic():
    def world_on(space, agents):
        world = pdes.World(space, [Gossip.listen], radius=2)
        world.scatter(Gossip(), agents)
        return world

    ring = [(n, (n + step) % 30) for n in range(30) for step in (1, 11)]
    others = [world_on(space, 40) for space in (pdes.Graph(30, ring), pdes.Hexagons(4, 13))]
    # 16 times the area, with the same two borders
    tori = [world_on(space, space.size) for space in (pdes.Torus(64, 32), pdes.Torus(64, 512))]
    compile_once(*others, *tori)
    for world in others:
        agree(WORLD, world, 5)
    short, long = (pdes.run(world, 5, comm=WORLD).stats.bytes_sent for world in tori)
    assert 0.7 < long / short < 1.4


def checkpoints():
    folder = Path("out") if IS_ROOT else None
    for model in (
        birth_death.build(1000, 0.9),
        ants.build(side=24, starting_ants=10, kill_not_useful=5),
    ):
        whole = (
            observe(
                pdes.run, model, 20, engine="reference" if isinstance(model, pdes.World) else None
            )[0]
            if IS_ROOT
            else None
        )
        run = partial(pdes.run, model, 20, comm=WORLD, checkpoint="a", out=folder)
        assert broken_off(run, 3, 0.5)
        if IS_ROOT:
            assert observe(pdes.resume, "a", engine="reference")[0] == whole
            pdes.run(model, 7, engine="reference", checkpoint="b")
        result = pdes.resume("b", 20, comm=WORLD)
        assert observe(lambda: result)[0] == whole if IS_ROOT else os.listdir() == []  # noqa: B023


def checkpoints_across_legs():
    for number in range(6):
        model = late_recipe(random.Random(number), "delay").model()
        run = partial(pdes.run, model, seed=number, comm=WORLD, checkpoint=f"legs{number}")
        with fickle(number, 0.3), redirect_stdout(io.StringIO()) as printed:
            broken_off(run, number, 0.1)
            resumed = pdes.resume(f"legs{number}", comm=WORLD)
        if IS_ROOT:
            seen = *observe(lambda: resumed)[0][:-1], printed.getvalue()  # noqa: B023
            assert seen == observe(pdes.run, model, seed=number, engine="reference")[0]


def failures():
    class Faulty:
        def start(self, ctx):
            ctx.send(ctx.id, 1, "start")
            if ctx.id == 1 and ctx.now == 5:
                raise KeyError("held")

    def summary(result):
        raise OverflowError

    for error, model, options in [
        (KeyError, pdes.Model([Faulty(), Faulty()]), {}),
        (ZeroDivisionError, pdes.Model.lazy(2, lambda lp: [1 / (lp - 1)]), {}),
        (OverflowError, pdes.Model([Faulty()], until=2, summary=summary), {}),
        (pdes.InputError, phold.build(4 + WORLD.rank), {}),
        (pdes.InputError, phold.build(4), {"seed": WORLD.rank}),
        (pdes.InputError, phold.build(4), {"adaptive": IS_ROOT}),
        (pdes.InputError, phold.build(4), {"out": os.devnull}),
        (OSError, phold.build(4), {"until": 1e9, "progress": lambda *_: os.close(-1)}),
    ]:
        with pytest.raises(error):
            pdes.run(model, comm=WORLD, **options)
    assert pdes.compare(phold.build(8), 5, comm=WORLD).ok


def logs_warnings_and_exits():
    class Leaver:
        def start(self, ctx):
            if ctx.id == 1:
                sys.exit("negative stock")

    expected = overhear(pdes.run, gossip())
    for number in range(4):
        with fickle(number, 0.1):
            heard = overhear(pdes.run, gossip(), comm=WORLD)
        assert heard.lines == (expected.lines if IS_ROOT else [])
    with pytest.raises(SystemExit) as caught:
        pdes.run(pdes.Model([Leaver(), Leaver()]), comm=WORLD)
    assert caught.value.code == "negative stock"


def checkpoint_longer_than_a_message():
    """A small limit stands for the 2 GiB of Open MPI."""

    class Limited(MPI.Intracomm):
        def Isend(self, data, peer, tag):
            assert len(data) <= 1000 or tag == collectives.STREAM
            return super().Isend(data, peer, tag)

    model = phold.build(64)
    with mock.patch.object(collectives, "PIECE_BYTES", 1000):
        pdes.run(model, 2, comm=Limited(WORLD), checkpoint="long")
        resumed = pdes.resume("long", 4, comm=Limited(WORLD))
    assert resumed.digest == pdes.run(model, 4).digest
    assert not IS_ROOT or os.path.getsize("long") > 3000


def limits_shared_by_ranks():
    @dataclass
    class Hoarder:
        hoard: np.ndarray

    world = pdes.World(None, [], until=1)
    world.add(Hoarder(np.zeros(2**10)), 2**14)  # 128 MiB
    with (
        mock.patch.object(cgroups, "free_memory", return_value={"job": 100 * 2**20}),
        pytest.raises(pdes.InputError, match="in 2 of 2 ranks on one machine"),
    ):
        pdes.run(world, comm=WORLD)
    with collectives.joined(WORLD) as communicator:
        with mock.patch.object(cgroups, "free_memory", return_value={WORLD.rank: 100 * 2**20}):
            check_size(SimpleNamespace(model=world, communicator=communicator, workers=2))
        for group, is_crowded in ("job", True), (WORLD.rank, False):
            with (
                mock.patch.object(collectives, "usable_cores", return_value={0, 1}),
                mock.patch.object(collectives, "core_quotas", return_value={group: 1}),
            ):
                assert communicator.is_oversubscribed() == is_crowded


def sweeps():
    def build(birth):
        model = birth_death.build(5, birth)
        model.summary = lambda result: {"rank": WORLD.rank}
        return model

    spread = pdes.sweep(build, {"birth": [0.5, 2]}, 300, comm=WORLD, out="out")
    assert set(spread.runs["rank"][:300]) == set(range(WORLD.size))
    assert len(spread.failures) == 300
    assert os.listdir() == ["out"] * IS_ROOT
    alone = pdes.run(build(0.5), seed=int(spread.runs["seed"][299]))
    assert alone.digest == spread.runs["digest"][299]


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
    if IS_ROOT:
        print("passed")
