"""Lays the cells of a space out on an image.

A *spot* is what gets one colour: a cell, or all the cells behind one pixel.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdes.rounds.kinds import Column
from pdes.rounds.pictures import colours
from pdes.rounds.pictures.graph_layout import lay_out
from pdes.space.continuous import Continuous
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons

ROW_HEIGHT = math.sqrt(3) / 2  # of hexagons, in their widths
LEAST_HEXAGON = 4  # pixels: smaller ones are drawn as squares
LEAST_ARROWED = 6  # pixels: between discs of a smaller radius, links show no direction
ARROWHEAD = np.array([1, 2.1 + 0.45j, 2.1 - 0.45j])  # in radii, back from a disc and sideways
THINNEST = 24  # an image is at least this part of its length wide
MAX_INK = 1.0  # the length of a graph's lines, for each pixel. Beyond it, some are left out


class Canvas(ABC):
    """The geometry of one space's pictures. Lengths are in pixels."""

    width: int
    height: int
    spots: int
    pitch: float  # from one cell to the next
    dot_share = 0.36  # the radius of an agent's dot, in pitches
    least_radius = 0.0
    obstacles: Column | None = None  # for each cell, whether the space itself bars it
    blank = colours.GROUND  # a cell of which nothing is shown
    is_upright = False  # whether the finished image is turned over, to have row 0 at the bottom
    remarks: tuple[str, ...] = ()

    def mean(self, values: Column) -> Column:
        """Return the mean of the cells' values in each spot. Where that is one cell, its value."""
        return values

    def spot_of(self, cells: Column) -> Column:
        """Return each cell's spot, or `spots` for one that is not shown."""
        return cells

    @abstractmethod
    def locate(self, cells: Column) -> Column:
        """Return the x and y of each cell's centre, or NaN for one that is not shown."""

    @abstractmethod
    def paint(self, spot_colours: Column) -> Column:
        """Return the RGB image of spots in these colours. It may share their memory."""


class Lattice(Canvas):
    """Square cells, with row 0 at the top. Without a longest `side`, each has one pixel."""

    def __init__(self, width: int, height: int, depth: int, side: int | None) -> None:
        self.shape = depth, height, width
        counts = np.array([width, height])
        self.blocks = -(-counts // side) if side else np.ones(2, int)  # cells along a spot
        self.blocks = np.minimum(self.blocks.max(), np.maximum(1, counts // THINNEST))
        self.across, self.down = (-(-counts // self.blocks)).tolist()
        zoom = max(1, side // max(self.across, self.down)) if side else 1
        zooms = [max(zoom, (side or 0) // THINNEST // x) for x in (self.across, self.down)]
        self.width, self.height = zooms[0] * self.across, zooms[1] * self.down
        self.cell_size = np.array(zooms) / self.blocks
        self.spots, self.pitch = self.across * self.down, float(self.cell_size.min())
        self.least_radius = max(1.5, min(6, max(zooms) / 8)) if side else 0.0
        self.remarks = ("Seen from above, through all layers.",) * (depth > 1)
        if self.blocks.max() > 1:
            self.remarks += ("A pixel is the mean of {} x {} cells.".format(*self.blocks),)

    def mean(self, values: Column) -> Column:
        if len(values) == self.spots:
            return values
        (depth, height, width), (across, down) = self.shape, self.blocks
        layers, starts = values.reshape(self.shape), np.arange(0, width, across)
        lengths, rows = np.diff(starts, append=width), []
        with np.errstate(all="ignore"):
            for top in range(0, height, down):
                band = layers[:, top : top + down]
                sums = np.add.reduceat(band.sum(axis=(0, 1), dtype=float), starts)
                rows.append(sums / (depth * band.shape[1] * lengths))
        return np.concatenate(rows)

    def coordinates(self, cells: Column) -> tuple[Column, Column]:
        rows, x = np.divmod(cells, self.shape[2])
        return x, rows % self.shape[1]

    def spot_of(self, cells: Column) -> Column:
        x, y = self.coordinates(cells)
        return y // self.blocks[1] * self.across + x // self.blocks[0]

    def locate(self, cells: Column) -> Column:
        return (np.column_stack(self.coordinates(cells)) + 0.5) * self.cell_size

    def paint(self, spot_colours: Column) -> Column:
        image = spot_colours.reshape(self.down, self.across, 3)
        if (self.height, self.width) == image.shape[:2]:
            return image
        rows = np.arange(self.height) * self.down // self.height
        return image.take(np.arange(self.width) * self.across // self.width, 1).take(rows, 0)


class Area(Lattice):
    """A continuous space over its grid of cells, along two of its `axes`.

    The second axis points up, but for y on a map, whose row 0 is at the top.
    """

    def __init__(self, space: Continuous, side: int, axes: tuple[int, int] = (0, 1)) -> None:
        hidden, lengths = 3 - sum(axes), np.array(space.size)[[*axes]]
        counts = space._counts
        super().__init__(counts[axes[0]], counts[axes[1]], counts[hidden], side)
        sides = np.maximum(side // THINNEST, np.rint(side * lengths / lengths.max()))
        self.width, self.height = sides.astype(int).tolist()
        self.axes, self.scales = [*axes], sides / lengths
        if space.free is not None:
            by_axis = space.free.T.reshape(counts)
            self.obstacles = ~by_axis.transpose(hidden, axes[1], axes[0]).ravel()
        self.is_upright = space.free is None or axes[1] == 2
        across, other = (f"{'xyz'[n]} from 0 to {space.size[n]:g}" for n in axes)
        way = "up" if self.is_upright else "down"
        view = f" Seen along {'xyz'[hidden]}." * (len(space.size) > 2)
        self.remarks = (f"Across is {across}, and {way} is {other}.{view}",)


class OneCell(Canvas):
    """A world with no space."""

    def __init__(self, side: int) -> None:
        self.width, self.height, self.spots, self.pitch = side, 5 * side // 8, 1, side

    def locate(self, cells: Column) -> Column:
        return np.full((len(cells), 2), (self.width / 2, self.height / 2))

    def paint(self, spot_colours: Column) -> Column:
        return np.tile(spot_colours, (self.height, self.width, 1))


class Mapped(Canvas):
    """Any shapes. `pixels` has each one's spot. The next three are margin, edge and ground."""

    pixels: Column

    def paint(self, spot_colours: Column) -> Column:
        others = np.array([colours.MARGIN, colours.EDGE, colours.GROUND], np.uint8)
        return np.concatenate([spot_colours, others]).take(self.pixels, 0)


class Honeycomb(Mapped):
    """Hexagons. Each pixel belongs to the nearest centre."""

    least_radius = 1.5

    def __init__(self, space: Hexagons, side: int) -> None:
        self.across, self.spots, self.pitch = space.width, space.size, hexagon_pitch(space, side)
        self.width = math.ceil(self.pitch * (space.width + 0.5))
        self.height = math.ceil(self.pitch * ROW_HEIGHT * (space.height + 1 / 3))
        y, x = ((each + 0.5) / self.pitch for each in np.ogrid[: self.height, : self.width])
        above = np.floor(y / ROW_HEIGHT - 2 / 3).astype(int)
        found = []
        for row in above, above + 1:
            column = np.floor(x - row % 2 / 2).astype(int)
            distance = np.hypot(x - row % 2 / 2 - column - 0.5, y - (row + 2 / 3) * ROW_HEIGHT)
            is_inside = (column >= 0) & (column < space.width) & (row >= 0) & (row < space.height)
            found.append((distance, np.where(is_inside, row * space.width + column, self.spots)))
        self.pixels = np.where(found[0][0] <= found[1][0], found[0][1], found[1][1])

    def locate(self, cells: Column) -> Column:
        row, column = np.divmod(cells, self.across)
        return self.pitch * np.column_stack(
            [column + 0.5 + row % 2 / 2, (row + 2 / 3) * ROW_HEIGHT]
        )


class Network(Mapped):
    """A graph: a disc for each cell, and a line for each edge."""

    blank = colours.NODE
    dot_share = 0.5

    def __init__(self, graph: Graph, side: int, shows_cells: bool) -> None:
        tails = np.repeat(np.arange(graph.size), np.diff(graph._first_edge))
        self.cells, points, edges = lay_out(graph.size, tails, graph._heads)
        self.spots, self.size = len(self.cells), graph.size
        radius = float(np.clip(0.16 * side / math.sqrt(self.spots), 1, side / 50))
        points *= (side - 4 * radius) / (points.max() or 1)
        points = np.rint(points + 2 * radius)
        self.points = np.concatenate([points + 0.5, np.full((1, 2), np.nan)])
        self.width, self.height = (points.max(axis=0) + 2 * radius).astype(int).tolist()
        self.pitch, self.least_radius = 2 * radius + 1, radius
        if shows_cells:  # as a ring round its agent
            self.dot_share, self.least_radius = 0.25, radius / 2
        ink = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1).sum()
        drawn = edges[:: 1 + int(ink / (MAX_INK * self.width * self.height))]
        arrows = self.one_way(drawn, tails, graph._heads) if radius >= LEAST_ARROWED else drawn[:0]
        self.pixels = self.draw_pixels(points, drawn, arrows, radius)
        self.remarks = (f"A graph of {graph.size:,} cells and {len(tails):,} directed edges.",)
        self.remarks += ("A link with an arrow goes only that way.",) * bool(len(arrows))
        if self.spots < graph.size or len(drawn) < len(edges):
            self.remarks += (f"{self.spots:,} cells and {len(drawn):,} links are shown.",)

    def one_way(self, links: Column, tails: Column, heads: Column) -> Column:
        """Return the links, pairs of spots, that have no edge back: each from tail to head."""
        both = np.concatenate([links, links[:, ::-1]])
        first, second = self.cells[both].T
        return both[~np.isin(second * self.size + first, tails * self.size + heads)]

    def draw_pixels(self, points: Column, edges: Column, arrows: Column, radius: float) -> Column:
        from PIL import Image, ImageDraw  # so that `import pdes` does not pay for it

        image, edge = Image.new("I", (self.width, self.height), self.spots + 2), self.spots + 1
        pen, thickness = ImageDraw.Draw(image), max(1, round(radius / 4))
        for line in points[edges].reshape(-1, 4).tolist():
            pen.line(line, edge, thickness)
        for corners in arrowheads(points[arrows], radius).tolist():
            pen.polygon(corners, edge)
        for spot, centre in enumerate(points.tolist()):
            pen.circle(centre, math.floor(radius), spot, edge if radius >= 3 else None)
        return np.asarray(image)

    def mean(self, values: Column) -> Column:
        return values[self.cells]

    def spot_of(self, cells: Column) -> Column:
        spots = np.searchsorted(self.cells, cells)
        return np.where(self.cells.take(spots, mode="clip") == cells, spots, self.spots)

    def locate(self, cells: Column) -> Column:
        return self.points[self.spot_of(cells)]


def arrowheads(lines: Column, radius: float) -> Column:
    """Return for each line x and y of a triangle's corners, which points at the disc at its end."""
    starts, ends = (lines @ [1, 1j]).T[:, :, None]
    corners = ends + radius * np.exp(1j * np.angle(starts - ends)) * ARROWHEAD
    return corners.view(float)


def hexagon_pitch(space: Hexagons, side: int) -> float:
    return side / max(space.width + 0.5, ROW_HEIGHT * (space.height + 1 / 3))


def canvas_for(space: Any, side: int, is_exact: bool, shows_cells: bool) -> Canvas:
    """Make a canvas of at most `side` pixels. If `is_exact`, square cells get a pixel each."""
    if isinstance(space, Graph):
        return Network(space, side, shows_cells)
    if isinstance(space, Continuous):
        return Area(space, side)
    if space.size == 1:
        return OneCell(side)
    if isinstance(space, Hexagons) and hexagon_pitch(space, side) >= LEAST_HEXAGON:
        return Honeycomb(space, side)
    return Lattice(
        space.width, space.height, getattr(space, "depth", 1), None if is_exact else side
    )
