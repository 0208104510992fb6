"""When a host should follow its guests to another worker.

Each touch of an LP on the suitor pulls, and each other touch pulls back. A robot that steps over a
border moves at once. An LP whose moves do not pay, such as one that touches LPs everywhere, doubles
its patience each time.
"""

import cython
from cython.cimports.pdes.kernel.records import Process

MOST_PULL = cython.declare(cython.int, 1024)
# A move has paid if this many local touches followed it, for each remote one that led to it.
PAID = cython.declare(cython.int, 6)


def note_touch(host: Process, owner: cython.int, local: bool) -> None:
    host.follower = True
    if local:
        host.pull -= host.pull > 0
        host.local_touches += host.local_touches < MOST_PULL
    elif owner == host.suitor or host.pull <= 1:
        host.pull = min(host.pull + 1, MOST_PULL) if owner == host.suitor else 1
        host.suitor = owner
    else:
        host.pull -= 1


def wants_to_move(host: Process) -> bool:
    return host.pull > host.patience


def note_move(process: Process) -> None:
    if process.version and process.local_touches < min(PAID * (process.patience + 1), MOST_PULL):
        process.patience = min(2 * process.patience + 1, MOST_PULL // 2)
    else:
        process.patience //= 2
    process.pull = process.local_touches = 0
