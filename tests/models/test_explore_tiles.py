"""Areas of several tiles. The pinned digests are those of robots that held whole bitmaps."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pdes
from pdes.state.shapes import is_plain_object
from pdes_models import explore
from pdes_models.explore.area import hexagonal_area, square_area
from pdes_models.explore.chart import Chart
from pdes_models.explore.store import BLANK, EMPTY, get_tile, tiles_in, unite, with_tile
from tests.support.shuffled import run_shuffled


def scattered(shape):
    return np.random.default_rng(5).random(shape) > 0.25


@pytest.fixture
def build(tmp_path):
    def model(area, robots):
        if isinstance(area, int):
            return explore.build(cells=area, robots=robots, seed=1)
        Image.fromarray(scattered(area) if isinstance(area, tuple) else area).save(path)
        return explore.build(map=path, robots=robots, seed=1)

    path = tmp_path / "map.png"
    return model


@pytest.mark.parametrize(
    ("area", "robots", "until", "digest"),
    [
        (4096, 100, 300, "1e3474526de6e02c41eecb4337dc9666"),
        (290, 25, None, "d504f7151a671a144ef578ec28d80e13"),
        (16129, 200, 250, "a9157385bbff507c6bcc542c00174313"),
        ((150, 12), 12, None, "4901ec5e593b11764554718b4a53759a"),
        ((12, 150), 12, None, "a4cbe02f14b4f4ef5b3d077c7698a349"),
        ((70, 128), 60, 400, "f219c0b04bb1ba60f74a159a2c94e199"),
        ((70, 128), 8, None, "009c4a0b2f976b357e5ff126ec5c97a4"),
    ],
)
def test_digest_is_that_of_earlier_releases(build, area, robots, until, digest):
    assert pdes.run(build(area, robots), until, seed=1).digest == digest


@pytest.mark.parametrize("workers", [1, 2])
def test_checkpoint_of_bitmaps_resumes_across_tiles(build, workers):
    """It was saved at time 150, with routes, taken places and merges."""
    path = Path(__file__).with_name("explore-bitmaps.checkpoint")
    resumed = pdes.resume(path, np.inf, workers=workers)
    assert resumed.digest == "0397f47d21f7016dcb8ae714b1cb0152"
    assert resumed.summary == pdes.run(build((5, 140), 12), seed=1).summary


def test_rollback_and_migration_keep_the_digest(build):
    model = build((8, 140), 20)
    shuffled = run_shuffled(model, workers=3, moves=0.02)
    assert shuffled.digest == pdes.run(model).digest
    assert min(shuffled.stats.rolled_back, shuffled.stats.migrations) > 0


def test_robot_is_no_larger_in_a_larger_image(build):
    def robot_in(side):
        free = np.zeros((side, side), bool)
        free[-30:-10, -30:-10] = True
        return pdes.run(build(free, 3), 600).states[-1]

    small, large = robot_in(128), robot_in(1472)
    assert small.chart.size == large.chart.size > 100
    small.chart.tiling = large.chart.tiling = None  # all robots share one
    assert len(pickle.dumps(large)) < len(pickle.dumps(small)) + 50
    assert is_plain_object(large)
    assert is_plain_object(large.chart)


def distances_from(area, start):
    found = {start: 0}
    for cell in (queue := [start]):
        for neighbour in area.links[cell].values():
            if neighbour not in found:
                found[neighbour] = found[cell] + 1
                queue.append(neighbour)
    return found


AREAS = {
    "square": lambda: square_area(scattered((70, 128))),
    "narrow": lambda: square_area(scattered((140, 20))),
    "hexagonal": lambda: hexagonal_area(126**2, np.random.default_rng(0)),
}


@pytest.mark.parametrize("name", AREAS)
def test_route_across_tiles_is_a_shortest_path(name):
    area, rng = AREAS[name](), np.random.default_rng(0)
    chart, start = Chart(area.axes), int(area.reachable_counts().argmax())
    for cell in area.cells():
        chart.sense(cell.place, cell.offsets)
    distances = distances_from(area, start)
    assert area.reachable_counts()[start] == len(distances)
    for goal in rng.choice(list(distances)[1:], 25).tolist():
        at, path = start, chart.route_to(area.places[start], area.places[goal])
        for offset in reversed(path):
            at = area.links[at][offset]
        assert (at, len(path)) == (goal, distances[goal])


@pytest.mark.parametrize("name", AREAS)
def test_merged_chart_equals_one_that_sensed_everything(name):
    area = AREAS[name]()
    cells = np.random.default_rng(0).permutation(area.cells())[:1500]
    first, second, both = (Chart(area.axes) for _ in range(3))
    for index, cell in enumerate(cells):
        for chart in (first, second)[index % 2], both:
            chart.sense(cell.place, cell.offsets)
    assert first.merged_size(second) == len(cells)
    first.merge(second)
    visited = {cell.place for cell in cells}
    frontier = {cell.place + offset for cell in cells for offset in cell.offsets} - visited
    assert both.visited == sum(1 << place for place in visited)
    assert both.frontier == sum(1 << place for place in frontier)
    for chart in first, second:
        assert chart.__digest_attributes__() == both.__digest_attributes__()
        assert chart.frontier_bits.bit_count() + chart.frontier_elsewhere == len(frontier)


def test_union_of_stores_shares_what_did_not_change():
    ours = with_tile(with_tile(EMPTY, 3, (0b01, 0b10, 0)), 5000, (0b1, 0, 0))
    theirs = with_tile(EMPTY, 3, (0b10, 0b100, 0b1))
    union, visited, frontier = unite(ours, theirs)
    assert list(tiles_in(union)) == [(3, (0b11, 0b100, 0b1)), (5000, (0b1, 0, 0))]
    assert (visited, frontier) == (1, 0)
    assert get_tile(union, 5000) is get_tile(ours, 5000)
    assert unite(theirs, union)[0] is union
    assert get_tile(union, 4) == get_tile(union, 10**6) == BLANK
    assert with_tile(theirs, 3, BLANK) == EMPTY
