"""The summary and the picture of an exploration."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .area import Area
from .bitmaps import unpack
from .robot import Robot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Obstacle, unknown, known to the first robot, to the second, to both.
COLOURS = ("#37474f", "#eceff1", "#1e88e5", "#fb8c00", "#7b4fa3")


def robots_of(area: Area, result: pdes.Result) -> list[Robot]:
    return list(result.states[len(area.places) :])


def summary(area: Area, result: pdes.Result) -> dict[str, Any]:
    robots = robots_of(area, result)
    reachable = area.reachable_counts()[[robot.home for robot in robots]]
    shares = (np.array([robot.chart.size for robot in robots]) / reachable).tolist()
    return {
        "free_cells": len(area.places),
        "robots_finished": sum(robot.finished for robot in robots),
        "merges": sum(robot.merges for robot in robots),
        "coverage": sum(shares) / len(shares),
        # Of the largest region, since a robot that lands in a closed pocket is done at once.
        "first_map_time": first_map_time(result, reachable.max()),
    }


def first_map_time(result: pdes.Result, cells: int) -> float | None:
    """When a robot first knew this many cells, which are all it can reach. None if none does yet.

    The robot whose move completes a map always reports in that same event.
    """
    if "coverage" not in result.tables:
        return None
    rows = result.tables["coverage"]
    times = rows["time"][rows["known"] == cells]
    return float(times[0]) if len(times) else None


def picture(area: Area, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplot_mosaic([["first", "second", "merged"], ["coverage"] * 3])
    robots = robots_of(area, result)
    robot = max(robots, key=lambda robot: robot.best[0])
    gain, time, partner, ours, theirs = robot.best_merge
    title = f"Their merge at time {time:,.0f}"
    if not gain:
        partner, title = robots[-1].number, "Both together (no merge taught two robots anything)"
        ours, theirs = robot.chart.visited, robots[-1].chart.visited
    first, second = known_cells(area, ours), 2 * known_cells(area, theirs)
    draw_map(panels["first"], area, first, f"Robot {robot.number}")
    draw_map(panels["second"], area, second, f"Robot {partner}")
    draw_map(panels["merged"], area, first + second, title)
    draw_coverage(panels["coverage"], area, result)
    return figure


def known_cells(area: Area, visited: int) -> NDArray[np.uint8]:
    return unpack(visited, area.places[-1] + 1)[area.places]


def draw_map(axes: "Axes", area: Area, knowers: NDArray[Any], title: str) -> None:
    from matplotlib.colors import ListedColormap

    # A cell is two pixels wide, so that the odd rows of a hexagonal lattice can shift by half.
    rows, columns = area.positions.T
    left = 2 * columns + (rows % 2 if area.hexagonal else 0)
    image = np.full((rows.max() + 1, left.max() + 2), area.hexagonal, np.uint8)
    image[rows, left] = image[rows, left + 1] = 1 + knowers
    aspect = 3**0.5 if area.hexagonal else 2
    axes.imshow(image, ListedColormap(COLOURS), aspect=aspect, interpolation="none", vmin=0, vmax=4)
    axes.set(title=f"{title}: {np.count_nonzero(knowers):,} cells", xticks=[], yticks=[])


def draw_coverage(axes: "Axes", area: Area, result: pdes.Result) -> None:
    """A robot reports whenever its map has grown by half. This interpolates between reports."""
    axes.set(title="Coverage", xlabel="time", ylabel="known share of the reachable cells")
    if "coverage" not in result.tables:
        return
    rows, reachable = result.tables["coverage"], area.reachable_counts()
    times = np.linspace(0, result.time, 400)
    curves = []
    for lp, robot in enumerate(robots_of(area, result), len(area.places)):
        own = rows["lp"] == lp
        known = [*rows["known"][own], robot.chart.size]
        curve = np.interp(times, [*rows["time"][own], result.time], known, left=0)
        curves.append(curve / reachable[robot.home])
    low, high = np.percentile(curves, [10, 90], axis=0)
    axes.fill_between(times, low, high, alpha=0.25, label="middle 80% of the robots")
    axes.plot(times, np.mean(curves, axis=0), label="mean")
    axes.set(xlim=(0, result.time), ylim=(0, 1.02))
    axes.legend(loc="lower right")
