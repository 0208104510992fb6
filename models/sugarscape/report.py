"""The summary and the picture of a sugarscape."""

from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CORNER = 64  # cells a side


def summary(result: pdes.Result) -> dict[str, Any]:
    census = result.observer
    return {
        "alive": len(result.states),
        "max_occupancy": census.max_occupancy,
        "mean_bidding_rounds": census.bidding_rounds / max(1, result.time),
        "eaten": census.eaten,
        "grown": census.grown,
    }


def picture(space: pdes.Torus, patch: type, forager: type, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 4.4), layout="constrained")
    corner, alive, wealth = figure.subplots(1, 3)
    foragers = result.columns[forager]
    sugar = result.columns[patch]["sugar"].reshape(-1, space.height, space.width)[0]
    image = corner.imshow(sugar[:CORNER, :CORNER], cmap="YlOrBr", vmin=0)
    figure.colorbar(image, label="sugar")
    rows, columns = np.divmod(foragers["cell"], space.width)
    shown = (rows < min(CORNER, space.height)) & (columns < CORNER)
    corner.scatter(columns[shown], rows[shown], 5, "tab:blue", linewidths=0)
    corner.set(title=f"A corner after {result.time:,.0f} rounds")
    if "census" in result.tables:
        alive.plot(result.tables["census"]["time"] + 1, result.tables["census"]["alive"])
    alive.set(title="Foragers alive", xlabel="round", ylim=(0, None))
    counts = np.bincount(foragers["wealth"], minlength=1)
    wealth.stairs(counts, np.arange(len(counts) + 1) - 0.5, fill=True)
    wealth.set(title="Wealth", xlabel="sugar held", ylabel="foragers")
    return figure
