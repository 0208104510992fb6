"""Robots explore and map an area together, after Pellegrini and Quaglia (PADABS 2014).

Cells and robots are LPs. A robot moves by writing to cells through `ctx.states`, and merges maps
by writing to other robots.
"""

from functools import partial
from pathlib import Path

import numpy as np

import pdes

from . import report
from .animation import animation
from .area import Area, hexagonal_area, square_area
from .robot import Robot
from .tracing import TracedRobot

__all__ = ["build"]


def build(
    cells: int = 4096,
    robots: int = 100,
    map: Path | str | None = None,
    cell_size: int = 1,
    accuracy: float = 0.9,
    seed: int = 0,
    animate: bool = False,
) -> pdes.Model:
    """Robots map an area, merge their maps when they meet, and share out what is left.

    Args:
        cells: The size of the generated hexagonal area. A map takes its place.
        robots: The number of robots.
        map: A ROS map_server YAML file, a PNG or PGM image (light is free), or a MovingAI .map.
        cell_size: The side of a cell, in pixels of the map.
        accuracy: The probability that two robots estimate their relative position rightly.
        seed: Draws the blocked links and the robots' starting cells.
        animate: Also emit each move and meeting, and animate them in the report.
    """
    for name, count in {"cells": cells, "robots": robots, "cell_size": cell_size}.items():
        if count < 1:
            raise pdes.InputError(f"{name} must be 1 or more, not {count}.")
    if not 0 <= accuracy <= 1:
        raise pdes.InputError(f"accuracy is a probability, from 0 to 1, not {accuracy}.")
    pdes.require_memory(600 * (cells * (map is None) + robots), "So many cells and robots")
    rng = np.random.default_rng(seed)
    area = hexagonal_area(cells, rng) if map is None else mapped_area(map, cell_size)
    model = pdes.Model(
        area.cells(), summary=partial(report.summary, area), picture=partial(report.picture, area)
    )
    model.animation = partial(animation, area) if animate else None
    # Numbered in the order of their cells, most robots start on the same worker as their cell.
    homes = np.sort(rng.integers(len(area.places), size=robots))
    for number, home in enumerate(homes.tolist()):
        model.add((TracedRobot if animate else Robot)(number, home, area.axes, accuracy))
    return model


def mapped_area(path: Path | str, cell_size: int) -> Area:
    free = pdes.read_map(path, cell_size)
    if not free.any():
        raise pdes.InputError(
            f"The map {path} has no free cell of {cell_size} x {cell_size} pixels."
        )
    return square_area(free)
