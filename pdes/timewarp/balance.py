"""Load balancing: the worker that all others wait for gives LPs to the one that waits most.

It gives those whose ids lie nearest to the receiver's own, since neighbours in a model are usually
neighbours in number. Hosts of rendezvous are not chosen while others are left: they follow.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.pdes.timewarp.site import Site

PERIOD_SECONDS = cython.declare(float, 0.05)
SECONDS_PER_LP = cython.declare(float, 2e-6)  # keeps a pass over all LPs to a few percent
BUSY = cython.declare(float, 0.15)  # a worker that waits more than this holds nobody up
WORTH_MOVING = cython.declare(float, 0.10)  # the least difference in idle shares
DAMPING = cython.declare(float, 0.5)


class Balancer:
    def __init__(self, site: Site, now: float) -> None:
        self.site = site
        self.due = now + 2 * PERIOD_SECONDS

    def plan(self, now: float, idle_shares: list[Any]) -> dict[Any, Any]:
        """Destinations, by LP."""
        if now < self.due:
            return {}
        self.due = now + PERIOD_SECONDS + SECONDS_PER_LP * self.site.kernel.count
        loads, followers = self.take_loads()
        own, most = idle_shares[self.site.rank], max(idle_shares)
        if own > min(BUSY, *idle_shares) or most - own < WORTH_MOVING:
            return {}
        receiver = idle_shares.index(most)
        owners = self.site.owner_array
        movable = (owners == self.site.rank) & ~followers
        if not loads[movable].any():
            movable = owners == self.site.rank
        share = DAMPING * (most - own) / 2 * loads[movable].sum()
        lps = np.flatnonzero(movable & (loads <= share))
        lps = lps[np.argsort(distances(lps, np.flatnonzero(owners == receiver)), kind="stable")]
        total = np.cumsum(loads[lps])
        chosen = lps[(total <= share) & (total - loads[lps] < total.max(initial=0))]
        return dict.fromkeys(chosen.tolist(), receiver)

    def take_loads(self) -> tuple[Any, ...]:
        """Each own LP's entries since the last call, and whether it is a follower."""
        site = self.site
        loads, followers = np.zeros(site.kernel.count, np.int64), np.zeros(site.kernel.count, "u1")
        load_view: cython.longlong[::1] = loads
        follower_view: cython.uchar[::1] = followers
        for lp in range(site.kernel.count):
            if site.owners[lp] == site.rank:
                process = site.kernel.processes + lp
                load_view[lp], follower_view[lp] = process.load, process.follower
                process.load = 0
        return loads, followers.astype(np.bool_)


def distances(lps: Any, targets: Any) -> Any:
    """From each id to the nearest of the sorted `targets`."""
    if not len(targets):
        return -lps
    above = np.searchsorted(targets, lps).clip(max=len(targets) - 1)
    below = (above - 1).clip(min=0)
    return np.minimum(abs(targets[above] - lps), abs(targets[below] - lps))
