"""Pauses Python's cycle collector."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

PAUSES: set[object] = set()  # a token for each block that has turned the collector off


def end_pauses() -> None:
    """Turn the collector on in a forked child, which lacks the thread that was to do so."""
    if PAUSES:
        PAUSES.clear()
        gc.enable()


os.register_at_fork(after_in_child=end_pauses)


@contextmanager
def paused_gc() -> Iterator[None]:
    """Make no automatic collection in a block that builds many objects, all of which live on."""
    if not gc.isenabled():
        yield
        return
    PAUSES.add(token := object())
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        PAUSES.discard(token)
