"""A robot that also reports where it goes and whom it meets, for the animation."""

import pdes

from .robot import Robot


class TracedRobot(Robot):
    """It acts as any robot does. Its rows are committed output, so no undone step is among them."""

    __slots__ = ()

    def enter(self, ctx: pdes.Context, lp: int) -> None:
        ctx.emit("moves", cell=lp)
        super().enter(ctx, lp)

    def meet(self, ctx: pdes.Context, other: Robot) -> bool:
        is_stranger = not self.cluster & other.cluster
        merged = super().meet(ctx, other)
        if is_stranger:
            ctx.emit("meetings", cell=self.cell, other=other.number, merged=merged)
        return merged
