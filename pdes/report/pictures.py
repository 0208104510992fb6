"""The pictures of a report: the model's own, its world as it ended, and a player."""

import io
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pdes.errors import InputError, ModelError, warn
from pdes.output.files import replacing
from pdes.report.page import Page, Still
from pdes.report.state_charts import distributions, varying_attributes
from pdes.result import Result
from pdes.rounds.drawing import draw_ending
from pdes.rounds.world import World

GIF_MILLISECONDS = 80
MAX_STILL_BYTES, SMALL_SIDE = 600_000, 400


@contextmanager
def guarded(page: Page, what: str) -> Iterator[None]:
    """If a block fails to draw something, warn, and keep the run's result and the page."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            x for x in frames if not Path(x.filename).is_relative_to(Path(__file__).parents[1])
        ]
        where = "".join(f" at line {frame.lineno} of {frame.filename}" for frame in theirs[:1])
        message = f"{what} failed{where}: {type(error).__name__}: {error}"
        warn(message)
        page.advice([message])


def add_pictures(page: Page, model: Any, result: Result, folder: Path, recording: Any) -> None:
    """Add every picture that the run has."""
    if result._picture:
        page.heading("Picture")
        with guarded(page, "The model's picture"):
            add_own_picture(page, result, folder / "picture.png")
    if isinstance(model, World):
        page.heading("World")
        with guarded(page, "The picture of the world"):
            add_world(page, model, result)
    elif model.animation:
        page.heading("Animation")
        with guarded(page, "The model's animation"):
            add_animation(page, model.animation, result, folder / "animation.gif")
    elif not (result._picture or result.tables):
        with guarded(page, "The chart of the final states"):
            add_states(page, result)
    if recording is not None:
        add_recording(page, Path(recording))


def add_own_picture(page: Page, result: Result, path: Path) -> None:
    path.unlink(missing_ok=True)  # an earlier run's
    figure = result._picture(result)
    if not hasattr(getattr(figure, "figure", None), "savefig"):  # a figure's `figure` is itself
        raise ModelError(f"It must return a matplotlib figure, not {figure!r}.")
    figure.figure.savefig(drawn := io.BytesIO(), format="png")
    with replacing(path) as file:
        file.write(drawn.getvalue())
    page.image(drawn.getvalue(), "png", "The model's picture")


def add_world(page: Page, world: World, result: Result) -> None:
    from PIL import Image  # which is slow to import, as are the modules that need it

    from pdes.output.playback import resized
    from pdes.report.player import as_png

    stills = []
    for number, (pixels, legend) in enumerate(draw_ending(world, result)):
        image = Image.fromarray(pixels)
        side = SMALL_SIDE if number else max(image.size)
        while len(png := as_png(resized(image, side))) > MAX_STILL_BYTES:
            side = 3 * side // 4
        label = "Another view of the world" if number else "The world as it ended"
        stills.append(Still(png, image.size, legend, label))
    page.stills(stills)


def add_states(page: Page, result: Result) -> None:
    if columns := varying_attributes(result.states):
        page.heading("Final states")
        page.chart(distributions(columns), "How each attribute is spread among the LPs")


def add_animation(page: Page, animation: Any, result: Result, path: Path) -> None:
    from pdes.output.playback import as_gif
    from pdes.report.player import add_player, frames_of

    path.unlink(missing_ok=True)  # an earlier run's
    frames = frames_of(animation(result))
    with replacing(path) as file:
        file.write(as_gif([frame.image for frame in frames], GIF_MILLISECONDS))
    add_player(page, frames, "frame")


def add_recording(page: Page, path: Path) -> None:
    from pdes.output.playback import open_recording
    from pdes.report.player import add_player

    with suppress(InputError), open_recording(path) as frames:  # a run of no rounds has no frames
        page.heading("Recording")
        count = add_player(page, frames, "round")
        page.paragraphs([f"{count:,} of {len(frames):,} rounds, from {path.name}."])
