"""Fits the frames of a recording or an animation into a page, as a player."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from pdes.errors import InputError, ModelError, whole_number
from pdes.output.playback import Frame, as_gif, evenly_spaced, open_recording, resized
from pdes.output.recording import checked_frame
from pdes.report.page import Page, Still

MAX_BYTES = 1_800_000  # of one player's images
MAX_FRAMES, ENOUGH_FRAMES = 150, 40
SIDES = 1024, 640, 512, 400, 320, 240  # the longest side shrinks until enough frames fit
MAX_ANIMATED = 300


def add_player(page: Page, frames: Sequence[Frame], unit: str, most: int = MAX_FRAMES) -> int:
    """Add a player of as many evenly spaced frames as fit, and return their number."""
    probes = [frames[number].image for number in evenly_spaced(len(frames), 3)]
    for side in SIDES:
        size = sum(len(as_png(resized(image, side))) for image in probes) / len(probes)
        if size * min(ENOUGH_FRAMES, most, len(frames)) <= MAX_BYTES:
            break
    stills = []
    for number in evenly_spaced(len(frames), min(most, max(2, int(MAX_BYTES / size)))):
        image, legend = frames[number]
        label = f"{unit} {number + 1:,} of {len(frames):,}"
        stills.append(Still(as_png(resized(image, side)), image.size, legend, label))
    while len(stills) > 2 and sum(len(still.png) for still in stills) > MAX_BYTES:
        stills = [stills[x] for x in evenly_spaced(len(stills), max(2, 9 * len(stills) // 10))]
    page.player(stills)
    return len(stills)


def as_png(image: Image.Image) -> bytes:
    image.save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def frames_of(animation: Iterable[Any]) -> list[Frame]:
    """Keep evenly spaced frames of what a model's `animation` gives, however many that is."""
    frames, step = [], 1
    for number, pixels in enumerate(animation):
        if number % step == 0:
            frames.append(Frame(resized(Image.fromarray(checked_frame(pixels)), SIDES[0]), []))
        if len(frames) > MAX_ANIMATED:
            frames, step = frames[::2], 2 * step
    if not frames:
        raise ModelError("It must give at least one frame.")
    return frames


def play(path: Path, out: Path, most: int) -> tuple[int, int]:
    """Write a recording as a GIF or a page. Return the number of frames shown, and recorded."""
    whole_number("frames", most, 1)
    if out.suffix.lower() not in (".gif", ".html"):
        raise InputError(f"The animation's name must end in .gif or .html, unlike {out}.")
    with open_recording(path) as frames:
        if out.suffix.lower() == ".gif":
            chosen = evenly_spaced(len(frames), most)
            count, data = len(chosen), as_gif([resized(frames[x].image) for x in chosen])
        else:
            page = Page(path.name)
            count, data = add_player(page, frames, "round", most), page.as_bytes()
    try:
        out.write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None
    return count, len(frames)
