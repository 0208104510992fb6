"""Where agents start in a continuous space: at given points, or at points that the seed draws."""

import reprlib

import numpy as np
from numpy.typing import ArrayLike

from pdes.errors import InputError
from pdes.rounds.kinds import Column
from pdes.space.continuous import Continuous


def checked_points(space: Continuous, at: ArrayLike, count: int) -> Column:
    """Return `count` rows of wrapped points, from the `at` of `World.add`. 0 is the origin."""
    sides, dimensions = np.array(space.size), len(space.size)
    try:
        given = np.array([0] * dimensions if isinstance(at, int) and at == 0 else at)
    except ValueError:  # its rows differ in length
        given = np.array(None)
    if not (count or given.size):
        return np.zeros((0, dimensions))
    if given.dtype.kind not in "iuf" or given.shape not in ((dimensions,), (count, dimensions)):
        found = f"has the shape {given.shape}" if given.ndim else f"is {reprlib.repr(at)}"
        raise InputError(
            f"`at` must be a point of {dimensions} numbers, or one for each agent, which with a "
            f"count of {count:,} has the shape {(count, dimensions)}. It {found}."
        )
    points = given.astype(np.float64).reshape(-1, dimensions)
    for point in points[~np.isfinite(points).all(axis=1)][:1].tolist():
        raise InputError(f"`at` must be finite, not {tuple(point)}.")
    is_inside = space.periodic | ((points >= 0) & (points <= sides))
    for point in points[~is_inside.all(axis=1)][:1].tolist():
        raise InputError(f"{tuple(point)} is outside the space, of size {space.size}.")
    if space.periodic:
        points %= sides
        points[points == sides] = 0
    if space._is_free is not None and count:
        for point in points[~space._is_free[cells_of(space, points)]][:1].tolist():
            raise InputError(f"{tuple(point)} is in an obstacle.")
    return np.broadcast_to(points, (count, dimensions))


def cells_of(space: Continuous, points: Column) -> Column:
    """Return the cell of each point, as `Continuous._cell_of` does."""
    cells = np.zeros(len(points), np.int64)
    for axis in reversed(range(len(space.size))):
        count, scaled = space._counts[axis], points[:, axis] * space._scales[axis]
        cells = cells * count + np.minimum(scaled.astype(np.int64), count - 1)
    return cells


def drawn_points(space: Continuous, cells: Column, rng: np.random.Generator) -> Column:
    """Draw a uniform point in each of some cells."""
    dimensions = len(space.size)
    corners = np.stack(np.unravel_index(cells, space._counts[:dimensions], order="F"), axis=1)
    scales = np.array(space._scales[:dimensions])
    points = (corners + rng.random(corners.shape)) / scales
    is_astray = (cells_of(space, points) != cells) | (points >= space.size).any(axis=1)
    points[is_astray] = (corners[is_astray] + 0.5) / scales  # rounded out of its cell
    return points
