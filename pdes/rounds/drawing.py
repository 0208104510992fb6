"""Draws the image of a round for a recording."""

from typing import Any

import numpy as np

from pdes.errors import InputError, ModelError
from pdes.rounds.kinds import Column
from pdes.rounds.observer import FrameContext, ObserverContext
from pdes.rounds.steps import KindRegistry
from pdes.rounds.views import Viewer
from pdes.rounds.world import World

COLOURS = np.array([(255, 255, 255), (255, 90, 60), (80, 170, 255), (250, 220, 60)], np.uint8)


def check_recordable(world: Any) -> None:
    """Raise `InputError` unless the model is a world that can be drawn."""
    if not isinstance(world, World):
        raise InputError("Only a world can be recorded: an event model has no rounds to draw.")
    if world.frame is None and not hasattr(world.space, "width"):
        raise InputError("To record a world on a graph, give it a `frame` function.")


def draw_frame(world: World, registry: KindRegistry, ctx: ObserverContext) -> Column:
    """Return the RGB image of this round, from the world's `frame` function if it has one."""
    if world.frame is None:
        return plain_frame(world, registry, ctx)
    with Viewer() as viewer:
        image = np.asarray(world.frame(FrameContext(ctx, viewer)))
    if image.dtype != np.uint8 or image.shape[2:] != (3,) or not image.size:
        raise ModelError(
            "A frame must be an array of uint8 with the shape (height, width, 3), "
            f"not of {image.dtype} with {image.shape}."
        )
    return image


def plain_frame(world: Any, registry: KindRegistry, ctx: ObserverContext) -> Column:
    """Draw trails in grey, under a colour for each class of agents. 3D is seen from above."""
    width, height = world.space.width, world.space.height
    image = np.zeros((height * width, 3), np.uint8)
    if world.trails:
        strengths = ctx.trails.strongest().reshape(-1, height * width).max(axis=0)
        image[:] = 127 * np.minimum(strengths, 1)[:, None]
    for number, kind in enumerate(registry.agents):
        image[ctx._columns_of(kind, 1)["cell"] % len(image)] = COLOURS[number % len(COLOURS)]
    return image.reshape(height, width, 3)
