"""Makes output folders, and replaces and verifies output files."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pdes.errors import InputError
from pdes.output.diversion import muted


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is whole and on disk.

    A reader finds the old file or the new one. A partial file left by a killed run is reused.
    """
    partial = path.with_name(f".{path.name}.part")
    try:
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def checksum_of(path: Path, size: int) -> int | None:
    """Return the CRC of a file's first `size` bytes, or None if it does not have them."""
    checksum = 0
    try:
        with path.open("rb") as file:
            while size and (data := file.read(min(size, 1 << 20))):
                checksum, size = zlib.crc32(data, checksum), size - len(data)
    except OSError:
        return None
    return None if size else checksum


def make_folder(out: str | os.PathLike[str]) -> Path:
    """Make an output folder, or raise `InputError` if it cannot be written to."""
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as the output folder: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot use {folder} as the output folder: it is not writable.")
    return folder


@contextmanager
def silence() -> Iterator[None]:
    """Discard what is printed to standard output, or logged, within a block."""
    with muted("stdout", "logs"):
        yield
