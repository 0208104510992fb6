"""Byte offsets in a task's frame, past those of `pdes.jit.frame`, and in the records it writes."""

from pdes.jit.frame import MAX_WORDS, WORDS

RNG = WORDS + 8 * MAX_WORDS  # five words: the draws so far, the stream, and zeros

# Set for each step. LAST_BIDDER is a slot plus 1.
ROUND, REPETITION, KEY, SERIAL, LAST_BIDDER = range(RNG + 48, RNG + 88, 8)
BIDDER_IDS, VERDICTS, TRAILS = range(RNG + 88, RNG + 112, 8)
BINDINGS = TRAILS + 48

BLOCK_BITS = 3  # as in threads/trail_store.pxd, but this file is in the key of cached code

BUFFER_BYTES = 32
CURSOR, END, START = 0, 8, 16

# A call's record: its receiver, rank and lot, then these.
SENDER, ARGUMENTS = 24, 32


def back_buffer(name: str) -> str:
    """The column where members write a field in a step in which others read it."""
    return f"<back buffer of {name}>"
