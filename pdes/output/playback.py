"""Reads the frames of a recording, and makes a GIF. Members of the tar are never extracted."""

import io
import re
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pdes.errors import InputError
from pdes.output.legend import Legend, decode_legend
from pdes.output.recording import LEGEND_KEY, VERSION, VERSION_KEY
from pdes.support.images import open_image

FRAME_NAME = re.compile(r"(?:.*/)?(\d{1,18})\.png", re.IGNORECASE)
LEAST_SIDE = 512  # a smaller picture is enlarged
MAX_FRAME_BYTES = MAX_FRAME_PIXELS = 1 << 28
FRAME_MILLISECONDS = 40
MAX_COUNTED_COLOURS = 1 << 13


class Frame(NamedTuple):
    image: Image.Image
    legend: Legend


class RecordedFrames(Sequence[Frame]):
    """The whole frames of an open recording. Each is decoded when it is asked for."""

    def __init__(self, archive: tarfile.TarFile, path: Path) -> None:
        self.archive, self.path = archive, path
        self.members = list_frames(archive, path.stat().st_size)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, index: Any) -> Any:
        return read_frame(self.archive, self.members[index], self.path)


@contextmanager
def open_recording(path: Path) -> Iterator[RecordedFrames]:
    """Open a recording of any version. A failure to read it within the block is an `InputError`."""
    try:
        with tarfile.open(path, "r:") as archive:
            frames = RecordedFrames(archive, path)
            if not frames:
                raise InputError(f"{path} holds no whole frame such as 0.png.")
            yield frames
    except tarfile.TarError:
        raise InputError(f"{path} is not a recording: it is no uncompressed tar.") from None
    except OSError as error:
        raise InputError(f"Cannot read the recording {path}: {error.strerror}.") from None


def evenly_spaced(total: int, most: int) -> list[int]:
    """Choose up to `most` of so many frames, with the first and the last."""
    count = min(most, total)
    return [(total - 1) * number // max(1, count - 1) for number in range(count)]


def as_gif(images: Sequence[Image.Image], milliseconds: int = FRAME_MILLISECONDS) -> bytes:
    """Encode images as a GIF that loops. All get the size of the first."""
    first, *rest = (
        x if x.size == images[0].size else x.resize(images[0].size, Image.Resampling.NEAREST)
        for x in images
    )
    first.save(
        file := io.BytesIO(),
        "GIF",
        save_all=True,
        append_images=rest,
        duration=milliseconds,
        loop=0,
    )
    return file.getvalue()


def list_frames(archive: tarfile.TarFile, size: int) -> list[tarfile.TarInfo]:
    """List the whole frames of a tar of `size` bytes, in the order of their numbers."""
    frames = {}
    with suppress(tarfile.ReadError):  # where a recording was cut short
        for member in archive:
            name = FRAME_NAME.fullmatch(member.name)
            if name and member.isfile() and member.offset_data + member.size <= size:
                frames[int(name[1])] = member
    return [frames[number] for number in sorted(frames)]


def read_frame(archive: tarfile.TarFile, member: tarfile.TarInfo, path: Path) -> Frame:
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
    return Frame(colours, decode_legend(image.info.get(LEGEND_KEY, "[]")))


def resized(image: Image.Image, longest_side: int | None = None) -> Image.Image:
    """Reduce a frame to a palette and to `longest_side`, and enlarge it if it is small."""
    if longest_side and max(image.size) > longest_side:
        image = image.convert("RGB")
        image.thumbnail((longest_side, longest_side), Image.Resampling.BOX, None)
    image = image if image.mode == "P" else with_palette(image)
    zoom = max(1, min(LEAST_SIDE, longest_side or LEAST_SIDE) // max(image.size))
    return image.resize((zoom * image.width, zoom * image.height), Image.Resampling.NEAREST)


def with_palette(image: Image.Image) -> Image.Image:
    """Reduce an RGB image to 255 colours, which leaves a GIF one for what has not changed.

    The commonest colours stay exact, so they match the legend and do not flicker, unless they
    leave much of the image out.
    """
    counted: Any = image.getcolors(MAX_COUNTED_COLOURS) or []
    counted.sort(reverse=True)
    if sum(count for count, _ in counted[:255]) < 0.98 * image.width * image.height:
        return image.quantize(255, Image.Quantize.FASTOCTREE)
    colours = np.array([colour for _, colour in counted], np.int32)
    places = np.zeros(1 << 24, np.uint8)  # by colour. Only the pages that are used take memory
    distances = ((colours[:, None] - colours[:255]) ** 2).sum(axis=2)
    places[colours @ (1, 1 << 8, 1 << 16)] = distances.argmin(axis=1)
    pixels = np.frombuffer(image.tobytes("raw", "RGBX"), "<u4") & 0xFFFFFF
    reduced = Image.frombytes("P", image.size, places[pixels].tobytes())
    reduced.putpalette(colours[:255].astype(np.uint8).tobytes())
    return reduced
