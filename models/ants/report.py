"""The summary, the frames and the picture of an ant run."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .colony import Ant, Tile
from .terrain import Terrain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TO_NEST, TO_FOOD = (30, 30, 110), (200, 120, 0)  # the colours of trails at full strength


def summary(result: pdes.Result) -> dict[str, Any]:
    rules, ants = result.observer, result.columns[Ant]
    return {
        "colonies": len(rules.nests),
        "colonies_alive": int(rules.alive.sum()),
        "ants_alive": int(rules.alive[ants["colony"]].sum()),
        "food_start": rules.food_start,
        "food_left": int(result.columns[Tile]["food"].sum()),
        "food_taken": rules.food_taken,
        "food_delivered": rules.food_delivered,
    }


def render(
    terrain: Terrain, columns: Callable[[type], Mapping[str, Any]], trails: Any, alive: Any
) -> NDArray[np.uint8]:
    layers, ants = 2 * len(terrain.nests), columns(Ant)
    to_nest, to_food = (trails.strongest(range(first, layers, 2)) for first in (0, 1))
    image = (np.outer(to_nest, TO_NEST) + np.outer(to_food, TO_FOOD)).astype(np.uint8)
    image[columns(Tile)["food"]] = 0, 255, 0
    image[terrain.walls.ravel()] = 128
    living = alive[ants["colony"]]
    image[ants["cell"][living]] = terrain.colours[ants["colony"][living]]
    rows = image.reshape(*terrain.walls.shape, 3)
    for nest, colour in zip(terrain.nests[alive].tolist(), terrain.colours[alive], strict=True):
        y, x = divmod(nest, rows.shape[1])
        rows[max(0, y - 1) : y + 2, max(0, x - 1) : x + 2] = colour
    return rows


def frame(terrain: Terrain, ctx: pdes.RoundContext) -> NDArray[np.uint8]:
    return render(terrain, ctx.columns, ctx.trails, ctx.observer.alive)


def picture(terrain: Terrain, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    panels = figure.subplot_mosaic([["map", "ants"], ["map", "food"]])
    image = render(terrain, result.columns.__getitem__, result.trails, result.observer.alive)
    panels["map"].imshow(image, interpolation="nearest")
    title = f"After {result.time:,.0f} ticks: trails to food are amber, and to nests blue"
    panels["map"].set(title=title, xticks=[], yticks=[])
    if "census" in result.tables:
        census = result.tables["census"]
        panels["ants"].plot(census["time"], census["ants"])
        panels["food"].plot(census["time"], census["food_left"], label="left")
        panels["food"].plot(census["time"], census["food_delivered"], label="delivered")
        panels["food"].legend()
    panels["ants"].set(ylabel="ants", ylim=(0, None))
    panels["food"].set(xlabel="tick", ylabel="food")
    return figure
