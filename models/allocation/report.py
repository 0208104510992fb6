"""The summary and the picture of an allocation."""

from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DOTS = 20_000


def summary(result: pdes.Result) -> dict[str, Any]:
    progress = result.observer
    return {"committed": progress.committed, "residual_demand": progress.residual_demand}


def picture(space: pdes.Torus, site: type, agent: type, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    area, curve = figure.subplots(1, 2)
    sites, agents = result.columns[site], result.columns[agent]
    groups = [
        ("searching", agents["cell"][agents["active"]], "grey", "."),
        ("task met", np.flatnonzero(sites["is_task"] & (sites["demand"] == 0)), "tab:green", "s"),
        ("task open", np.flatnonzero(sites["demand"]), "tab:red", "s"),
    ]
    size = max(1, 3000 / max(space.width, space.height, 50))
    for label, cells, colour, marker in groups:
        rows, columns = np.divmod(cells[:: 1 + len(cells) // MOST_DOTS], space.width)
        area.scatter(
            columns, rows % space.height, size, colour, marker=marker, linewidths=0, label=label
        )
    area.set(title=f"After {result.time:,.0f} rounds", aspect=1)
    area.set(xlim=(-0.5, space.width - 0.5), ylim=(space.height - 0.5, -0.5))
    area.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=(60 / size) ** 0.5)
    curve.set(title="Progress", xlabel="round", ylabel="agents")
    if "progress" in result.tables:
        table = result.tables["progress"]
        curve.plot(table["time"] + 1, table["committed"], label="committed")
        curve.plot(table["time"] + 1, table["residual_demand"], label="residual demand")
        curve.legend()
    return figure
