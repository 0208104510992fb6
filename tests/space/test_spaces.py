"""Every space against a search over its steps, and its steps against its geometry."""

import itertools
import math

import numpy as np
import pytest

import pdes

EDGES = np.random.default_rng(0).integers(25, size=(45, 2))
SIDES = [(1, 1), (2, 5), (6, 3), (4, 3, 2), (1, 3, 5)]
LATTICES = [
    kind(*sides, diagonal=diagonal)
    for kind in (pdes.Grid, pdes.Torus)
    for sides in SIDES
    for diagonal in (False, True)
]
SPACES = [
    *LATTICES,
    pdes.Hexagons(5, 6),
    pdes.Hexagons(1, 4),
    pdes.Graph(26, EDGES),
    pdes.Graph(2, []),
]


def steps_from(space, cell):
    return [space.neighbour(cell, direction) for direction in range(space.degree(cell))]


def search(space, start):
    found = {start: 0}
    for cell in (queue := [start]):
        for step in steps_from(space, cell):
            if step >= 0 and step not in found:
                found[step] = found[cell] + 1
                queue.append(step)
    return found


@pytest.mark.parametrize("space", SPACES)
def test_neighbourhoods_distances_and_paths_match_a_search(space):
    space = pdes.World(space, [], radius=40).space
    for cell in range(space.size):
        distances = search(space, cell)
        for radius in (0, 1, 2, 3, 40):
            near = sorted(goal for goal, distance in distances.items() if distance <= radius)
            assert sorted(space.around(cell, radius)) == near
        for goal, distance in distances.items():
            step = space.towards(cell, goal)
            assert (space.distance(cell, goal), space.distance(step, goal)) == (
                distance,
                max(0, distance - 1),
            )
            assert step in steps_from(space, cell) if distance else step == cell


@pytest.mark.parametrize("integer", [np.int8, np.uint8, np.int32, np.int64, np.uint64])
@pytest.mark.parametrize(
    "space",
    [
        pdes.Grid(300, 2),
        pdes.Torus(5, 6, 50, diagonal=True),
        pdes.Hexagons(7, 200),
        pdes.Graph(200, [(n, n - step) for n in range(2, 200) for step in (1, 2)]),
    ],
)
def test_numpy_integers_give_the_answers_of_ints_as_ints(space, integer):
    space = pdes.World(space, [], radius=127).space
    calls = {"degree": [127], "neighbour": [127, 1], "around": [127, 127], "position": [127]}
    calls |= {"distance": [127, 3], "towards": [127, 3], "cell_at": [6, 127]}
    for name, args in [*calls.items(), ("towards", [127, 127])]:
        if method := getattr(space, name, None):
            answers = method(*map(integer, args)), method(*args)
            given, expected = map(list, answers) if name == "around" else answers
            assert repr(given) == repr(expected)


@pytest.mark.parametrize("space", LATTICES)
def test_lattice_steps_change_coordinates_by_one_and_turn_round_by_half(space):
    for cell in range(space.size):
        at = space.position(cell)
        offsets = itertools.product((-1, 0, 1), repeat=len(at))
        wanted = [o for o in offsets if any(o) and (space.diagonal or sum(map(abs, o)) == 1)]
        steps = steps_from(space, cell)
        assert sorted(steps) == sorted(space.cell_at(*np.add(at, o).tolist()) for o in wanted)
        for direction, step in enumerate(steps):
            back = (direction + len(steps) // 2) % len(steps)
            assert step < 0 or space.neighbour(step, back) == cell


def test_hexagon_steps_are_of_one_length_and_graph_steps_are_its_edges():
    space = pdes.Hexagons(5, 6)
    points = [(x + y % 2 / 2, y * 3**0.5 / 2) for x, y in map(space.position, range(30))]
    for cell, point in enumerate(points):
        adjacent = {other for other in range(30) if 0.9 < math.dist(point, points[other]) < 1.1}
        assert set(steps_from(space, cell)) - {-1} == adjacent
    graph = pdes.Graph(26, EDGES)
    assert all(steps_from(graph, a) == EDGES[EDGES[:, 0] == a, 1].tolist() for a in range(26))


class Surveyor:
    def survey(self, ctx):
        space = ctx.space
        for cell in ctx.neighbours(3):
            ctx.emit(
                "near",
                cell=cell.id,
                way=space.towards(ctx.here, cell.id),
                far=space.distance(ctx.here, cell.id),
            )
        if space.degree(ctx.here):
            ctx.emit("stepped", moved=ctx.step(ctx.rng.integers(space.degree(ctx.here))))


@pytest.mark.parametrize("space", [pdes.Grid(4, 3, 2), SPACES[-4], SPACES[-2]])
def test_compiled_geometry_equals_the_plain(space):
    world = pdes.World(space, [Surveyor.survey], radius=3, until=3)
    world.add(Surveyor(), space.size, at=range(space.size))
    assert pdes.compare(world, workers=1).ok


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pdes.Torus(0, 3), "width must be"),
        (lambda: pdes.Grid(10**5, 10**5), "at most 2,147,483,647 cells"),
        (lambda: pdes.Graph(3, [(0, 3)]), r"\(0, 3\) is outside"),
        (lambda: pdes.Graph(3, [(0, 1, 2), (1,)]), "pairs of cell numbers"),
    ],
)
def test_bad_space_is_refused(make, message):
    with pytest.raises(pdes.InputError, match=message):
        make()


@pytest.mark.parametrize("space", [*SPACES, pdes.Torus(30, 1), pdes.Grid(1, 1, 30)])
def test_halo_holds_all_within_the_radius_of_a_range(space):
    low, high = space.size // 3, space.size // 2 + 1
    near = {other for cell in range(low, high) for other in space.around(cell, 1)}
    found = {*space._near_range(low, high, 1).tolist(), *range(low, high)}
    assert near <= found
    assert space in SPACES or found == near  # a line's halo is only its two ends
