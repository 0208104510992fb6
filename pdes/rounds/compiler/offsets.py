"""Byte offsets in a task's frame, past those of `pdes.jit.frame`, and in a journal's records."""

from pdes.jit.frame import MAX_WORDS, WORDS

RNG = WORDS + 8 * MAX_WORDS  # five words: the draws so far, the stream, and zeros

# Set for each step. KEY seeds its draws, and SERIAL counts the steps run. LAST_BIDDER is the slot
# that last made a bid, plus 1, which detects a second bid.
ROUND, REPETITION, KEY, SERIAL, LAST_BIDDER = range(RNG + 48, RNG + 88, 8)
# The bidders' columns of ids and of verdicts, then six words for `runtime.strength`.
BIDDER_IDS, VERDICTS, TRAILS = range(RNG + 88, RNG + 112, 8)
BINDINGS = TRAILS + 48  # a word for each `Binding` follows

BLOCK_BITS = 3  # as in threads/trail_store.pxd, but this file is in the key of cached code

# A journal's buffer, as in threads/journal.pxd.
BUFFER_BYTES = 32
CURSOR, END, START = 0, 8, 16

# A call's record: its receiver, priority and tie-break, then these.
SENDER, ARGUMENTS = 24, 32


def back_buffer(name: str) -> str:
    """Return the name of the column that takes writes to a field while others read it."""
    return f"<back buffer of {name}>"
