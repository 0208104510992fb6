"""Animates an exploration, from the tables `moves` and `meetings`.

Robots that have merged, directly or through others, are a *team*, and have one colour. A cell has a
pale shade of the team that first entered it, so two maps are seen to become one.
"""

import colorsys
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .area import Area

WIDTH, HEIGHT, HEADER = 880, 600, 52  # pixels: the most that the map takes, and the text above it
MAX_FRAMES = 150
LEAST_FRAME_TIME = 5.0  # a robot's mean stay in a cell
FIRST_SPEED = 0.3  # of the mean. Most meetings are early, so the film starts slowly
RING_FRAMES = 6
HUES = 24
WALL, UNKNOWN, INK, PAPER = (55, 71, 79), (226, 230, 234), (28, 36, 48), (255, 255, 255)

Array = NDArray[Any]


def shades(saturation: float, value: float) -> Array:
    """A colour for each team, in an order that keeps the hues of neighbours apart."""
    hues = (0.58 + np.arange(HUES) * 0.381966) % 1
    return np.rint([colorsys.hsv_to_rgb(x, saturation, 255 * value) for x in hues]).astype(np.uint8)


STRONG, PALE = shades(0.9, 0.85), shades(0.33, 1.0)


def table_of(result: pdes.Result, name: str, *fields: str) -> dict[str, Array]:
    """A table, or its columns with no rows."""
    return result.tables.get(name) or {x: np.zeros(0, int) for x in ("time", "lp", *fields)}


class Story:
    """The state of an exploration, which `advance` moves on through its rows."""

    def __init__(self, cells: int, result: pdes.Result) -> None:
        self.cells, robots = cells, result.states[cells:]
        self.moves = table_of(result, "moves", "cell")
        self.meetings = table_of(result, "meetings", "cell", "other", "merged")
        self.places, self.teams = np.full(len(robots), -1), np.arange(len(robots))
        self.finders = np.full(cells, -1)  # the robot that first entered each cell
        self.time = -math.inf
        # A robot's last row of coverage is that of its finish, if it has finished.
        coverage, self.finishes = table_of(result, "coverage"), np.zeros(len(robots))
        np.maximum.at(self.finishes, coverage["lp"] - cells, coverage["time"])
        self.finishes[[not robot.finished for robot in robots]] = math.inf

    def advance(self, time: float) -> list[tuple[int, bool]]:
        """Go on to `time`. Returns the meetings on the way: the cell, and whether they merged."""
        moves, meetings = (self.rows_until(time, table) for table in (self.moves, self.meetings))
        robots, cells = moves["lp"] - self.cells, moves["cell"]
        entered, firsts = np.unique(cells, return_index=True)
        is_new = self.finders[entered] < 0
        self.finders[entered[is_new]] = robots[firsts[is_new]]
        moved, lasts = np.unique(robots[::-1], return_index=True)
        self.places[moved] = cells[::-1][lasts]
        merged = meetings["merged"].astype(bool)
        for pair in zip(
            meetings["lp"][merged] - self.cells, meetings["other"][merged], strict=True
        ):
            small, large = sorted((self.teams == self.teams[x] for x in pair), key=np.count_nonzero)
            self.teams[small] = self.teams[large][0]
        self.time = time
        return list(zip(meetings["cell"].tolist(), merged.tolist(), strict=True))

    def rows_until(self, time: float, table: dict[str, Array]) -> dict[str, Array]:
        rows = slice(*np.searchsorted(table["time"], [self.time, time], "right"))
        return {name: column[rows] for name, column in table.items()}

    def figures(self) -> list[str]:
        teams, robots = len(np.unique(self.teams)), len(self.teams)
        return [
            f"time {self.time:,.0f}",
            f"{teams:,} team{'s' * (teams > 1)}",
            f"{100 * np.count_nonzero(self.finders >= 0) // self.cells}% visited",
            f"{np.count_nonzero(self.finishes <= self.time):,} of {robots:,} robots finished",
        ]


class Stage:
    """The area in pixels: the cell behind each, and the centre of each cell."""

    def __init__(self, area: Area, robots: int) -> None:
        from PIL import ImageFont

        rows, columns = (area.positions - area.positions.min(axis=0)).T + (not area.hexagonal)
        shift, row_height = (0.5, math.sqrt(3) / 2) if area.hexagonal else (0.0, 1.0)
        grid = np.full((rows.max() + 2, columns.max() + 2), -1)  # its last row and column are wall
        grid[rows, columns] = np.arange(len(rows))
        across, down = grid.shape[1] - shift, (grid.shape[0] - area.hexagonal) * row_height
        pitch = min(WIDTH / across, HEIGHT / down)
        pitch = math.floor(pitch) if pitch > 4 else pitch
        y, x = np.ogrid[: math.ceil(down * pitch), : math.ceil(across * pitch)]
        row = np.minimum(y / (pitch * row_height), len(grid) - 1).astype(int)
        self.pixels = grid[row, np.floor(x / pitch - shift * (row % 2)).astype(int)]
        self.width = max(x.size, 600)  # which the header needs
        self.left = (self.width - x.size) // 2
        centres = np.column_stack([columns + 0.5 + shift * (rows % 2), (rows + 0.5) * row_height])
        self.centres = pitch * centres + (self.left, HEADER)
        self.radius = float(np.clip(0.2 * math.sqrt(self.pixels.size / robots), 1.5, 6))
        self.font = ImageFont.load_default(15)

    def draw(self, story: Story, rings: list[tuple[int, int, bool]]) -> Array:
        """Draw one frame. A ring is its age in frames, its cell, and whether it is a merge's."""
        from PIL import Image, ImageDraw

        hues = story.teams % HUES
        colours = np.concatenate([PALE[hues], [UNKNOWN]])[story.finders]
        ground = np.concatenate([colours, [WALL]]).astype(np.uint8).take(self.pixels, 0)
        image = Image.new("RGB", (self.width, HEADER + len(ground)), PAPER)
        image.paste(Image.fromarray(ground), (self.left, HEADER))
        pen = ImageDraw.Draw(image)
        for age, cell, merged in rings:
            self.draw_ring(pen, self.centres[cell].tolist(), self.radius, age, merged)
        for robot in np.flatnonzero(story.places >= 0):
            is_finished = story.finishes[robot] <= story.time
            centre = self.centres[story.places[robot]].tolist()
            self.draw_robot(pen, centre, self.radius, tuple(STRONG[hues[robot]]), is_finished)
        self.draw_header(pen, story)
        return np.asarray(image)

    def draw_robot(self, pen: Any, centre: Any, radius: float, colour: Any, is_done: bool) -> None:
        if is_done:
            pen.circle(centre, radius - 1, PAPER, colour, 2)
        else:
            pen.circle(centre, radius, colour, INK if radius > 3 else None)

    def draw_ring(self, pen: Any, centre: Any, radius: float, age: int, merged: bool) -> None:
        if merged:
            pen.circle(
                centre, radius * (1.6 + 0.7 * age), None, INK, math.ceil(radius / (2 + age / 2))
            )
        elif age < RING_FRAMES // 2:
            pen.circle(centre, radius * 1.8, None, INK, 1)

    def draw_header(self, pen: Any, story: Story) -> None:
        pen.rectangle((0, 0, self.width, HEADER - 1), PAPER)
        for x, text in zip((4, 130, 250, 380), story.figures(), strict=True):
            pen.text((x, 13), text, INK, self.font, "lm")
        colour = tuple(STRONG[0])
        self.draw_robot(pen, (12, 37), 6, colour, False)
        self.draw_ring(pen, (258, 37), 5, 0, False)
        self.draw_ring(pen, (388, 37), 5.5, 0, True)
        self.draw_robot(pen, (518, 37), 6, colour, True)
        key = "a robot, in its team's colour", "a meeting", "maps merge", "finished"
        for x, text in zip((26, 274, 404, 532), key, strict=True):
            pen.text((x, 37), text, WALL, self.font, "lm")


def animation(area: Area, result: pdes.Result) -> Iterator[Array]:
    """Yield the frames of a run of traced robots."""
    story = Story(len(area.places), result)
    stage = Stage(area, len(story.teams))
    count = int(np.clip(result.time / LEAST_FRAME_TIME, 1, MAX_FRAMES))
    rings: list[tuple[int, int, bool]] = []
    for share in np.arange(1, count + 1) / count:
        meetings = story.advance(result.time * share * (1 - (1 - FIRST_SPEED) * (1 - share)))
        rings = [(age + 1, cell, merged) for age, cell, merged in rings if age + 1 < RING_FRAMES]
        rings += [(0, *meeting) for meeting in meetings]
        yield stage.draw(story, rings)
