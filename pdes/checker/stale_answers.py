"""Finds a read of `ctx.accepted` that is true only because of a bid in an earlier round.

An old refusal is no fault: it reads as no bid does.
"""

import numpy as np

from pdes.rounds.population import BID_USES, HAS_BID, HAS_OLD_ANSWER, HAS_READ_ANSWER, Population

STALE_READ = HAS_READ_ANSWER | HAS_OLD_ANSWER


def find_stale_read(population: Population) -> str | None:
    """Look at what agents did in the step that just ran. Return the message of a fault, or None."""
    uses = population.columns[BID_USES][: population.count]
    stale = np.flatnonzero(uses & STALE_READ == STALE_READ)
    uses[:] = np.where(uses & HAS_BID, 0, uses & HAS_OLD_ANSWER)
    if not len(stale):
        return None
    return (
        f"{population.kind.name} {population.columns['<id>'][stale[0]]} reads ctx.accepted, which "
        "is still True from a claim or proposal in an earlier round. Read it in the round of the "
        "bid, and only if the agent made one: note that in a field."
    )


def age_answers(population: Population) -> None:
    """Mark every acceptance as old, at the end of a round."""
    population.columns[BID_USES][:] = population.columns["<accepted>"] * HAS_OLD_ANSWER
