"""A sample of who sends to whom, or touches whom, on one worker."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t


class Traffic:
    """Rows of a sender, a receiver, and whether no time passed between them."""

    def __init__(self) -> None:
        self.begin(0)

    def begin(self, size: int) -> None:
        """Note the next `size` events and touches."""
        self.rows: Any = np.empty((size, 3), np.int32)
        self.room = size

    @cython.boundscheck(False)
    @cython.wraparound(False)
    @cython.initializedcheck(False)
    def note(self, sender: int32_t, receiver: int32_t, is_instant: bool) -> None:
        """Add a row. The caller checks that there is `room`."""
        row = self.rows.shape[0] - self.room
        self.rows[row, 0], self.rows[row, 1], self.rows[row, 2] = sender, receiver, is_instant
        self.room -= 1

    def take(self) -> Any:
        """End the sample, and return its rows."""
        rows = np.asarray(self.rows)[: self.rows.shape[0] - self.room]
        self.begin(0)
        return rows
