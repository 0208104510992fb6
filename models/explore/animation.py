"""Animates an exploration, from the tables `moves` and `meetings`.

Robots that have merged, directly or through others, are a *team*, and have one colour. A cell has a
pale shade of the team that first entered it, so two maps are seen to become one.
"""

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
SEARCH_SHARE = 0.8  # of the frames, for the time until nearly all cells have been visited
RING_FRAMES, TAIL_CELLS = 6, 5
WALL, UNKNOWN, INK, PAPER = (55, 71, 79), (238, 240, 243), (28, 36, 48), (255, 255, 255)
# Of the teams, from the one that lasts longest.
HUES = "1e78d2 f08214 2da046 d7323c 8c55c8 14aab4 d7b400 e664aa 8c5a3c 82b414 4646b4 00785a"
STRONG = np.frombuffer(bytes.fromhex(HUES), np.uint8).reshape(-1, 3)
PALE = 255 - (255 - STRONG) // 5 * 2

Array = NDArray[Any]


def table_of(result: pdes.Result, name: str, *fields: str) -> dict[str, Array]:
    """A table, or its columns with no rows."""
    return result.tables.get(name) or {x: np.zeros(0, int) for x in ("time", "lp", *fields)}


class Story:
    """The state of an exploration, which `advance` moves on through its rows."""

    def __init__(self, cells: int, result: pdes.Result) -> None:
        self.cells, robots = cells, result.states[cells:]
        self.moves = table_of(result, "moves", "cell")
        self.meetings = table_of(result, "meetings", "cell", "other", "merged")
        self.paths: list[list[int]] = [[] for _ in robots]  # their cells since the last frame
        self.teams = np.arange(len(robots))  # each is named by one of its robots
        ended = self.unite(outcome := self.teams.copy(), self.meetings)
        lasting = [*np.argsort(-np.bincount(outcome))[: len(robots) - len(ended)], *ended[::-1]]
        self.hues = np.argsort(lasting) % len(STRONG)  # by team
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
        self.paths = [path[-1:] for path in self.paths]
        for robot, cell in zip(robots.tolist(), cells.tolist(), strict=True):
            self.paths[robot].append(cell)
        self.unite(self.teams, meetings)
        self.time = time
        return list(zip(meetings["cell"].tolist(), meetings["merged"].tolist(), strict=True))

    def unite(self, teams: Array, meetings: dict[str, Array]) -> list[int]:
        """At each merge, let the smaller team join the larger. Returns the teams that end."""
        merged, ended = meetings["merged"].astype(bool), []
        for pair in zip(
            meetings["lp"][merged] - self.cells, meetings["other"][merged], strict=True
        ):
            small, large = sorted(teams[[*pair]], key=lambda team: np.count_nonzero(teams == team))
            if small != large:
                teams[teams == small] = large
                ended.append(small)
        return ended

    def rows_until(self, time: float, table: dict[str, Array]) -> dict[str, Array]:
        rows = slice(*np.searchsorted(table["time"], [self.time, time], "right"))
        return {name: column[rows] for name, column in table.items()}

    def frame_times(self, end: float) -> Array:
        """Even times while new cells are found, and then ever quicker ones up to the `end`."""
        count = int(np.clip(end / LEAST_FRAME_TIME, 1, MAX_FRAMES))
        shares = np.arange(1, count + 1) / count
        finds = self.moves["time"][np.unique(self.moves["cell"], return_index=True)[1]]
        search = float(np.quantile(finds, 0.99)) if len(finds) else end
        steady = min(end, search / SEARCH_SHARE)
        rush = np.maximum(0, (shares - SEARCH_SHARE) / (1 - SEARCH_SHARE)) ** 3
        return np.append((steady * shares + (end - steady) * rush)[:-1], end)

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
        self.outside = PAPER if area.hexagonal else WALL
        self.width = max(x.size, 600)  # which the header needs
        self.left = (self.width - x.size) // 2
        centres = np.column_stack([columns + 0.5 + shift * (rows % 2), (rows + 0.5) * row_height])
        self.centres = pitch * centres + (self.left, HEADER)
        self.radius = float(np.clip(0.2 * math.sqrt(self.pixels.size / robots), 1.5, 6))
        self.font = ImageFont.load_default(15)

    def draw(self, story: Story, rings: list[tuple[int, int, bool]]) -> Array:
        """Draw one frame. A ring is its age in frames, its cell, and whether it is a merge's."""
        from PIL import Image, ImageDraw

        hues = story.hues[story.teams]
        colours = np.concatenate([PALE[hues], [UNKNOWN]])[story.finders]
        ground = np.concatenate([colours, [self.outside]]).astype(np.uint8).take(self.pixels, 0)
        image = Image.new("RGB", (self.width, HEADER + len(ground)), PAPER)
        image.paste(Image.fromarray(ground), (self.left, HEADER))
        pen = ImageDraw.Draw(image)
        for age, cell, merged in rings:
            self.draw_ring(pen, self.centres[cell].tolist(), self.radius, age, merged)
        for path, hue, finish in zip(story.paths, hues, story.finishes, strict=True):
            if tail := self.centres[path[-TAIL_CELLS:]].ravel().tolist():  # it has landed
                colour = tuple(STRONG[hue])
                pen.line(tail, colour, math.ceil(self.radius / 3))
                self.draw_robot(pen, tail[-2:], self.radius, colour, bool(finish <= story.time))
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
    rings: list[tuple[int, int, bool]] = []
    for time in story.frame_times(result.time):
        meetings = story.advance(time)
        rings = [(age + 1, cell, merged) for age, cell, merged in rings if age + 1 < RING_FRAMES]
        rings += [(0, *meeting) for meeting in meetings]
        yield stage.draw(story, rings)
