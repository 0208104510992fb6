"""PHOLD (Fujimoto, 1990), the standard benchmark: a fixed number of events hop among LPs."""

from typing import TYPE_CHECKING, Any

import pdes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["build"]


class Node:
    def __init__(
        self, lps: int, population: int, remote: float, lookahead: float, mean: float, work: int
    ) -> None:
        self.lps = lps
        self.population = population
        self.remote = remote
        self.lookahead = lookahead
        self.mean = mean
        self.work = work
        self.received = 0
        self.checksum = 0

    def start(self, ctx: pdes.Context) -> None:
        for _ in range(self.population):
            ctx.send(ctx.id, self.lookahead + ctx.rng.exponential(self.mean), Node.hop)

    def hop(self, ctx: pdes.Context) -> None:
        self.received += 1
        if self.work:
            self.labour()
        rng = ctx.rng
        to = rng.integers(self.lps) if rng.random() < self.remote else ctx.id
        ctx.send(to, self.lookahead + rng.exponential(self.mean), Node.hop)

    def labour(self) -> None:
        """The result is kept, so that a compiler cannot drop the loop."""
        checksum = self.checksum
        for turn in range(self.work):
            checksum = (31 * checksum + turn) % 65521
        self.checksum = checksum


def build(
    lps: int = 1024,
    population: int = 16,
    remote: float = 0.25,
    lookahead: float = 0.1,
    mean: float = 1.0,
    work: int = 0,
) -> pdes.Model:
    """The standard benchmark: each event sends one more, to its own LP or to a random one.

    Args:
        lps: The number of LPs.
        population: The events that each LP starts with.
        remote: The probability that an event goes to a uniformly drawn LP.
        lookahead: The fixed part of each delay.
        mean: The mean of the exponential part of each delay.
        work: Turns of a counted loop in each event.
    """
    if lps < 1:
        raise pdes.InputError(f"lps must be 1 or more, not {lps}.")
    if not 0 <= remote <= 1:
        raise pdes.InputError(f"remote is a probability, from 0 to 1, not {remote}.")
    amounts = {"population": population, "lookahead": lookahead, "mean": mean, "work": work}
    for name, amount in amounts.items():
        if not amount >= 0:
            raise pdes.InputError(f"{name} must be 0 or more, not {amount}.")
    if lookahead + mean == 0:
        raise pdes.InputError("lookahead and mean are both 0, so time would never pass.")
    pdes.require_memory(lps * (600 + 128 * population), f"{lps:,} LPs of {population:,} events")
    settings = lps, population, float(remote), float(lookahead), float(mean), work
    nodes = (Node(*settings) for _ in range(lps))
    return pdes.Model(nodes, until=50, summary=summary, picture=picture)


def summary(result: pdes.Result) -> dict[str, Any]:
    received = [node.received for node in result.states]
    return {"hops": sum(received), "fewest_received": min(received), "most_received": max(received)}


def picture(result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.hist([node.received for node in result.states], bins=30)
    axes.set(title="PHOLD: load on the LPs", xlabel="events received", ylabel="LPs")
    return figure
