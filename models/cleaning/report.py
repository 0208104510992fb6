"""The area that a run cleaned, and where."""

from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

from ..birth_death import report as swarm_report
from ..birth_death.swarm import NEST
from .arena import WIDTH, Arena

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def areas(arena: Arena, result: pdes.Result) -> list[float]:
    end = result.states[NEST].end_of(result)
    return [cell.area_at(end) for cell in result.states[arena.first :]]


def summary(
    arena: Arena, robots: int, birth: float, death: float, result: pdes.Result
) -> dict[str, Any]:
    return {"area": sum(areas(arena, result)), **swarm_report.summary(robots, birth, death, result)}


def picture(arena: Arena, robots: int, birth: float, death: float, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    floor, count = figure.subplots(1, 2, width_ratios=[1, 1.3])
    cleaned = np.reshape(areas(arena, result), (arena.side, arena.side))
    image = floor.imshow(cleaned, "Blues", vmin=0, extent=(0, WIDTH, 0, WIDTH), origin="lower")
    floor.set(title=f"Cleaned: {cleaned.sum():.3g} m²", xlabel="m", ylabel="m")
    figure.colorbar(image, label="m² in a cell")
    swarm_report.draw_count(count, robots, birth - death, result)
    return figure
