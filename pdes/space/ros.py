"""Reads the maps of ROS `map_server`: a YAML file that names an image and says how to read it.

A pixel is free where Nav2's `map_io` gives it an occupancy of 0.
"""

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from pdes.errors import InputError, warn
from pdes.space.images import read_lightness
from pdes.support.decoding import read_limited, with_decimal_point

MAX_BYTES = 1 << 20
MODES = ("trinary", "scale", "raw")
SUFFIXES = (".yaml", ".yml")
TRUTHS = {
    **dict.fromkeys(("0", "false", "no", "n", "off"), False),
    **dict.fromkeys(("1", "true", "yes", "y", "on"), True),
}


def read_free(path: Path) -> NDArray[np.bool_]:
    """Read which pixels are free, by the map's mode and thresholds."""
    settings = read_settings(path)
    mode, negate = settings.get("mode", "trinary").lower(), settings.get("negate", "0").lower()
    for key in ("image",) if mode == "raw" else ("image", "free_thresh"):
        if not settings.get(key):
            raise InputError(f"The ROS map {path} does not give `{key}`.")
    if mode not in MODES:
        raise InputError(f"In {path}, `mode` must be one of {', '.join(MODES)}, not {mode!r}.")
    if negate not in TRUTHS:
        raise InputError(f"In {path}, `negate` must be 0 or 1, not {negate!r}.")

    lightness, opaque = read_lightness(find_image(path, settings["image"]))
    if mode == "raw":  # the grey is the occupancy itself, whatever the other settings and alpha
        return np.round(255 * lightness) == 0
    free_limit, occupied_limit = read_thresholds(path, settings)
    # Rounding keeps a pixel that lies exactly on a threshold on the same side at any bit depth.
    occupancy = (lightness if TRUTHS[negate] else 1 - lightness).round(12)
    free = occupancy <= free_limit
    if mode == "scale":  # the span between the thresholds becomes 0 to 100, in whole numbers
        free |= 100 * (occupancy - free_limit) < (occupied_limit - free_limit) / 2
    return free & opaque


def read_thresholds(path: Path, settings: dict[str, str]) -> tuple[float, float]:
    """Return the occupancy up to which a pixel is free, and that from which it is occupied."""
    free = threshold(path, "free_thresh", settings["free_thresh"])
    occupied = threshold(path, "occupied_thresh", settings.get("occupied_thresh", "1"))
    if free > occupied:
        warn(
            f"In {path}, `free_thresh` is above `occupied_thresh`. What lies between them counts "
            "as occupied, as in ROS 1, though Nav2 takes it as free. They may be swapped."
        )
    return min(free, occupied), occupied


def read_yaml_text(path: Path) -> str:
    return read_limited(path, "map", MAX_BYTES).replace("\t", " ").replace("\xa0", " ")


def read_settings(path: Path) -> dict[str, str]:
    """Read a map's YAML as text values, by keys in lower case."""
    text = read_yaml_text(path)
    try:
        document: Any = yaml.load(text, yaml.BaseLoader)  # builds only strings, lists and dicts
    except RecursionError:
        raise InputError(f"The map {path} is nested too deeply.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or type(error).__name__
        raise InputError(f"The map {path} is not valid YAML{where}: {problem}.") from None
    if not isinstance(document, dict):
        raise InputError(f"The map {path} is not a ROS map: it has no `key: value` lines.")
    return {
        key.lower(): value.strip() if isinstance(value, str) else "[...]"
        for key, value in document.items()
    }


def threshold(path: Path, key: str, text: str) -> float:
    """Parse the setting `key` as a number from 0 to 1."""
    try:
        value = float(with_decimal_point(text))
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise InputError(f"In {path}, `{key}` must be a number from 0 to 1, not {text!r}.")
    return value


def find_image(path: Path, name: str) -> Path:
    """Find the image as named, or else in another letter case, as Windows would."""
    image = path.parent / name.replace("\\", "/")
    try:
        if image.exists():
            return image
        alike = [file for file in image.parent.iterdir() if file.name.lower() == image.name.lower()]
    except OSError:
        return image
    return alike[0] if len(alike) == 1 else image
