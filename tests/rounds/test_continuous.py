"""Worlds in a continuous space, against brute force and against answers worked out by hand."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest

import pdes
from pdes.rounds.threads import bin_index, bin_order
from tests.support.pond import Fish, Water, ponds


@dataclass
class Dot:
    radius: float = 1.0
    dx: float = 0.0
    dy: float = 0.0
    has_moved: bool = False
    heard: int = 0

    def look(self, ctx):
        for other, offset, distance in ctx.nearby(Dot, self.radius):
            x, y, last = offset[0], offset[1], offset[-1]
            ctx.emit("seen", other=other.id, x=x, y=y, last=last, distance=distance)

    def survey(self, ctx):
        self.heard = sum(1 for _ in ctx.neighbours(3))

    def walk(self, ctx):
        self.has_moved = ctx.step((self.dx, self.dy))

    def jump(self, ctx):
        ctx.move([self.dx, self.dy])

    def split(self, ctx):
        ctx.step((1, 0))
        ctx.spawn(Dot, dx=ctx.position[0])
        ctx.spawn(Dot, (0.25, 7.0))
        ctx.spawn(Dot, 5)

    def locate(self, ctx):
        self.heard = 100 * ctx.space.cell_at(ctx.position) + ctx.space.cell_at(self.dx, self.dy)

    def shout(self, ctx):
        ctx.post(Dot.hear, radius=self.radius)

    def hear(self, ctx):
        self.heard += 1

    def step_by_number(self, ctx):
        ctx.step(1)

    def step_in_three(self, ctx):
        ctx.step((1, 2, 3))

    def set_position(self, ctx):
        self.position = 1


def brute_force(space, points, radii):
    """Map each pair within the first one's radius to the distance of the nearest image."""
    turns = itertools.product((-1, 0, 1) if space.periodic else (0,), repeat=len(space.size))
    shifts = np.array(list(turns)) * space.size
    gaps = points[None, :, None] - points[:, None, None] + shifts
    distances = np.sqrt((gaps**2).sum(axis=-1)).min(axis=-1)
    pairs = zip(*np.nonzero(distances <= radii[:, None]), strict=True)
    return {(a, b): distances[a, b] for a, b in pairs if a != b}


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("sides", "radius"),
    [((9, 6.5), 1), ((4, 7), 3), ((2, 3), 50), ((5, 3, 4), 1.75), ((3000, 2000), 1)],
    ids=["near", "beyond half", "beyond all", "box", "sparse"],
)
def test_nearby_finds_what_brute_force_does(sides, radius, periodic, monkeypatch):
    monkeypatch.setattr(bin_index, "PART_BITS", 3)
    monkeypatch.setattr(bin_order, "FAR", 0)
    space, rng = pdes.Continuous(*sides, periodic=periodic), np.random.default_rng(1)
    # Around the corners. Half lie on a lattice: on edges, on each other, and a radius apart.
    points = rng.uniform(-4, 4, (70, len(sides)))
    points[:35] = points[:35].round()
    points = np.vstack([points % sides, np.nextafter(sides, 0), np.array(sides) * (not periodic)])
    radii = radius * rng.choice([1, 1, 0.5, 0], len(points))
    world = pdes.World(space, [Dot.look], radius=radius)
    world.add(Dot(), len(points), at=points, radius=radii)
    result, expected = pdes.run(world, 1, workers=3), brute_force(space, points, radii)
    assert result.digest == pdes.run(world, 1, engine="reference").digest
    seen = result.tables["seen"]
    pairs = list(zip(seen["lp"], seen["other"], strict=True))
    assert sorted(pairs) == sorted(expected)
    assert seen["distance"] == pytest.approx([expected[pair] for pair in pairs])
    offsets = np.stack([seen[x] for x in ("x", "y", "last")[: len(sides)]], axis=1)
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(seen["distance"])
    turns = (points[seen["lp"]] + offsets - points[seen["other"]]) / sides
    assert turns == pytest.approx(turns.round() * periodic)


@pytest.mark.parametrize("world", ponds(), ids=["obstacles", "box"])
def test_every_feature_at_once_gives_one_result(world, tmp_path):
    comparison = pdes.compare(world, 6, workers=(1, 3))
    assert comparison.ok, str(comparison)
    result = comparison.results[-1]
    fish = result.columns[Fish]
    assert fish["cell"].tolist() == [world.space.cell_at(*at) for at in fish["position"]]
    assert all(map(world.space.is_free, fish["position"]))
    assert fish["id"].max() > max(40, len(fish["id"]))  # births and deaths
    assert 0 < result.columns[Water]["active"].mean() < 1
    pdes.run(world, 3, checkpoint=tmp_path / "run")
    assert pdes.resume(tmp_path / "run", 6).digest == result.digest
    assert pdes.check(world, 2, engine="reference").ok


@dataclass
class Drifter:
    mood: float = 0.0

    def doze(self, ctx):
        if ctx.rng.random() < 0.1:
            ctx.sleep()

    def drift(self, ctx):
        self.mood += math.sin(sum(other.mood + far for other, _, far in ctx.nearby(Drifter)))
        ctx.step((self.mood, 1 / (ctx.round - 3 + (ctx.id % 7 != 5) * 9)))


def test_phase_that_runs_by_bin_gives_the_result_and_the_first_error_of_the_ids(monkeypatch):
    monkeypatch.setattr(bin_order, "FAR", 0)
    world = pdes.World(pdes.Continuous(6, 6, periodic=True), [Drifter.drift, Drifter.doze])
    world.add(Drifter(), 90, at=np.random.default_rng(0).uniform(0, 6, (90, 2)))
    assert pdes.compare(world, 3, workers=(1, 3)).ok
    notes = set()
    for options in {"engine": "reference"}, {"workers": 1}, {"workers": 3}:
        with pytest.raises(ZeroDivisionError) as raised:
            pdes.run(world, 4, **options)
        notes.update(note for note in raised.value.__notes__ if note.startswith("In agent"))
    assert len(notes) == 1


def after(run, space, phase, at, **fields):
    world = pdes.World(space, [phase], radius=2)
    world.add(Dot(), len(at), at=at, **fields)
    return run(world, 1).columns[Dot]


def test_step_wraps_round_or_stays_at_an_edge(run):
    starts, steps = [(3.5, 1), (0, 1), (3, 1)], {"dx": [1, -1e-20, 1], "dy": [-9.5, 0, 2]}
    dots = after(run, pdes.Continuous(4, 3, periodic=True), Dot.walk, starts, **steps)
    assert dots["position"].tolist() == [[0.5, 0.5], [0, 1], [0, 0]]
    dots = after(run, pdes.Continuous(4, 3), Dot.walk, starts, **steps)
    assert dots["position"].tolist() == [[3.5, 1], [0, 1], [4, 3]]
    assert (dots["has_moved"].tolist(), dots["cell"].tolist()) == ([False, False, True], [7, 4, 11])


WALLED = pdes.Continuous(8, 4, free=np.array([[1, 0, 1, 1], [0, 1, 1, 1]], bool))


def test_step_does_not_pass_through_a_wall_or_between_two_corners(run):
    starts = [(1, 1), (1, 1), (3, 3), (3, 2.5)]
    dots = after(run, WALLED, Dot.walk, starts, dx=[4, 2, 4, 2], dy=[0, 2, -2, -2])
    assert dots["position"].tolist() == [[1, 1], [1, 1], [7, 1], [3, 2.5]]


def test_newborn_starts_where_its_parent_stood_or_at_a_point_or_in_a_cell(run):
    dots = after(run, pdes.Continuous(4, 3, periodic=True), Dot.split, [(1.5, 2)])
    assert dots["position"].tolist() == [[2.5, 2], [1.5, 2], [0.25, 1], [1.5, 1.5]]
    assert (dots["cell"].tolist(), dots["dx"][1]) == ([10, 9, 4, 5], 1.5)


def test_cell_is_found_from_a_point_or_from_coordinates(run):
    assert after(run, WALLED, Dot.locate, [(5, 3)], dx=7.0)["heard"].tolist() == [603]


def test_post_reaches_a_distance(run):
    points, radii = [(0, 0), (1, 1), (9.5, 0), (2, 0)], [1.5, 0, 0.5, 2]
    dots = after(run, pdes.Continuous(10, 5, periodic=True), Dot.shout, points, radius=radii)
    assert dots["heard"].tolist() == [2, 2, 1, 0]


def test_scatter_is_uniform_over_the_free_cells_and_follows_the_seed():
    world = pdes.World(WALLED, [])
    world.scatter(Dot(), 6000)
    first, second = (pdes.run(world, 0, engine="reference", seed=seed) for seed in (0, 1))
    counts = np.histogram2d(*first.columns[Dot]["position"].T[::-1], (4, 8), [(0, 4), (0, 8)])[0]
    assert counts == pytest.approx(250 * np.kron(WALLED.free, np.ones((2, 2))), rel=0.25)
    assert first.digest != second.digest


@pytest.mark.parametrize(
    ("space", "phase", "fields", "message"),
    [
        (WALLED, Dot.look, {"radius": 2.5}, "radius of 2.5 is beyond the world's, 2.0"),
        (WALLED, Dot.survey, {}, "in steps between cells. Give one from 0 to 2"),
        (WALLED, Dot.jump, {"dx": 3}, r"\(3.0, 0.0\) is in an obstacle"),
        (WALLED, Dot.jump, {"dx": 8.5}, r"\(8.5, 0.0\) is outside the space"),
        (WALLED, Dot.walk, {"dx": np.nan}, r"must be finite, not \(nan, 0.0\)"),
        (WALLED, Dot.step_by_number, {}, "must be a tuple, a list or an array"),
        (WALLED, Dot.step_in_three, {}, "has 2 dimensions, not 3"),
        (WALLED, Dot.set_position, {}, "Its position is ctx.position"),
        (pdes.Grid(2, 2), Dot.look, {}, "ctx.nearby needs a pdes.Continuous"),
    ],
)
def test_mistake_in_a_phase_is_named(run, space, phase, fields, message):
    world = pdes.World(space, [phase], radius=2)
    world.add(Dot(), **fields)
    with pytest.raises(pdes.ModelError, match=message):
        run(world, 1)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (3, "a point of 2 numbers"),
        (np.ones((4, 2)), r"count of 1 has the shape \(1, 2\). It has the shape \(4, 2\)"),
        ((3, 1), "in an obstacle"),
        ((9, 1), "outside the space"),
        ((0, np.nan), "must be finite"),
    ],
)
def test_agent_cannot_start_just_anywhere(at, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.World(WALLED, []).add(Dot(), at=at)


def test_position_is_the_engines_own_only_in_a_continuous_space():
    @dataclass
    class Placed:
        position: float = 0.0

    assert pdes.World(None, []).add(Placed()) == range(1)
    with pytest.raises(pdes.ModelError, match=r"Placed\.position is the engine's own"):
        pdes.World(WALLED, []).add(Placed())
