"""Byte offsets in a task's frame, past those of `pdes.heap.frame`, and in a journal's records."""

from pdes.heap.frame import SIZE

RNG = SIZE  # five words: the draws so far, the stream, and zeros

# Set for each step. KEY seeds its draws, and SERIAL counts the steps run. LAST_BIDDER is the slot
# that last made a bid, plus 1, which detects a second bid.
ROUND, REPETITION, KEY, SERIAL, LAST_BIDDER = range(RNG + 40, RNG + 80, 8)
# The bidders' columns of ids and of verdicts, then six words for `trails.strength`.
BIDDER_IDS, VERDICTS, TRAILS = range(RNG + 80, RNG + 104, 8)
BINDINGS = TRAILS + 48  # a word for each `Binding` follows

BLOCK_BITS = 3  # as in threads/trail_store.pxd

# A journal's buffer, as in threads/journal.pxd.
BUFFER_BYTES = 32
CURSOR, END, START = 0, 8, 16

# The header of a `BinIndex`, as in threads/bin_index.py.
ENTRIES, POINTS, STARTS, SHIFT = range(0, 32, 8)
LANES = 8  # the points that are read at once, perhaps past the last

# A call's record: its receiver, priority and tie-break, then these.
SENDER, ARGUMENTS = 24, 32


def back_buffer(name: str) -> str:
    """Return the name of the column that takes writes to a field while others read it."""
    return f"<back buffer of {name}>"
