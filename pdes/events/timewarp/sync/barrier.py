"""Brings all workers to one committed moment, and acts there.

A barrier is where the way of running changes, a worker is saved, a failed guess is recovered from,
LPs are placed anew, or the run pauses. Every worker reads the same GVT reports, so all take each
step in the same round.

It has three stages. While OPEN, events run freely. A request makes it CLOSING: events that kept no
history cannot be undone, so the workers run on until GVT reaches `target`, the furthest of their
frontiers. Then it is CLOSED: each undoes what is uncommitted, and they act in the first round in
which nothing is in flight.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.pdes.events.timewarp.history.worker_save import WorkerSave
from cython.cimports.pdes.events.timewarp.messages import MessageType
from cython.cimports.pdes.events.timewarp.migration.move import Migration
from cython.cimports.pdes.events.timewarp.sync.barrier import Stage
from cython.cimports.pdes.events.timewarp.sync.clocks import Clocks
from cython.cimports.pdes.events.timewarp.sync.gvt import Gvt, ReportRef
from cython.cimports.pdes.kernel.records import min_key, precedes, successor


class Barrier:
    """One worker's stage in the barrier, and the actions that it takes there."""

    def __init__(self, gvt: Gvt, clocks: Clocks, migration: Migration) -> None:
        self.shared, self.gvt, self.clocks, self.migration = gvt.shared, gvt, clocks, migration
        self.rollback = migration.rollback
        self.save = WorkerSave(self.shared, migration.saver)
        self.stage = Stage.OPEN
        self.target = min_key()  # while closing, windows run only the events before it
        self.is_recovering = self.wants_pause = False
        self.placement: Any = None  # a worker for each LP
        self.save_seconds = 0.0

    def announce_placement(self, owners: bytes) -> None:
        """Have all workers move their LPs to `owners`, an array of int32, at one barrier."""
        self.gvt.messenger.broadcast(
            MessageType.PLACEMENT, cython.cast(cython.p_char, owners), len(owners)
        )
        self.receive_placement(owners)

    def receive_placement(self, owners: bytes) -> int:
        """Keep a placement until the barrier at which the LPs move."""
        self.placement = np.frombuffer(owners, np.int32)
        return 0

    def take_moves(self) -> dict[Any, Any]:
        """Return the destinations of this worker's LPs that the placement puts elsewhere."""
        placement, self.placement, rank = self.placement, None, self.shared.rank
        if placement is None:
            return {}
        lps = np.flatnonzero((self.shared.owner_array == rank) & (placement != rank))
        return dict(zip(lps.tolist(), placement[lps].tolist(), strict=True))

    def add_requests(self, report: ReportRef) -> None:
        """Tell a GVT report what this worker wants a barrier for."""
        # A cut from before output that has been let out would repeat that output.
        muted_before = cython.address(self.shared.output.muted_before)
        is_repeating = precedes(cython.address(self.gvt.value), muted_before)
        report.pause = self.wants_pause and not is_repeating
        report.moves = self.placement is not None
        report.barrier |= report.pause or report.moves
        report.save_seconds = self.save_seconds

    def follow_round(self) -> Any:
        """Take the step that a GVT round calls for. Return "paused", "stopped" or None."""
        gvt, agreed = self.gvt, cython.address(self.gvt.agreed)
        if self.stage == Stage.CLOSED:
            return self.act() if agreed.quiet else None
        if gvt.has_halted() and (agreed.raised or not self.shared.lookahead):
            return "stopped"  # after an error the states are not needed, so nothing is undone
        if gvt.has_halted() or agreed.failed:
            self.close()
        elif self.stage == Stage.CLOSING:
            if precedes(cython.address(self.target), cython.address(agreed.frontier)):
                self.target = agreed.frontier
            if not precedes(cython.address(gvt.value), cython.address(self.target)):
                self.close()
        elif agreed.barrier:
            # Windows stop at once. The frontiers in the next round's reports set the real target.
            self.stage, self.target = Stage.CLOSING, min_key()
        return None

    def close(self) -> int:
        """Stop running events, and undo all that are uncommitted."""
        self.stage = Stage.CLOSED
        return self.rollback.undo_all()

    def act(self) -> Any:
        """Do one thing that the workers have met for. After a pause or a move, they meet again."""
        agreed = cython.address(self.gvt.agreed)
        if self.gvt.has_halted():
            end = successor(cython.address(agreed.halt))
            if agreed.raised or not precedes(cython.address(end), cython.address(agreed.frontier)):
                return "stopped"
        if self.gvt.has_halted() or agreed.failed:
            self.recover()
            return None
        self.leave_windows()
        if agreed.pause:
            return "paused"
        if agreed.moves:
            self.migration.depart(self.take_moves())
        else:
            self.open(agreed.lookahead)
        return None

    def recover(self) -> int:
        """Go back to the save, and run forward to GVT, or through the event that stopped.

        That stretch ran rightly the first time, so it runs in windows again, with its output muted.
        The barrier then closes once more.
        """
        shared, gvt = self.shared, self.gvt
        reached = gvt.value
        shared.output.rewind(cython.address(reached))
        shared.counters.recoveries += shared.rank == 0
        shared.has_failed, shared.frontier = False, min_key()
        self.save.restore()
        gvt.value = self.save.key
        if self.is_recovering:  # a short delay that was harmless the first time has failed now
            self.leave_windows()
            return self.open(0.0)
        self.clocks.reset(gvt.value.time)
        self.stage, self.is_recovering = Stage.CLOSING, True
        self.target = successor(cython.address(reached)) if gvt.has_halted() else reached
        return 0

    def open(self, lookahead: float) -> int:
        """Go on in windows of `lookahead` or, if that is 0, in Time Warp."""
        if lookahead:
            began = self.gvt.messenger.transport.now()
            self.save.take(cython.address(self.gvt.value))
            self.save_seconds = self.gvt.messenger.transport.now() - began
        self.shared.lookahead, self.stage = lookahead, Stage.OPEN
        self.clocks.reset(self.gvt.value.time)
        return 0

    def leave_windows(self) -> int:
        """Give up the save, and go back to Time Warp."""
        if self.shared.lookahead:
            self.save.release()
        self.shared.lookahead, self.is_recovering = 0.0, False
        return 0
