"""Turns a recording into an animated GIF. Members of the tar are only read, never extracted."""

import io
import re
import tarfile
from contextlib import suppress
from pathlib import Path

from PIL import Image

from pdes.errors import InputError, whole_number
from pdes.output.recording import VERSION, VERSION_KEY
from pdes.support.images import open_image

FRAME_NAME = re.compile(r"(?:.*/)?(\d{1,18})\.png", re.IGNORECASE)
LEAST_SIDE = 512  # a smaller picture is enlarged
MAX_FRAME_BYTES = MAX_FRAME_PIXELS = 1 << 28
FRAME_MILLISECONDS = 40


def play(path: Path, out: Path, max_frames: int) -> tuple[int, int]:
    """Write evenly spaced frames as a GIF. Returns their number, and the number recorded."""
    whole_number("frames", max_frames, 1)
    if out.suffix.lower() != ".gif":
        raise InputError(f"The animation is a GIF, so its name must end in .gif, unlike {out}.")
    frames, recorded = read_frames(path, max_frames)
    try:
        out.write_bytes(as_gif(frames))
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None
    return len(frames), recorded


def as_gif(frames: list[Image.Image], milliseconds: int = FRAME_MILLISECONDS) -> bytes:
    """Encode frames as a GIF that loops."""
    first, *rest = frames
    first.save(
        file := io.BytesIO(),
        "GIF",
        save_all=True,
        append_images=rest,
        duration=milliseconds,
        loop=0,
    )
    return file.getvalue()


def read_frames(
    path: Path, most: int, longest_side: int | None = None
) -> tuple[list[Image.Image], int]:
    """Read up to `most` evenly spaced frames. Returns them, and the number recorded."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = list_frames(archive, path.stat().st_size)
            if not members:
                raise InputError(f"{path} holds no whole frame such as 0.png.")
            count = min(most, len(members))
            chosen = [members[(len(members) - 1) * i // max(1, count - 1)] for i in range(count)]
            frames = [resized(read_frame(archive, each, path), longest_side) for each in chosen]
    except tarfile.TarError:
        raise InputError(f"{path} is not a recording: it is no uncompressed tar.") from None
    except OSError as error:
        raise InputError(f"Cannot read the recording {path}: {error.strerror}.") from None
    return frames, len(members)


def list_frames(archive: tarfile.TarFile, size: int) -> list[tarfile.TarInfo]:
    """List the whole frames of a tar of `size` bytes, in the order of their numbers."""
    frames = {}
    with suppress(tarfile.ReadError):  # where a recording was cut short
        for member in archive:
            name = FRAME_NAME.fullmatch(member.name)
            if name and member.isfile() and member.offset_data + member.size <= size:
                frames[int(name[1])] = member
    return [frames[number] for number in sorted(frames)]


def read_frame(archive: tarfile.TarFile, member: tarfile.TarInfo, path: Path) -> Image.Image:
    """Decode one frame as RGB, and check the format's version that it carries."""
    file = archive.extractfile(member)
    data = io.BytesIO(file.read(MAX_FRAME_BYTES) if file else b"")
    try:
        with open_image(data, "frame", max_pixels=MAX_FRAME_PIXELS) as image:
            colours = image.convert("RGB")
    except InputError:
        raise InputError(f"The frame {member.name} of {path} is damaged.") from None
    version = image.info.get(VERSION_KEY, "1")
    if version not in map(str, range(1, VERSION + 1)):
        raise InputError(f"{path} has the format {version}, from a newer pdes: upgrade.")
    return colours


def resized(image: Image.Image, longest_side: int | None) -> Image.Image:
    """Reduce a frame to a palette and to `longest_side`, and enlarge it if it is small."""
    if longest_side:
        image.thumbnail((longest_side, longest_side), Image.Resampling.BOX)
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    zoom = max(1, LEAST_SIDE // max(image.size))
    return image.resize((zoom * image.width, zoom * image.height), Image.Resampling.NEAREST)
