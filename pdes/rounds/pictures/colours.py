"""The colours of a picture: a dark ground, bright agents, and cells that are dim under those."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pdes.rounds.kinds import Column

GROUND, MARGIN = (0, 24, 44), (0, 12, 24)
EDGE, NODE, WALL, TRAIL = (70, 98, 124), (104, 128, 150), (140, 148, 158), (140, 92, 28)
LEVELS = 32  # of a scale, so that a picture has few colours and a small file


def parsed(text: str) -> Column:
    return np.frombuffer(bytes.fromhex(text), np.uint8).reshape(-1, 3)


def scale_through(stops: Column) -> Column:
    """Return `LEVELS` colours that pass evenly through some."""
    places, known = np.linspace(0, 1, LEVELS), np.linspace(0, 1, len(stops))
    return np.column_stack([np.interp(places, known, x) for x in stops.T]).round().astype(np.uint8)


AGENTS = parsed(
    "f5f5f0 ff5a46 50b4ff ffd646 6ee182 c88cff ff9ec8 46e6dc ff9c3c c8e650 a0aab4 c8966e"
)
CELLS = parsed("50d278 ff7841 8c7096 5aa0ff f0d250 be82f0 46d2d2 f082b4 b4d246 c8966e f0f0e6")
AGENT_SCALE = scale_through(parsed("4696ff b478f0 ff6e78 ffb446 fffaaa"))
CELL_SCALE = scale_through(parsed("00182c 32468c 238c8c 5ac864 fae63c"))
DIM_CELL_SCALE = scale_through(parsed("00182c 1e4664 467882"))


def dimmed(colours: Column) -> Column:
    """Return colours halfway to the ground's."""
    return ((colours + np.array(GROUND)) // 2).astype(np.uint8)


def as_text(colours: Iterable[Any]) -> tuple[str, ...]:
    return tuple("#{:02x}{:02x}{:02x}".format(*colour) for colour in colours)


def blend(image: Column, places: Any, colours: Any, opacities: Column) -> None:
    """Lay colours over some rows of an array of colours. Opacities are rounded up to eighths."""
    shares = np.ceil(8 * opacities)[:, None] / 8
    image[places] = image[places] * (1 - shares) + np.asarray(colours) * shares
