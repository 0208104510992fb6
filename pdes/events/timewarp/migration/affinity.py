"""Decides when a host should follow its guests to another worker.

A host's `affinity` rises with each touch of an LP on its `preferred_worker`, and falls with each
other touch. It moves when that passes its `migration_threshold`. So a robot that steps over a
border moves at once. An LP whose moves do not pay, such as one that touches LPs everywhere, doubles
its threshold each time.
"""

import cython
from cython.cimports.pdes.kernel.records import Lp

MAX_AFFINITY = cython.declare(cython.int, 1024)
# A move has paid if this many local touches followed it, for each remote one that led to it.
LOCAL_TOUCHES_PER_REMOTE = cython.declare(cython.int, 6)


def note_touch(host: Lp, owner: cython.int, local: bool) -> None:
    """Update a host's affinity, for a touch of an LP on worker `owner`."""
    host.has_hosted = True
    if local:
        host.affinity -= host.affinity > 0
        host.local_touches += host.local_touches < MAX_AFFINITY
    elif owner == host.preferred_worker or host.affinity <= 1:
        host.affinity = (
            min(host.affinity + 1, MAX_AFFINITY) if owner == host.preferred_worker else 1
        )
        host.preferred_worker = owner
    else:
        host.affinity -= 1


def wants_to_move(host: Lp) -> bool:
    """Return whether a host should move to its preferred worker."""
    return host.affinity > host.migration_threshold


def note_move(process: Lp) -> None:
    """Raise a migrant's threshold if its last move did not pay, and lower it if it did."""
    if process.version and process.local_touches < min(
        LOCAL_TOUCHES_PER_REMOTE * (process.migration_threshold + 1), MAX_AFFINITY
    ):
        process.migration_threshold = min(2 * process.migration_threshold + 1, MAX_AFFINITY // 2)
    else:
        process.migration_threshold //= 2
    process.affinity = process.local_touches = 0
