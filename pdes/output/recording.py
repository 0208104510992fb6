"""Writes recordings as PNG TAR: an uncompressed tar of `0.png`, `1.png`, ..., and two text files.

Each frame is on disk before the next round begins, and carries the format's version and its own
legend, so a recording that is cut short is whole up to there.
"""

import io
import itertools
import os
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from pdes.errors import InputError, ModelError
from pdes.output.files import checksum_of
from pdes.output.legend import Legend, encode_legend

VERSION = 2
VERSION_KEY, LEGEND_KEY = "pdes recording", "pdes legend"


def checked_frame(pixels: Any) -> Any:
    """Return a user's frame as an array, or raise `ModelError` if it is no RGB image."""
    image = np.asarray(pixels)
    if image.dtype != np.uint8 or image.shape[2:] != (3,) or not image.size:
        raise ModelError(
            "A frame must be an array of uint8 with the shape (height, width, 3), "
            f"not of {image.dtype} with {image.shape}."
        )
    return image


class Recorder:
    """A recording that is being written.

    Given what `save` returned, it goes on from there, in `path` or in a copy of one of `earlier`.
    """

    def __init__(self, path: Path, saved: Any = None, earlier: Sequence[Path] = ()) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if saved:
                self.restore(saved, [path, *earlier])
            self.file = path.open("ab" if saved else "wb")
        except OSError as error:
            raise InputError(f"Cannot record to {path}: {error.strerror}.") from None
        self.times = tempfile.TemporaryFile()  # noqa: SIM115
        self.times.write(saved["times"] if saved else b"NumAnts,TimeMs\n")
        self.frames = saved["frames"] if saved else 0
        self.seconds = saved["seconds"] if saved else 0.0
        self.checksum = saved["crc"] if saved else 0
        self.began = time.perf_counter()

    def save(self) -> dict[str, Any]:
        """Flush the file to disk, and return what a checkpoint needs to go on from here."""
        os.fsync(self.file.fileno())
        self.times.seek(0)
        written = {"size": self.file.tell(), "crc": self.checksum}
        return {
            **written,
            "frames": self.frames,
            "seconds": self.seconds,
            "times": self.times.read(),
        }

    def restore(self, saved: dict[str, Any], files: list[Path]) -> None:
        """Reduce the recording to its saved part, from the first of `files` that has it."""
        source = next((x for x in files if checksum_of(x, saved["size"]) == saved["crc"]), None)
        if source is None:
            raise InputError(f"The checkpoint's recording, {files[-1]}, was changed or removed.")
        if source != self.path:
            shutil.copyfile(source, self.path)
        os.truncate(self.path, saved["size"])

    def add_frame(self, image: Any, legend: Legend, agents: int, seconds: float) -> None:
        """Add an RGB array as the next frame. `seconds` is the round's time, without drawing."""
        from PIL import Image, PngImagePlugin

        notes, data = PngImagePlugin.PngInfo(), io.BytesIO()
        notes.add_text(VERSION_KEY, str(VERSION))
        if legend:
            notes.add_text(LEGEND_KEY, encode_legend(legend))
        Image.fromarray(image).save(data, "PNG", pnginfo=notes, compress_level=3)
        self.add_file(f"{self.frames}.png", data)
        self.times.write(f"{agents},{1000 * seconds:.3f}\n".encode())
        self.frames += 1
        self.seconds += seconds

    def add_file(self, name: str, data: IO[bytes]) -> None:
        """Add a member to the tar: all of `data` up to its position.

        It does not use a `TarFile`, which would keep a list of all its members.
        """
        member = tarfile.TarInfo(name)
        member.size = data.tell()
        data.seek(0)
        pieces = iter(lambda: data.read(1 << 20), b"")
        padding = bytes(-member.size % tarfile.BLOCKSIZE)
        for piece in itertools.chain([member.tobuf(tarfile.USTAR_FORMAT)], pieces, [padding]):
            self.file.write(piece)
            self.checksum = zlib.crc32(piece, self.checksum)
        self.file.flush()

    def close(self) -> None:
        """Add the two text files, and end the tar."""
        stats = io.BytesIO()
        stats.write(
            f"Format: {VERSION_KEY} {VERSION}\n"
            f"Number of ticks: {self.frames}\n"
            f"Wall time: {1000 * (time.perf_counter() - self.began):.0f}ms\n"
            f"Sim time: {1000 * self.seconds:.0f}ms\n".encode()
        )
        with self.file, self.times:
            self.add_file("stats.txt", stats)
            self.add_file("ants_vs_time.csv", self.times)
            self.file.write(bytes(2 * tarfile.BLOCKSIZE))
