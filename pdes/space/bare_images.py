"""Reads a map that is given as an image: by the ROS YAML beside it, or else by its lightness."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, warn
from pdes.space import ros
from pdes.space.images import read_lightness

OCCUPIED, UNKNOWN, FREE = 0, 205, 254  # the greys that ROS `map_saver` writes


def read_free(path: Path) -> NDArray[np.bool_]:
    """Read which pixels of an image are free."""
    lightness, opaque = read_lightness(path)
    files = yaml_files_beside(path)
    namesakes = [file for file in files if file.stem.lower() == path.stem.lower()]
    for group in namesakes, files:
        if describing := [file for file in group if describes(file, path)]:
            return read_agreed(describing, path)
    greys = (255 * lightness).round()
    is_from_ros = (greys == UNKNOWN).any() and np.isin(greys, (OCCUPIED, UNKNOWN, FREE)).all()
    if stale := [file for file in namesakes if mentions(file, "free_thresh")]:
        warn(
            f"{stale[0]} cannot be read, or names another image, so all light pixels of {path} "
            f"count as free. To use its thresholds, give it the line `image: {path.name}`."
        )
    elif is_from_ros:
        warn(
            f"{path} looks like a ROS map with no YAML file beside it, so its grey {UNKNOWN}, "
            "which is unknown space in ROS, counts as free. Give the map's .yaml file instead."
        )
    return (lightness >= 0.5) & opaque


def yaml_files_beside(image: Path) -> list[Path]:
    try:
        files = sorted(image.parent.iterdir())
    except OSError:  # a folder that may be entered but not listed
        files = [image.with_suffix(suffix) for suffix in ros.SUFFIXES]
    return [file for file in files if file.suffix.lower() in ros.SUFFIXES and file.is_file()]


def mentions(file: Path, word: str) -> bool:
    try:
        return word in ros.read_yaml_text(file).lower()
    except InputError:
        return False


def describes(file: Path, image: Path) -> bool:
    """Tell whether a YAML file is a ROS map of this image."""
    try:
        settings = ros.read_settings(file) if mentions(file, "free_thresh") else {}
        return ros.find_image(file, settings["image"]).samefile(image)
    except (KeyError, OSError, ValueError):
        return False


def read_agreed(files: list[Path], image: Path) -> NDArray[np.bool_]:
    """Read the free pixels by some YAML files of one image, or raise if they disagree."""
    free = ros.read_free(files[0])
    for other in files[1:]:
        if not np.array_equal(free, ros.read_free(other)):
            raise InputError(
                f"{files[0]} and {other} disagree on which pixels of {image} are free. "
                "Give one of them as the map."
            )
    return free
