"""What is measured of the flock: its order, the length of its mean heading."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ARROWS = 3000


class Survey:
    """The settings, and the order after each round."""

    def __init__(self, noise: float, speed: float, particles: type) -> None:
        for name, value in ("noise", noise), ("speed", speed):
            if not 0 <= value < math.inf:
                raise pdes.InputError(f"{name} must be a finite number, 0 or more, not {value}.")
        self.noise, self.speed = float(noise), float(speed)
        self.particles = particles

    def sample(self, ctx: pdes.RoundContext) -> None:
        ctx.emit("order", order=order_of(ctx.columns(self.particles)))


def order_of(flock: Mapping[str, Any]) -> float:
    return math.hypot(flock["vx"].mean(), flock["vy"].mean())


def summary(result: pdes.Result) -> dict[str, Any]:
    if "order" not in result.tables:
        return {"order": order_of(result.columns[result.observer.particles])}
    return {"order": float(result.tables["order"]["order"][-math.ceil(result.time / 10) :].mean())}


def picture(result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    flock, order = figure.subplots(1, 2)
    particles, (side, _) = result.columns[result.observer.particles], result.space.size
    shown = slice(None, None, math.ceil(len(particles["id"]) / MOST_ARROWS))
    vx, vy = particles["vx"][shown], particles["vy"][shown]
    colours = {"cmap": "hsv", "clim": (-math.pi, math.pi)}
    flock.quiver(*particles["position"][shown].T, vx, vy, np.arctan2(vy, vx), **colours)
    flock.set(title=f"After {result.time:,.0f} rounds", xlim=(0, side), ylim=(0, side), aspect=1)
    if "order" in result.tables:
        order.plot(result.tables["order"]["time"] + 1, result.tables["order"]["order"])
    order.set(title="Order", xlabel="round", ylabel="length of the mean heading", ylim=(0, 1.02))
    return figure
