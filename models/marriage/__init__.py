"""Stable marriage by Gale and Shapley's algorithm, with all free proposers proposing at once."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pdes

from .preferences import NOBODY, UNRANKED, drawn_preferences, read_preferences
from .report import picture, summary

__all__ = ["build"]


@dataclass
class Proposer:
    choices: Any  # the reviewers that it would accept, best first, and then NOBODY
    tried: int = 0

    def propose(self, ctx: pdes.RoundContext) -> None:
        """It sleeps from now on, unless it is turned down."""
        ctx.sleep()
        if self.tried < len(self.choices) and self.choices[self.tried] != NOBODY:
            ctx.send(self.choices[self.tried], Reviewer.choose)
            self.tried += 1

    def notify(self, ctx: pdes.RoundContext) -> None:
        ctx.wake()


@dataclass
class Reviewer:
    ranks: Any  # of each proposer, from 0 for the best, or UNRANKED
    partner: int = NOBODY

    def choose(self, ctx: pdes.RoundContext) -> None:
        loser, rank = ctx.sender, self.ranks[ctx.sender]
        if rank != UNRANKED and (self.partner == NOBODY or rank < self.ranks[self.partner]):
            loser, self.partner = self.partner, ctx.sender
        if loser != NOBODY:
            ctx.send(loser, Proposer.notify)


@dataclass
class Registrar:
    proposers: tuple[str, ...]
    reviewers: tuple[str, ...]

    def check(self, ctx: pdes.RoundContext) -> None:
        if ctx.count(Proposer) == 0:
            partners = ctx.columns(Reviewer)["partner"]
            for reviewer in np.argsort(partners).tolist():
                if (proposer := partners[reviewer]) != NOBODY:
                    names = self.proposers[proposer], self.reviewers[reviewer]
                    ctx.emit("matches", proposer=names[0], reviewer=names[1])
            ctx.stop()


def build(pairs: int = 1024, preferences: Path | str | None = None, seed: int = 0) -> pdes.World:
    """Proposers and reviewers pair off so that no two would rather have each other.

    Args:
        pairs: The number on each side, with random preferences. A file takes its place.
        preferences: A JSON or CSV file of whom each person would accept, best first.
        seed: Draws the random preferences.
    """
    lists = drawn_preferences(pairs, seed) if preferences is None else read_preferences(preferences)
    world = pdes.World(
        None,
        [Proposer.propose, Registrar.check],
        observer=Registrar(lists.proposers, lists.reviewers),
        summary=partial(summary, lists, Reviewer),
        picture=partial(picture, lists, Reviewer),
    )
    world.add(Proposer(lists.choices[0].copy()), len(lists.choices), choices=lists.choices)
    world.add(Reviewer(lists.ranks[0].copy()), len(lists.ranks), ranks=lists.ranks)
    return world
