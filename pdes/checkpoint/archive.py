"""Writes and reads the checkpoint file: a line with its version, two pickles, and a checksum."""

import hashlib
import os
import pickle
import re
import struct
from pathlib import Path
from typing import Any

from pdes.checkpoint.index import Index, recover
from pdes.errors import InputError
from pdes.output.files import replacing
from pdes.state.codec import Codec
from pdes.support.neighbours import USER_MODULE, add_to_path
from pdes.support.user_module import file_of, load_module

VERSION = 2
FIRST_LINE = re.compile(rb"pdes checkpoint (\d{1,9}) (paused|ended)\n")
SIZES = struct.Struct("<QQ")
CHECKSUM_BYTES = 32


def pack(contents: Any) -> tuple[bytes, bytes]:
    """Pickle `contents`. Returns the index, which holds only plain values, and the body."""
    index = Index()
    body = Codec({}, index.token_of).dumps(contents)
    files = {"script": file_of("__main__"), "model_file": index.model_file()}
    return pickle.dumps({**index.saved(), **files}, protocol=5), body


def unpack(index: bytes, body: bytes) -> Any:
    """Undo `pack`, after making the writer's script folder and model file importable."""
    saved = pickle.loads(index)
    if saved["script"]:
        add_to_path(Path(saved["script"]).parent)
    if saved["model_file"] and saved["model_file"] != file_of(USER_MODULE):
        file = Path(saved["model_file"])
        load_module(Path(file.name) if not file.exists() and Path(file.name).exists() else file)
    return Codec(recover(saved, saved["script"])).loads(body)


def checksum(*parts: bytes | memoryview) -> bytes:
    total = hashlib.sha256()
    for part in parts:
        total.update(part)
    return total.digest()


def write(path: Path, contents: Any, has_ended: bool) -> None:
    """Replace the file at `path` with a checkpoint, once the new one is whole and on disk."""
    index, body = pack(contents)
    line = f"pdes checkpoint {VERSION} {'ended' if has_ended else 'paused'}\n".encode()
    parts = line, SIZES.pack(len(index), len(body)), index, body
    with replacing(path) as file:
        file.writelines([*parts, checksum(*parts)])
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # so that the new name outlives a power cut
    finally:
        os.close(folder)


def status_of(path: Path) -> str | None:
    """Read a checkpoint's status, "paused" or "ended". Any other file gives None."""
    with path.open("rb") as file:
        line = FIRST_LINE.match(file.read(64))
    return line[2].decode() if line else None


def read(path: Path) -> tuple[bytes, bytes]:
    """Read a checkpoint's index and body, after checking its version and its checksum."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
            version = re.match(rb"pdes checkpoint (\d{1,9})\b", start)
            data = start + file.read() if version else b""
    except OSError as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}.") from None
    if not version:
        raise InputError(f"{path} is not a pdes checkpoint, or its start is damaged.")
    if int(version[1]) > VERSION:
        raise InputError(
            f"The checkpoint {path} has format version {int(version[1])}, from a newer pdes. "
            f"This one reads up to version {VERSION}: upgrade it."
        )
    line, end = FIRST_LINE.match(data), len(data) - CHECKSUM_BYTES
    if not line or checksum(memoryview(data)[:end]) != data[end:]:
        raise InputError(f"The checkpoint {path} is damaged or cut short: its checksum is wrong.")
    middle = line.end() + SIZES.size + SIZES.unpack_from(data, line.end())[0]
    return data[line.end() + SIZES.size : middle], data[middle:end]
