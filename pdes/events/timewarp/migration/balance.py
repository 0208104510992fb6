"""Load balancing: the worker that all others wait for gives LPs to the one that waits most.

It gives those whose ids lie nearest to the receiver's own, since neighbours in a model are usually
neighbours in number. A host of rendezvous goes with its anchor, the guest that it last touched.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.pdes.events.timewarp.worker_state import WorkerState

PERIOD_SECONDS = cython.declare(float, 0.05)
SECONDS_PER_LP = cython.declare(float, 2e-6)  # keeps a pass over all LPs to a few percent
BUSY = cython.declare(float, 0.15)  # a worker that waits more than this holds nobody up
WORTH_MOVING = cython.declare(float, 0.10)  # the least difference in idle shares
DAMPING = cython.declare(float, 0.5)


class Balancer:
    """Chooses the LPs that this worker should give away."""

    def __init__(self, shared: WorkerState, now: float) -> None:
        self.shared = shared
        self.due = now + PERIOD_SECONDS
        self.receiver = -1  # the worker that waited for this one at the last look, if any did

    def plan(self, now: float, idle_shares: list[Any]) -> dict[Any, Any]:
        """Return destinations by LP, if this worker was the slowest at two checks in a row."""
        if now < self.due:
            return {}
        self.due = now + PERIOD_SECONDS + SECONDS_PER_LP * self.shared.kernel.count
        own, most = idle_shares[self.shared.rank], max(idle_shares)
        is_slowest: bool = own <= min(BUSY, *idle_shares) and most - own >= WORTH_MOVING
        before, self.receiver = self.receiver, idle_shares.index(most) if is_slowest else -1
        if not is_slowest:
            return {}
        loads, is_host = self.take_loads()
        if before < 0:  # a core's speed varies from moment to moment, so one look proves nothing
            return {}
        return self.choose(loads, is_host, DAMPING * (most - own) / 2 * loads.sum())

    def choose(self, loads: Any, is_host: Any, share: float) -> dict[Any, Any]:
        """Give the receiver LPs whose loads add up to about `share`."""
        owners, anchors = self.shared.owner_array, self.shared.anchor_array
        is_own = owners == self.shared.rank
        followers = np.flatnonzero(is_own & is_host & is_own[anchors] & ~is_host[anchors])
        np.add.at(loads, anchors[followers], loads[followers])
        movable = is_own & ~is_host
        if not loads[movable & (loads <= share)].any():
            movable, followers = is_own, followers[:0]
        lps = np.flatnonzero(movable & (loads <= share))
        kinds = self.shared.kernel.handler_table.kind_array
        targets = np.flatnonzero((owners == self.receiver) & np.isin(kinds, kinds[lps]))
        lps = lps[np.argsort(distances(lps, targets), kind="stable")]
        total = np.cumsum(loads[lps])
        chosen = lps[(total <= share) & (total - loads[lps] < total.max(initial=0))]
        followers = followers[np.isin(anchors[followers], chosen)]
        return dict.fromkeys([*chosen.tolist(), *followers.tolist()], self.receiver)

    def take_loads(self) -> tuple[Any, ...]:
        """Return each own LP's entries since the last call, and whether each LP has hosted."""
        shared = self.shared
        loads, is_host = (
            np.zeros(shared.kernel.count, np.int64),
            np.zeros(shared.kernel.count, "u1"),
        )
        load_view: cython.longlong[::1] = loads
        host_view: cython.uchar[::1] = is_host
        for lp in range(shared.kernel.count):
            process = shared.kernel.lps + lp
            host_view[lp] = process.has_hosted
            if shared.owners[lp] == shared.rank:
                load_view[lp], process.load = process.load, 0
        return loads, is_host.astype(np.bool_)


def distances(lps: Any, targets: Any) -> Any:
    """Return the distance from each id to the nearest of the sorted `targets`."""
    if not len(targets):
        return -lps
    above = np.searchsorted(targets, lps).clip(max=len(targets) - 1)
    below = (above - 1).clip(min=0)
    return np.minimum(abs(targets[above] - lps), abs(targets[below] - lps))
