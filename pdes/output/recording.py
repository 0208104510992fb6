"""Recordings as PNG TAR: an uncompressed tar of `0.png`, `1.png`, ..., and then two text files.

Each frame is on disk before the next round begins, and carries the format's version, so a
recording that is cut short is whole up to there.
"""

import io
import shutil
import tarfile
import tempfile
import time
from pathlib import Path
from typing import IO, Any

from pdes.errors import InputError

VERSION = 1
VERSION_KEY = "pdes recording"


class Recorder:
    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.file = path.open("wb")
        except OSError as error:
            raise InputError(f"Cannot record to {path}: {error.strerror}.") from None
        self.times = tempfile.TemporaryFile()  # noqa: SIM115
        self.times.write(b"NumAnts,TimeMs\n")
        self.frames, self.seconds = 0, 0.0
        self.began = time.perf_counter()

    def add_frame(self, image: Any, agents: int, seconds: float) -> None:
        """`seconds` is what the round took, without drawing it."""
        from PIL import Image, PngImagePlugin

        notes, data = PngImagePlugin.PngInfo(), io.BytesIO()
        notes.add_text(VERSION_KEY, str(VERSION))
        Image.fromarray(image).save(data, "PNG", pnginfo=notes, compress_level=3)
        self.add_file(f"{self.frames}.png", data)
        self.times.write(f"{agents},{1000 * seconds:.3f}\n".encode())
        self.frames += 1
        self.seconds += seconds

    def add_file(self, name: str, data: IO[bytes]) -> None:
        """`data` is at its end. A `TarFile` would keep a list of all its members."""
        member = tarfile.TarInfo(name)
        member.size = data.tell()
        data.seek(0)
        self.file.write(member.tobuf(tarfile.USTAR_FORMAT))
        shutil.copyfileobj(data, self.file)
        self.file.write(bytes(-member.size % tarfile.BLOCKSIZE))
        self.file.flush()

    def close(self) -> None:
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
