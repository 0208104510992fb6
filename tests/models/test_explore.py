import numpy as np
import pytest
from PIL import Image

import pdes
from pdes_models import explore
from pdes_models.explore.area import Cell, hexagonal_area
from pdes_models.explore.chart import Chart
from pdes_models.explore.robot import Robot
from tests.support.shuffled import run_shuffled


@pytest.fixture
def rooms(tmp_path):
    """Scattered obstacles and a wall, so there are separate areas and lone cells."""
    free = np.random.default_rng(5).random((18, 30)) > 0.3
    free[:, 12] = False
    Image.fromarray(free).save(tmp_path / "rooms.png")
    return tmp_path / "rooms.png"


def distances(cells, start):
    found = {start: 0}
    for cell in (queue := [start]):
        for neighbour in cells[cell].neighbours:
            if neighbour not in found:
                found[neighbour] = found[cell] + 1
                queue.append(neighbour)
    return found


def split(states):
    return ([state for state in states if isinstance(state, kind)] for kind in (Cell, Robot))


def assert_maps_are_flood_fills(result):
    cells, robots = split(result.states)
    for robot in robots:
        flood = [cells[cell] for cell in distances(cells, robot.home)]
        assert robot.chart.visited == sum(1 << cell.place for cell in flood)
        for axis, walls in zip(robot.chart.axes, robot.chart.walls, strict=True):
            starts = robot.chart.visited & ~walls
            assert starts == sum(1 << cell.place for cell in flood if axis in cell.offsets)
    present = sorted(lp for cell in cells for lp in cell.finished)
    assert present == list(range(len(cells), len(result.states)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("accuracy", [0.0, 0.9])
def test_each_final_map_is_the_flood_fill(rooms, seed, accuracy):
    for area in ({"cells": 290}, {"map": rooms}, {"cells": 1}):
        result = pdes.run(explore.build(robots=25, accuracy=accuracy, seed=seed, **area), seed=seed)
        assert_maps_are_flood_fills(result)
        assert result.reason == "exhausted"
        assert (result.summary["robots_finished"], result.summary["coverage"]) == (25, 1.0)


def test_first_map_time_is_when_a_robot_first_knows_the_largest_region(rooms):
    model = explore.build(map=rooms, robots=60)
    result = pdes.run(model)
    time = result.summary["first_map_time"]
    largest = max(robot.chart.size for robot in result.states[-60:])
    before, after = pdes.run(model, time), pdes.run(model, np.nextafter(time, np.inf))
    assert max(robot.chart.size for robot in before.states[-60:]) < largest
    assert max(robot.chart.size for robot in after.states[-60:]) == largest
    assert before.summary["robots_finished"] > 0  # in smaller regions
    assert (before.summary["first_map_time"], after.summary["first_map_time"]) == (None, time)
    assert pdes.run(model, 0).summary["first_map_time"] is None


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("delay", [-20, 20])
def test_first_map_time_survives_a_resume(tmp_path, streamed, delay):
    model, out = explore.build(cells=200, robots=8), tmp_path / "out" if streamed else None
    whole = pdes.run(model).summary
    pdes.run(model, whole["first_map_time"] + delay, checkpoint=tmp_path / "saved", out=out)
    assert pdes.resume(tmp_path / "saved", np.inf).summary == whole


def test_every_engine_agrees_through_real_rendezvous(rooms):
    model = explore.build(map=rooms, robots=30)
    comparison = pdes.compare(model, workers=(1, 2, 4), adaptive=False)
    assert comparison.ok
    assert all(result.stats.rendezvous > 0 for result in comparison.results[2:])
    shuffled = run_shuffled(model, workers=3, moves=0.02)
    assert shuffled.digest == comparison.results[0].digest
    assert min(shuffled.stats.rolled_back, shuffled.stats.migrations) > 0


def test_hexagonal_lattice_has_six_neighbours_no_wrap_and_few_blocked_links():
    area = hexagonal_area(4096, np.random.default_rng(0))
    rows, columns = area.positions.T
    points = np.column_stack([columns + rows % 2 / 2, rows * 3**0.5 / 2])
    pairs = np.array([(a, b) for a, links in enumerate(area.links) for b in links.values()])
    assert np.allclose(np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T), 1)
    assert max(map(len, area.links)) == 6
    assert 0.005 < 1 - len(pairs) / 2 / (64 * 63 + 63 * 127) < 0.015


def test_route_is_a_shortest_path_over_open_links(rooms):
    area = explore.mapped_area(rooms, 1)
    cells, chart = area.cells(), Chart(area.axes)
    for cell in cells:
        chart.sense(cell.place, cell.offsets)
    for goal, distance in list(distances(cells, 40).items())[1:]:
        at = 40
        path = chart.route_to(cells[at].place, cells[goal].place)
        for offset in reversed(path):
            at = area.links[at][offset]
        assert (at, len(path)) == (goal, distance)


def test_wrong_estimates_never_verify():
    def clustered(accuracy):
        model = explore.build(cells=900, robots=60, accuracy=accuracy)
        _, robots = split(pdes.run(model, 150).states)
        assert any(robot.free_at for robot in robots)  # appointments were made, and have ended
        return sum(robot.cluster.bit_count() > 1 for robot in robots)

    assert clustered(0.0) == 0 < clustered(1.0)


def test_merge_goes_both_ways_and_mates_take_distinct_targets():
    area = hexagonal_area(100, np.random.default_rng(0))
    robots = [Robot(number, 55, area.axes, 1.0) for number in range(2)]
    for robot, known in zip(robots, (area.cells()[54], area.cells()[56]), strict=True):
        robot.cluster = 0b11
        robot.chart.sense(known.place, known.offsets)
    model = pdes.Model([*area.cells(), *robots])
    met = 0
    for seed in range(30):
        landed = pdes.run(model, 11, seed=seed).tables["coverage"]
        later = max(landed["time"][landed["lp"] == lp][0] for lp in (100, 101))
        first, second = pdes.run(model, later + 1e-9, seed=seed).states[100:]
        if first.merges + second.merges:
            met += 1
            assert first.chart.visited == second.chart.visited
            assert first.target != second.target
    assert met > 5


@pytest.mark.parametrize("until", [0, 30, None])
def test_picture_has_three_maps_and_a_curve(until, tmp_path):
    model = explore.build(cells=200, robots=8)
    figure = model.picture(pdes.run(model, until))
    figure.savefig(tmp_path / "picture.png")
    assert [len(axes.images) for axes in figure.axes] == [1, 1, 1, 0]
