"""Puts a world's picture together: the cells, the agents over them, and the legend."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pdes.output.legend import Entry, Legend
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.pictures.agents import add_agents
from pdes.rounds.pictures.canvases import Area, Canvas, canvas_for
from pdes.rounds.pictures.cells import AWAKE, CellLayer
from pdes.rounds.pictures.fields import Columns, Spans
from pdes.rounds.pictures.places import coordinate_fields
from pdes.rounds.world import World

CLOSE_UP = 128  # pixels


class Picture(NamedTuple):
    image: Column  # RGB, by row and column
    legend: Legend


class Painter:
    """Draws one world, again and again, at most `side` pixels long.

    With `is_exact` a square cell has one pixel instead, unless agents have positions within cells.
    `spans` is what the painter of the earlier frames had in `spans.known`.
    """

    def __init__(self, world: World, side: int, is_exact: bool = False, spans: Any = None) -> None:
        self.cells, _, *self.agents = world._batches
        is_exact = is_exact and not any(map(coordinate_fields, self.agents))
        self.canvas = canvas_for(world.space, side, is_exact, bool(self.cells.numbers))
        self.space, self.side, self.spans = world.space, side, Spans(spans)
        self.shown: list[str] = []  # the fields of the cells in the latest picture

    @np.errstate(all="ignore")  # what is not finite is not drawn
    def draw(self, members: Mapping[Kind, Columns], trails: Any) -> Picture:
        """Draw the world, given the columns of its cells and of each class of its agents."""
        layer = CellLayer(self.canvas, self.cells, self.spans, bool(self.agents))
        self.shown = layer.add_all(members[self.cells], trails)
        image, agents = self.canvas.paint(layer.colours), {x: members[x] for x in self.agents}
        legend = add_agents(image, self.canvas, agents, self.spans) + layer.legend
        legend = legend or [Entry("The world has no agents, and its cells are all alike.")]
        legend += map(Entry, self.canvas.remarks)
        return finished(self.canvas, image, legend)

    def close_ups(self, image: Column) -> Iterator[Picture]:
        """Cut out the most varied part of the latest picture, if that is too fine to make out."""
        (height, width), crowd = image.shape[:2], self.spans.known.get("<agents>", (0, 0))[1]
        is_fine = (self.shown and self.canvas.pitch < 3) or crowd > height * width / 40
        if not is_fine or min(height, width) < 2 * CLOSE_UP:
            return
        changes = (image != np.roll(image, 1, axis=1)).any(axis=2)
        top = densest_start(changes.sum(axis=1))
        left = densest_start(changes[top : top + CLOSE_UP].sum(axis=0))
        remark = f"A close-up, from {left / width:.0%} across and {top / height:.0%} down."
        yield Picture(image[top : top + CLOSE_UP, left : left + CLOSE_UP], [Entry(remark)])

    def draw_others(self, members: Mapping[Kind, Columns]) -> Iterator[Picture]:
        """Draw what the latest picture left out: a box's side, the cells awake, and fields."""
        cells, space = members[self.cells], self.space
        if isinstance(self.canvas, Area) and np.size(space.size) > 2 and self.agents:
            canvas = Area(space, self.side // 2, (0, 2))
            layer = CellLayer(canvas, self.cells, self.spans, True)
            layer.add_obstacles()
            image = canvas.paint(layer.colours)
            add_agents(image, canvas, {x: members[x] for x in self.agents}, self.spans)
            yield finished(canvas, image, list(map(Entry, canvas.remarks)))
        layer = CellLayer(self.canvas, self.cells, self.spans, False)
        if AWAKE not in self.shown and layer.add_awake(cells):
            yield finished(self.canvas, self.canvas.paint(layer.colours), layer.legend)
        for name in self.cells.numbers:
            layer = CellLayer(self.canvas, self.cells, self.spans, False)
            if name not in self.shown and layer.is_telling(name, cells):
                layer.add_field(name, cells)
                yield finished(self.canvas, self.canvas.paint(layer.colours), layer.legend)


def finished(canvas: Canvas, image: Column, legend: Legend) -> Picture:
    """Turn an image the right way up, and put the remarks at the end of its legend."""
    legend = sorted(legend, key=lambda entry: not (entry.colours or entry.detail))
    return Picture(image[::-1] if canvas.is_upright else image, legend)


def densest_start(counts: Column) -> int:
    """Return where a close-up starts that has the most of these counts near its middle."""
    return int(np.convolve(counts, np.hanning(CLOSE_UP), "valid").argmax())
