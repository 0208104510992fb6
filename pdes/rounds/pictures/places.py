"""Finds where on a canvas each agent's dot goes, and how large the dots are."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pdes.rounds.kinds import Column, Kind
from pdes.rounds.pictures.canvases import Area, Canvas, Lattice, OneCell
from pdes.rounds.pictures.fields import Columns, Spans

POSITIONS, VELOCITIES = ("position", "pos"), ("velocity", "vel", "heading", "direction")
LEAST_PITCH = 5  # pixels: in a smaller cell, agents are not spread out
LEAST_TAILED = 1.5  # pixels: a dot of a smaller radius does not show its heading
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Places(NamedTuple):
    points: Column  # x and y in pixels, class after class
    radius: float
    remarks: list[str]
    headings: Column | None = None  # of length 1, or NaN where an agent has none


def vector_fields(kind: Kind, names: tuple[str, ...], x: str, y: str) -> list[str]:
    """Name the fields in which a class keeps a vector: one of `names`, or else both x and y."""
    floats = {x: value.shape for x, value in kind.defaults.items() if value.dtype.kind == "f"}
    vectors = [name for name in names if floats.get(name) in ((2,), (3,))]
    return vectors[:1] or [x, y] * (floats.get(x) == floats.get(y) == ())


def coordinate_fields(kind: Kind) -> list[str]:
    return vector_fields(kind, POSITIONS, "x", "y")


def headings_of(agents: Mapping[Kind, Columns], axes: list[int]) -> Column:
    """Return the direction of each agent's velocity along two axes, or NaN if it has none."""
    parts = []
    for kind, columns in agents.items():
        vectors = np.zeros((len(columns["id"]), 3))
        if names := vector_fields(kind, VELOCITIES, "vx", "vy"):
            known = np.column_stack([columns[name] for name in names])
            vectors[:, : known.shape[1]] = known
        with np.errstate(all="ignore"):
            parts.append(vectors[:, axes] / np.linalg.norm(vectors, axis=1, keepdims=True))
    return np.concatenate(parts)


def coordinates_of(kind: Kind, columns: Columns) -> Column | None:
    names = coordinate_fields(kind)
    return np.column_stack([columns[name] for name in names])[:, :2] if names else None


def places_of(canvas: Canvas, agents: Mapping[Kind, Columns], spans: Spans, most: int) -> Places:
    """Place all agents. Their dots are sized for the `most` that there have been."""
    room = math.sqrt(canvas.width * canvas.height / most)
    free_radius = min(0.25 * room, max(canvas.width, canvas.height) / 160)

    def placed_freely(points: Column, axes: list[int], *remarks: str) -> Places:
        headings = headings_of(agents, axes) if free_radius >= LEAST_TAILED else None
        return Places(points, free_radius, [*remarks], headings)

    if isinstance(canvas, Area):
        positions = [columns["position"][:, canvas.axes] for columns in agents.values()]
        return placed_freely(np.concatenate(positions) * canvas.scales, canvas.axes)
    own = [coordinates_of(kind, columns) for kind, columns in agents.items()]
    known = [each for each in own if each is not None]
    cells = np.concatenate([columns["cell"] for columns in agents.values()])
    if isinstance(canvas, OneCell):
        if len(known) == len(own):
            points, extent = in_box(canvas, np.concatenate(known), spans)
            return placed_freely(points, [0, 1], extent)
        return in_rows(canvas, len(cells), most)
    points = canvas.locate(cells)
    if canvas.pitch < LEAST_PITCH:
        return Places(points, min(free_radius, canvas.least_radius), [])
    if isinstance(canvas, Lattice) and len(known) == len(own):
        exact = within_cells(np.concatenate(known), points // canvas.cell_size)
        if exact is not None:
            return placed_freely(exact * canvas.cell_size, [0, 1])
    radius = max(canvas.least_radius, canvas.dot_share * canvas.pitch)
    return spread(points, canvas.spot_of(cells), canvas.pitch, min(radius, 0.3 * room))


def within_cells(coordinates: Column, corners: Column) -> Column | None:
    """Scale coordinates so that each lies in its cell, as in a world of bins. None if none does."""
    with np.errstate(all="ignore"):
        least = np.fmax.reduce(corners / coordinates, axis=0, initial=0)
        most = np.min((corners + 1) / coordinates, axis=0)
        fits = (least <= most * (1 + 1e-9)).all() and np.isfinite(most).all()
    return coordinates * (least + most) / 2 if fits else None


def spread(points: Column, spots: Column, pitch: float, radius: float) -> Places:
    """Set agents that share a spot round its centre, like the seeds of a sunflower."""
    order = np.argsort(spots, kind="stable")
    firsts, counts = np.unique(spots[order], return_index=True, return_counts=True)[1:]
    ranks, crowds = np.arange(len(order)) - firsts.repeat(counts), counts.repeat(counts)
    distances = 0.4 * pitch * np.sqrt((ranks + 0.5) / crowds) * (crowds > 1)
    angles = GOLDEN_ANGLE * ranks
    points[order] += distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return Places(points, radius, [])


def in_box(canvas: Canvas, coordinates: Column, spans: Spans) -> tuple[Column, str]:
    """Fit agents' own coordinates to the canvas, with one scale. Return those, and their extent."""
    x, y = (spans.of(f"<{name}>", coordinates[:, axis]) for axis, name in enumerate("xy"))
    sizes = np.array([canvas.width, canvas.height])
    scale = 0.94 * sizes.min() / (max(x.high - x.low, y.high - y.low) or 1)
    points = (coordinates - [sum(x) / 2, sum(y) / 2]) * scale + sizes / 2
    extent = (
        f"x runs from {x.low:.3g} to {x.high:.3g}, and y down from {y.low:.3g} to {y.high:.3g}."
    )
    return points, extent


def in_rows(canvas: Canvas, count: int, most: int) -> Places:
    """List agents that have no place, like the letters on a page."""
    across = max(8, math.ceil(math.sqrt(most * canvas.width / canvas.height)))
    down = math.ceil(most / across)
    pitch = min(canvas.width / across, canvas.height / down)
    rows, columns = np.divmod(np.arange(count), across)
    remark = "The world has no space, so its agents are in the order of classes and ids."
    return Places((np.column_stack([columns, rows]) + 0.5) * pitch, 0.4 * pitch, [remark])
