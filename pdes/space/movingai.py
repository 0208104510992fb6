"""Reads the grid maps of the MovingAI pathfinding benchmarks (Sturtevant, 2012)."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError
from pdes.support.decoding import read_limited

MAX_BYTES = 1 << 27
FREE = ".GS"  # ground, and swamp, which can be entered from ground
BLOCKED = "@OTW"  # out of bounds, trees, water
# HOG2's other types. Their heights make cliffs between cells, which free cells cannot express.
TYPES_WITH_HEIGHTS = ("OCTILE-CORNER", "RAW")


def read_free(path: Path) -> NDArray[np.bool_]:
    """Read which cells of a map can be entered."""
    text = read_limited(path, "map", MAX_BYTES).upper()
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line]
    words = [line.split() for _, line in lines[:20]]
    if ["MAP"] not in words:
        raise InputError(f"{path} is not a MovingAI map: its header has no line `map`.")
    end = words.index(["MAP"])
    header, rows = {line[0]: line[-1] for line in words[:end]}, lines[end + 1 :]
    if header.get("TYPE") in TYPES_WITH_HEIGHTS:
        raise InputError(
            f"The map {path} is of type {header['TYPE'].lower()}, which has heights, and only flat "
            "maps can be read. Save it as `type octile`, with only its rows of terrain."
        )
    for key in ("HEIGHT", "WIDTH"):
        if not header.get(key, "").isdecimal() or len(header[key]) > 9:
            raise InputError(f"The header of {path} does not give a number for `{key.lower()}`.")
    height, width = int(header["HEIGHT"]), int(header["WIDTH"])
    if len(rows) != height:
        raise InputError(f"The map {path} has {len(rows)} rows, but its header says {height}.")
    for number, row in rows:
        if unknown := row.strip(FREE + BLOCKED):
            raise InputError(f"Line {number} of {path} has the unknown terrain {unknown[0]!r}.")
        if len(row) != width:
            raise InputError(f"Line {number} of {path} has {len(row)} cells, not {width}.")
    terrain = np.frombuffer("".join(row for _, row in rows).encode(), np.uint8)
    return np.isin(terrain, list(FREE.encode())).reshape(height, width if height else 0)
