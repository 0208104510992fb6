"""The slots of the agents or cells that are awake, so that a phase costs nothing for sleepers."""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.rounds.threads.active_list import Slots

from pdes.rounds import population as statuses

cnp.import_array()

ACTIVE = cython.declare(uint8_t, statuses.ACTIVE)
DEAD = cython.declare(uint8_t, statuses.DEAD)


def data_of(array: Any) -> Address:
    return cython.NULL if array is None else cnp.PyArray_DATA(array)


class ActiveList:
    """The active ones among some `slots` of a column of statuses, in order."""

    def __init__(self, status: Any, slots: Any) -> None:
        found = slots.start + np.flatnonzero(status[slots.start : slots.stop] == ACTIVE)
        self.active_array = np.empty(len(slots), np.int32)
        self.active_array[: len(found)] = found
        self.active_count, self.dead_count = len(found), 0
        self.destinations = cython.NULL
        self.active = cython.cast(Slots, data_of(self.active_array))
        self.status = cython.cast(cython.pointer[uint8_t], data_of(status))

    def active_address(self) -> int:
        return cython.cast(cython.size_t, self.active)

    def apply_status_changes(self, changes: int64_t[:, ::1]) -> Any:
        """Apply rows of a slot and a status, sorted by slot. The dead get the destination -1.

        Returns the slots of those who woke, for `rebuild_active_list` once the moves are applied.
        """
        index: cython.Py_ssize_t = 0
        woken: int64_t = 0  # their slots replace the first rows'
        while index < changes.shape[0]:
            slot = changes[index, 0]
            before = self.status[slot]
            while index < changes.shape[0] and changes[index, 0] == slot:
                if self.status[slot] != DEAD:
                    self.status[slot] = changes[index, 1]
                index += 1
            if self.status[slot] == DEAD:
                self.destinations[slot] = -1
                self.dead_count += 1
            elif self.status[slot] == ACTIVE != before:
                changes[woken, 0] = slot
                woken += 1
        return changes[:woken, 0]

    def rebuild_active_list(self, woken: int64_t[:]) -> None:
        """Drop the slots that are no longer active, and merge in those that woke."""
        active, status = self.active, self.status
        kept: int64_t = 0
        for index in range(self.active_count):
            slot = active[index]
            active[kept] = slot
            kept += status[slot] == ACTIVE
        self.active_count = kept + woken.shape[0]
        for index in range(woken.shape[0] - 1, -1, -1):
            while kept and active[kept - 1] > woken[index]:
                kept -= 1
                active[kept + index + 1] = active[kept]
            active[kept + index] = woken[index]
