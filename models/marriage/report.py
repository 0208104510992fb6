"""The summary and the picture of a matching. Both work from preferences and partners alone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .preferences import NOBODY, UNRANKED, Preferences

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def partner_ranks(lists: Preferences, partners: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """How each proposer and each reviewer ranks its partner. Having none comes after everybody."""
    of_proposers = np.full(len(lists.proposers), len(lists.reviewers))
    of_reviewers = np.full(len(lists.reviewers), len(lists.proposers))
    for reviewer in np.flatnonzero(partners >= 0).tolist():
        proposer = partners[reviewer]
        of_proposers[proposer] = np.argmax(lists.choices[proposer] == reviewer)
        of_reviewers[reviewer] = lists.ranks[reviewer, proposer]
    return of_proposers, of_reviewers


def blocking_pairs(lists: Preferences, partners: NDArray[Any]) -> int:
    """The pairs who would both rather have each other."""
    of_proposers, of_reviewers = partner_ranks(lists, partners)
    count = 0
    for proposer, rank in enumerate(of_proposers):
        preferred = lists.choices[proposer, :rank]
        preferred = preferred[preferred != NOBODY]
        ranks = lists.ranks[preferred, proposer]
        count += int(((ranks != UNRANKED) & (ranks < of_reviewers[preferred])).sum())
    return count


def summary(lists: Preferences, reviewer: type, result: pdes.Result) -> dict[str, Any]:
    partners = result.columns[reviewer]["partner"]
    return {
        "rounds": int(result.time),
        "blocking_pairs": blocking_pairs(lists, partners),
        "matched": int(np.count_nonzero(partners >= 0)),
    }


def picture(lists: Preferences, reviewer: type, result: pdes.Result) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    sides = partner_ranks(lists, result.columns[reviewer]["partner"])
    for label, ranks in zip(("proposers", "reviewers"), sides, strict=True):
        axes.ecdf(ranks + 1, label=label)
    axes.set(title="Who got what they wanted", xscale="log")
    axes.set(xlabel="rank of the partner", ylabel="share who did at least this well")
    axes.legend()
    return figure
