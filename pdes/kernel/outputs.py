"""What an event can output, beside a row, which is the plain pair `(table, fields)`."""

from typing import Any, NamedTuple

from pdes.kernel.digest import hash_states
from pdes.state.hashing import hash_value


class Text(NamedTuple):
    """Something printed, which is held back until its event commits."""

    stream: str  # "stdout" or "stderr"
    text: str


class TraceRecord(NamedTuple):
    """One line of a trace: an event, and hashes of all that it left behind."""

    key: tuple[Any, ...]
    lp: int
    handler: str
    sends: int
    rows: int
    states: tuple[tuple[int, int], ...]


def trace_step(
    key: tuple[Any, ...],
    handler: str,
    states: list[tuple[int, Any]],
    sends: int,
    outputs: list[Any],
) -> TraceRecord:
    """Build an event's trace record. `states` has the LP that ran, then those it touched."""
    rows = hash_value([item for item in outputs if type(item) is tuple])
    hashes = tuple((lp, hash_states([(lp, state)], False)) for lp, state in states)
    return TraceRecord(key, states[0][0], handler, sends, rows, hashes)
