"""A world's picture shows each thing at its place, in the colour that its legend gives."""

import enum
import tracemalloc
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import pdes
from pdes.output.playback import open_recording
from pdes.rounds.drawing import draw_ending
from pdes.rounds.pictures.canvases import canvas_for
from pdes.rounds.pictures.graph_layout import lay_out


class State(enum.IntEnum):
    WELL, ILL = 3, 7


@dataclass
class Ground:
    rate: float = 0.5
    heat: float = 0.0
    depth: int = 0
    wall: bool = False

    def cool(self, ctx):
        self.heat /= 2


@dataclass
class Host:
    state: State = State.WELL


@dataclass
class Hunter:
    x: float = 0.0
    y: float = 0.0

    def mark(self, ctx):
        ctx.deposit(0, 1.0, 0)


def ending(world, until=0):
    return draw_ending(world, pdes.run(world, until, engine="reference"))


def colours(legend):
    return {entry.label: entry.colours for entry in legend}


def colour_at(image, x, y):
    return "#" + np.asarray(image)[int(y), int(x)].tobytes().hex()


RING = [(n, (n + 1) % 12) for n in range(12)]


@pytest.mark.parametrize(
    "space",
    [pdes.Grid(4, 3), pdes.Hexagons(4, 3), pdes.Graph(12, RING)],
    ids=lambda x: type(x).__name__,
)
def test_cells_trails_and_agents_have_their_places_and_their_colours(space):
    world = pdes.World(space, [Hunter.mark], cell=Ground(), trails=pdes.Trails(1))
    world.set_cells(heat=np.arange(12.0), depth=np.arange(12) % 2, wall=np.arange(12) == 2)
    world.add(Host(), 3, at=[4, 5, 6], state=[3, 7, 3])
    world.add(Hunter(), at=9)
    (image, legend), (_, other) = ending(world, 1)
    assert [(x.label, x.detail) for x in legend if x.colours] == [
        *[("Host, WELL", "2"), ("Host, ILL", "1"), ("Hunter", "1")],
        *[("Ground.heat", "0 to 11"), ("strongest trail", "0 to 1"), ("Ground.wall", "1")],
    ]
    assert list(colours(other)) == ["Ground.depth = 0", "Ground.depth = 1"]
    places = {4: "Host, WELL", 5: "Host, ILL", 9: "Hunter", 2: "Ground.wall", 11: "Ground.heat"}
    places[0] = "strongest trail"
    centres = canvas_for(space, 1280, False, True).locate(np.array(list(places)))
    found = [colour_at(image, *centre) for centre in centres]
    assert found == [colours(legend)[label][-1] for label in places.values()]
    assert len(set(found)) == len(found)


def test_recording_shows_cells_on_one_scale_which_a_checkpoint_keeps(tmp_path):
    world = pdes.World(pdes.Grid(2, 1), [Ground.cool], cell=Ground())
    world.set_cells(heat=[0, 16.0])
    options = {"engine": "reference", "record": tmp_path / "a.tar"}
    pdes.run(world, 2, checkpoint=tmp_path / "saved", **options)
    assert pdes.resume(tmp_path / "saved", 4, **options).cell_steps == 8
    with open_recording(tmp_path / "a.tar") as frames:
        assert [frame.legend[0].detail for frame in frames] == ["0 to 8"] * 4
        shades = [colour_at(frame.image, 1, 0) for frame in frames]
        assert (shades[0], len(set(shades))) == (frames[0].legend[0].colours[-1], 4)


def test_agents_own_coordinates_are_used_where_they_agree_with_their_cells():
    x, y = np.random.default_rng(0).uniform(0, 20, (2, 200))
    world = pdes.World(pdes.Grid(4, 4), [])
    world.add(Hunter(), 200, at=(y // 5 * 4 + x // 5).astype(int), x=x, y=y)
    [(image, legend)] = ending(world)
    assert {colour_at(image, *point) for point in 64 * np.column_stack([x, y])} == {
        *legend[0].colours
    }


@pytest.mark.parametrize(
    "space", [None, pdes.Grid(3, 1), pdes.Graph(3, [])], ids=["none", "grid", "graph"]
)
def test_values_that_are_not_finite_are_left_out_without_a_warning(space):
    world, odd = pdes.World(space, [], cell=Ground()), [np.nan, -np.inf, 1.7e308]
    world.set_cells(heat=odd[: world.space.size])
    world.add(Hunter(), 4, x=[*odd, 1.0])
    with warnings.catch_warnings(action="error"):
        [(image, legend)] = ending(world)
    assert [(x.label, x.detail) for x in legend if x.colours] == [("Hunter", "4")]
    assert (image == [*bytes.fromhex(legend[0].colours[0][1:])]).all(axis=2).any()


@dataclass
class Drone:
    vx: float = 1.0
    vy: float = 0.0


def test_box_is_seen_from_above_and_from_the_side_with_true_positions_and_tails():
    world = pdes.World(pdes.Continuous(20, 10, 5, cell_size=5), [])
    world.add(Drone(), at=(3.25, 2.5, 4))
    (above, legend), (side, _) = ending(world)
    [drone] = legend[0].colours
    assert (above.shape, side.shape) == ((640, 1280, 3), (160, 640, 3))
    assert [colour_at(above, 208 + x, 479) == drone for x in (-20, 0, 20)] == [True, True, False]
    assert colour_at(side, 104, 31) == drone


def test_map_under_a_continuous_space_keeps_its_first_row_at_the_top():
    world = pdes.World(pdes.Continuous(2, 2, free=[[False, True], [True, True]]), [])
    world.add(Host(), at=(0.25, 1.75))
    [(image, legend)] = ending(world)
    found = (colour_at(image, 320, 320),), (colour_at(image, 160, 1120),)
    assert found == (colours(legend)["obstacle"], colours(legend)["Host, WELL"])


def test_lone_agent_shows_in_a_huge_world_in_little_memory():
    world = pdes.World(pdes.Grid(30_000, 30_000), [])
    world.add(Host(), at=30_000 * 15_000)
    result = pdes.run(pdes.World(None, []), 0, engine="reference")
    agent = {"id": [0], "cell": [30_000 * 15_000], "active": [True], "state": [3]}
    result.columns[Host] = {name: np.array(values) for name, values in agent.items()}
    tracemalloc.start()
    try:
        [(image, legend)] = draw_ending(world, result)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert colour_at(image, 0, len(image) / 2) == legend[0].colours[0]


def test_lone_cell_shows_among_the_many_of_one_pixel():
    world = pdes.World(pdes.Grid(2600, 30, 2), [], cell=Ground())
    world.set_cells(wall=np.arange(world.space.size) == world.space.size - 1)
    [(image, legend)] = ending(world)
    assert colour_at(image, -1, -1) == legend[0].colours[0] != colour_at(image, 0, 0)


def test_layout_keeps_neighbours_near_and_parts_apart():
    lattice = np.arange(100).reshape(10, 10)
    tails = np.concatenate([lattice[:-1].ravel(), lattice[:, :-1].ravel(), [100, 101, 103, 105]])
    heads = np.concatenate([lattice[1:].ravel(), lattice[:, 1:].ravel(), [101, 102, 104, 105]])
    _, points, edges = lay_out(110, tails, heads)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + 99 * np.eye(110)
    assert len(edges) == len(tails) - 1
    assert distances[tails, heads][:-1].max() < 2
    assert distances.min() > 0.5
    assert distances[0, 99] > 9


class Task(enum.Enum):
    SEEK, CARRY = "seek", "carry"


@dataclass
class Porter:
    task: Task | None = Task.SEEK

    def choose(self, ctx):
        self.task = [Task.CARRY, None, Task.CARRY][ctx.id]


def test_any_enum_colours_its_agents_and_can_be_recorded(tmp_path):
    world = pdes.World(pdes.Grid(3, 1), [Porter.choose])
    world.add(Porter(), 3, at=range(3))
    pdes.run(world, 1, engine="reference", record=tmp_path / "a.tar")
    with open_recording(tmp_path / "a.tar") as [(image, legend)]:
        counts = [(x.label, x.detail) for x in legend]
        assert counts == [("Porter, None", "1"), ("Porter, SEEK", "0"), ("Porter, CARRY", "2")]
        assert colour_at(image, 2, 0) == legend[2].colours[0]


@dataclass
class Visit:
    time: int | None = None

    def forget(self, ctx):
        self.time = None


@pytest.mark.parametrize("last", [3, 4, 90])
@pytest.mark.parametrize("are_cells", [False, True])
def test_none_has_a_colour_of_its_own_and_is_no_part_of_a_scale(are_cells, last):
    world = pdes.World(pdes.Grid(3, 1), [], cell=Visit() if are_cells else None)
    if are_cells:
        world.set_cells(time=[None, 3, last])
    else:
        world.add(Visit(), 3, at=range(3), time=[None, 3, last])
    [(image, legend)] = ending(world)
    [none] = [x for x in legend if x.label.endswith("time = None")]
    numbers = [x for x in legend if x.colours and x is not none]
    found = [colour_at(image, x, 213) for x in (213, 640, 1066)]
    assert found == [none.colours[0], numbers[0].colours[0], numbers[-1].colours[-1]]
    assert (none.detail, len(set(found))) == ("1", len({None, 3, last}))
    assert last < 90 or numbers[0].detail == "3 to 90"


def test_side_of_a_box_shows_its_obstacles():
    free = np.ones((2, 3, 4), bool)
    free[0, :, 3] = False
    world = pdes.World(pdes.Continuous(4, 3, 2, free=free), [])
    world.add(Host())
    (_, legend), (side, _) = ending(world)
    found = [(colour_at(side, x, y),) for x, y in [(560, 240), (560, 80), (400, 240)]]
    assert [x == colours(legend)["obstacle"] for x in found] == [True, False, False]


@pytest.mark.parametrize(("heat", "pictures"), [(0.0, 1), ([0, 1.0, 2], 2)])
def test_cells_that_are_awake_are_shown_and_hide_no_field(heat, pictures):
    world = pdes.World(pdes.Grid(3, 1), [], cell=Ground())
    world.set_cells(heat=heat, active=[False, True, False])
    *others, (image, [awake]) = ending(world)
    assert (len(others) + 1, awake.label, awake.detail) == (pictures, "Ground, awake", "1")
    assert colour_at(image, 640, 0) == awake.colours[0] != colour_at(image, 0, 0)


@pytest.mark.parametrize("edges", [[(0, 1)], [(1, 0)], [(0, 1), (1, 0)]])
def test_link_that_goes_one_way_has_an_arrow_at_its_head(edges):
    canvas = canvas_for(pdes.Graph(2, edges), 640, False, False)
    x = np.nonzero(canvas.pixels == canvas.spots + 1)[1]
    inks = [np.count_nonzero(abs(x - centre) < 40) for centre in canvas.locate(np.arange(2))[:, 0]]
    assert [ink > min(inks) + 20 for ink in inks] == [edges == [(1, 0)], edges == [(0, 1)]]
