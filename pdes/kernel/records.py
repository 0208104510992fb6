"""The total order of events: by time, depth, priority, sender, and the sender's count `n`.

The records of events and LPs are declared in the .pxd.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import INT32_MAX, int64_t
from cython.cimports.pdes.kernel.records import Event, Key, KeyRef


def max_key() -> Key:
    """Return a key later than any event's, even one sent with an infinite delay."""
    return Key(time=INFINITY, n=0, depth=INT32_MAX, priority=INT32_MAX, sender=INT32_MAX)


def min_key() -> Key:
    """Return a key earlier than any event's."""
    return Key(time=0.0, n=0, depth=-1, priority=0, sender=0)


def precedes(first: KeyRef, second: KeyRef) -> bool:
    if first.time != second.time:
        return first.time < second.time
    if first.depth != second.depth:
        return first.depth < second.depth
    if first.priority != second.priority:
        return first.priority < second.priority
    if first.sender != second.sender:
        return first.sender < second.sender
    return first.n < second.n


def successor(key: KeyRef) -> Key:
    """Return the least key that `key` precedes."""
    following = key[0]
    following.n += 1
    return following


def lower(bound: KeyRef, key: KeyRef) -> None:
    """Set `bound` to `key`, if that is earlier."""
    if precedes(key, bound):
        bound[0] = key[0]


def as_tuple(key: KeyRef) -> tuple[Any, ...]:
    return key.time, key.depth, key.priority, key.sender, key.n


def as_key(parts: Any) -> Key:
    """Build a key from a tuple: the inverse of `as_tuple`."""
    return Key(time=parts[0], depth=parts[1], priority=parts[2], sender=parts[3], n=parts[4])


def words_of(event: Event) -> cython.pointer[int64_t]:
    """Return the address of a compiled handler's arguments, which follow the record."""
    return cython.cast(cython.pointer[int64_t], event + 1)
