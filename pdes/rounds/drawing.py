"""Draws the frames of a recording, and a world as it ended."""

import itertools
from typing import Any

from pdes.errors import InputError
from pdes.output.recording import checked_frame
from pdes.result import Result
from pdes.rounds.observer import FrameContext, ObserverContext
from pdes.rounds.pictures.painter import Painter, Picture
from pdes.rounds.views import Viewer
from pdes.rounds.world import World

FRAME_SIDE = 640
FINAL_SIDE = 1280  # a page shows it at half the size, which smooths it
MAX_OTHERS = 6


def check_recordable(world: Any) -> None:
    """Raise `InputError` unless the model is a world."""
    if not isinstance(world, World):
        raise InputError(
            "Only a world can be recorded: an event model has no rounds to draw. "
            "If it has an animation, its report plays that."
        )


class FrameDrawer:
    """Draws the frames of one recording. `spans` is what `save` gave for its earlier part."""

    def __init__(self, world: World, ctx: ObserverContext, spans: Any = None) -> None:
        self.world, self.ctx = world, ctx
        self.painter = None if world.frame else Painter(world, FRAME_SIDE, True, spans)

    def draw(self) -> Picture:
        """Draw this round, by the world's `frame` function if it has one."""
        world: Any = self.world
        if self.painter is None:
            with Viewer() as viewer:
                return Picture(checked_frame(world.frame(FrameContext(self.ctx, viewer))), [])
        ctx = self.ctx
        members = {x: ctx._columns_of(ctx._registry.kind_of(x.cls), 1) for x in world._batches}
        return self.painter.draw(members, world.trails and ctx.trails)

    def save(self) -> Any:
        return self.painter and dict(self.painter.spans.known)


def draw_ending(world: World, result: Result) -> list[Picture]:
    """Draw a world as it ended, and then what that one picture leaves out."""
    painter = Painter(world, FINAL_SIDE)
    members = {kind: result.columns[kind.cls] for kind in (painter.cells, *painter.agents)}
    whole = painter.draw(members, result.trails)
    others = painter.draw_others(members)
    return [whole, *painter.close_ups(whole.image), *itertools.islice(others, MAX_OTHERS)]
