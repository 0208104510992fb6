"""The parts of a run's digest. Events and states are summed, so workers add theirs in any order."""

import hashlib
import struct
from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, uint32_t, uint64_t
from cython.cimports.pdes.kernel.records import Key, KeyRef
from cython.cimports.pdes.primitives.splitmix import splitmix
from cython.cimports.pdes.state.hashing import hash_sharing, hash_value, mix

from pdes.state.paths import unsavable_error
from pdes.state.presumed import check_presumptions
from pdes.state.shapes import Unsavable


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def pair(high: uint32_t, low: uint32_t) -> uint64_t:
    return cython.cast(uint64_t, high) << 32 | low


def hash_event(key: KeyRef, receiver: int32_t, handler: uint64_t) -> uint64_t:
    time = cython.cast(cython.pointer[uint64_t], cython.address(key.time))[0]
    when = splitmix(pair(key.depth, key.priority) ^ handler, time)
    return splitmix(when, splitmix(pair(key.sender, receiver), key.n))


def hash_call(key: tuple[Any, ...], receiver: int32_t, handler: str) -> int:
    """Compute `hash_event` for a key given as the tuple `(time, depth, priority, sender, n)`."""
    packed = Key(time=key[0], depth=key[1], priority=key[2], sender=key[3], n=key[4])
    return hash_event(cython.address(packed), receiver, hash_value(handler))


def hash_states(states: Iterable[tuple[int, Any]], are_final: bool = True) -> int:
    """Sum a hash of each pair of an LP's id and its state."""
    if are_final:
        check_presumptions()
    total: uint64_t = 0
    remembered: dict[Any, Any] = {}
    for lp, state in states:
        try:
            total += mix(lp, hash_sharing(state, remembered))
        except Unsavable as error:
            raise unsavable_error(error, state, f"LP {lp}") from None
    return total


def combine(events: int, event_hash: int, row_hash: int, state_hash: int) -> str:
    """Return the digest, in hex, from the count of events and the three sums."""
    words = [total % 2**64 for total in (events, event_hash, row_hash, state_hash)]
    return hashlib.blake2b(struct.pack("<4Q", *words), digest_size=16).hexdigest()
