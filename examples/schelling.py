"""Schelling's segregation, in rounds.

Households of two groups live on a torus, at most one in a cell. One with too few neighbours of
its own group asks for a random cell, and moves there if it is free. Even a mild wish sorts the
town into districts.

    pdes run schelling.py --record --out results
    pdes sweep schelling.py --vary wanted=0.2,0.35,0.5 --replications 5
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import pdes

COLOURS = np.array([(230, 159, 0), (0, 114, 178)], np.uint8)  # one for each group


@dataclass
class House:
    let_in_round: int = -1

    def let(self, ctx: pdes.RoundContext) -> bool:
        """Answers each household that asks, in an order drawn by lot."""
        if ctx.crowd() or self.let_in_round == ctx.round:
            return False
        self.let_in_round = ctx.round
        return True


@dataclass
class Household:
    wanted: float
    group: int = 0
    similarity: float = 0.0  # the share of its neighbours who are of its group
    happy: bool = False
    target: int = -1

    def look(self, ctx: pdes.RoundContext) -> None:
        alike = neighbours = 0
        for house in ctx.neighbours():
            for other in ctx.agents(Household, house):
                neighbours += 1
                alike += other.group == self.group
        self.similarity = alike / neighbours if neighbours else 1.0
        self.happy = self.similarity >= self.wanted

    def ask(self, ctx: pdes.RoundContext) -> None:
        if not self.happy:
            self.target = ctx.rng.integers(ctx.space.size)
            ctx.propose(self.target, House.let)

    def move(self, ctx: pdes.RoundContext) -> None:
        if not self.happy and ctx.accepted:  # `accepted` lasts until the next proposal
            ctx.move(self.target)


class Census:
    def count(self, ctx: pdes.RoundContext) -> None:
        households = ctx.columns(Household)
        similarity, happy = households["similarity"].mean(), households["happy"].mean()
        ctx.emit("census", similarity=similarity, happy=happy)
        if happy == 1:
            ctx.stop()


def draw(side: int, households: Mapping[str, NDArray[np.int64]]) -> NDArray[np.uint8]:
    image = np.full((side * side, 3), 255, np.uint8)
    image[households["cell"]] = COLOURS[households["group"]]
    return image.reshape(side, side, 3)


def frame(ctx: pdes.RoundContext) -> NDArray[np.uint8]:
    return draw(ctx.space.width, ctx.columns(Household))


def summary(result: pdes.Result) -> dict[str, float]:
    if "census" not in result.tables:  # no round ran
        return {}
    census = result.tables["census"]
    return {
        "first_similarity": census["similarity"][0],
        "similarity": census["similarity"][-1],
        "happy": census["happy"][-1],
    }


def picture(result: pdes.Result) -> Figure:
    census, figure = result.tables["census"], Figure(figsize=(9, 4), layout="constrained")
    town, curves = figure.subplots(1, 2)
    town.imshow(draw(result.space.width, result.columns[Household]))
    town.set_axis_off()
    curves.plot(census["time"], census["similarity"], label="neighbours of the same group")
    curves.plot(census["time"], census["happy"], label="happy households")
    curves.set(xlabel="round", ylabel="share")
    curves.legend()
    return figure


def build(side: int = 40, density: float = 0.8, wanted: float = 0.5) -> pdes.World:
    """Schelling's segregation. It runs until every household is happy, or for 200 rounds.

    Args:
        side: The cells along each side of the torus.
        density: The share of cells that hold a household.
        wanted: The least share of its neighbours that a household wants from its own group.
    """
    if side < 3:
        raise pdes.InputError(f"side must be 3 or more, not {side}")
    if not 1 / side**2 <= density <= 1:
        raise pdes.InputError(f"density must be from {1 / side**2:.3g} to 1, not {density}")
    if not 0 <= wanted <= 1:
        raise pdes.InputError(f"wanted must be from 0 to 1, not {wanted}")
    world = pdes.World(
        pdes.Torus(side, side, diagonal=True),
        [Household.look, Census.count, Household.ask, Household.move],
        cell=House(),
        observer=Census(),
        until=200,
        summary=summary,
        picture=picture,
        frame=frame,
    )
    count = round(density * side**2)
    world.scatter(Household(wanted, group=0), count - count // 2, distinct=True)
    world.scatter(Household(wanted, group=1), count // 2, distinct=True)
    return world
