"""What is measured of the walkers' estimates."""

from typing import TYPE_CHECKING, Any

import numpy as np

import pdes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLE = 4000
RISK = 0.05  # the share of the walkers that may lie outside the bound


class Survey:
    def __init__(self, detect: float, walkers: type, agents: int, cells: int) -> None:
        if not 0 <= detect <= 1:
            raise pdes.InputError(f"detect is a probability, from 0 to 1, not {detect}.")
        if agents < 1:
            raise pdes.InputError(f"agents must be 1 or more, not {agents}.")
        self.detect = float(detect)
        self.walkers = walkers
        self.expected = detect * (agents - 1) / cells

    def sample(self, ctx: pdes.RoundContext) -> None:
        met = ctx.columns(self.walkers, every=1 + ctx.count(self.walkers) // SAMPLE)["met"]
        estimates = met / (ctx.round + 1)
        error = np.sort(np.abs(estimates - self.expected))[int((1 - RISK) * len(estimates))]
        ctx.emit("spread", deviation=float(estimates.std()), error=float(error))


def estimates_of(result: pdes.Result) -> Any:
    return result.columns[result.observer.walkers]["met"] / max(1, result.time)


def summary(result: pdes.Result) -> dict[str, Any]:
    mean = float(estimates_of(result).mean())
    return {"mean_estimate": mean, "expected_estimate": result.observer.expected}


def picture(result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4), layout="constrained")
    histogram, spread = figure.subplots(1, 2)
    expected, rounds = result.observer.expected, max(1, result.time)
    counts = np.bincount(result.columns[result.observer.walkers]["met"])
    histogram.stairs(counts, (np.arange(len(counts) + 1) - 0.5) / rounds, fill=True)
    histogram.axvline(expected, color="black", linestyle=":", label="expected")
    histogram.set(
        title=f"Estimates after {result.time:,.0f} rounds", xlabel="density", ylabel="walkers"
    )
    histogram.legend()
    spread.set(title="Spread", xlabel="rounds", ylabel="error of the estimate")
    if "spread" in result.tables:
        rows = result.tables["spread"]
        times = rows["time"] + 1
        bound = np.sqrt(np.log(1 / RISK) * np.log(2 * times) * expected / times)
        spread.plot(times, bound, "k--", label="the bound on 95%, with its constant as 1")
        spread.plot(times, rows["error"], label="95% of the walkers are within")
        spread.plot(times, rows["deviation"], label="standard deviation")
        spread.set_ylim(bottom=0)
        spread.legend()
    return figure
