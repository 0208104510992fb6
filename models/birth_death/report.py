"""A run's totals and its count of robots, each beside what the analysis expects."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

from .swarm import NEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def summary(robots: int, birth: float, death: float, result: pdes.Result) -> dict[str, Any]:
    nest = result.states[NEST]
    end, (time, robot_time) = nest.end_of(result), expected(robots, birth, death, result.until)
    return {
        "activity_time": end,
        "energy": nest.energy_at(end),
        "active": nest.active,
        "expected_activity_time": time,
        "expected_energy": nest.power * robot_time,
    }


@lru_cache(maxsize=64)
def expected(robots: int, birth: float, death: float, until: float) -> tuple[float, float]:
    """The activity time, and the integral of the count, up to the horizon."""
    if not death:
        return until, robots * (math.expm1(birth * until) / birth if birth else until)
    from pdes.analysis import Swarm  # SciPy is slow to import

    swarm = Swarm(robots, birth, death)
    return swarm.expected_activity_time(until), swarm.expected_energy(1, until)


def picture(robots: int, birth: float, death: float, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    draw_count(figure.subplots(), robots, birth - death, result)
    return figure


def draw_count(axes: "Axes", robots: int, growth: float, result: pdes.Result) -> None:
    nest = result.states[NEST]
    end = nest.end_of(result)
    rows: Any = result.tables.get("count", {"time": [], "active": []})
    axes.step([*rows["time"], end], [*rows["active"], nest.active], where="post", label="this run")
    times = np.linspace(0, end, 200)
    axes.plot(times, robots * np.exp(growth * times), "k--", label="expected")
    axes.set(title="Active robots", xlabel="time", ylabel="robots", ylim=(0, None))
    axes.legend()
