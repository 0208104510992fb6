"""Coasting forward: run an event again for its effect on one LP's state, and on nothing else."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.kernel.context import Context
from cython.cimports.pdes.kernel.native import attach
from cython.cimports.pdes.kernel.records import Event, Role
from cython.cimports.pdes.primitives.capi import Ref
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.state.tape import Recorder, is_tape
from cython.cimports.pdes.timewarp.site import Effects, Site

from pdes.errors import ModelError

NOT_REPEATABLE = (
    "A handler acted differently when it was run again on the same state. It must depend only on "
    "its LP, its arguments and ctx: not on global variables, the clock or the random module."
)


class Replay(Context):
    def __init__(self, site: Site) -> None:
        Context.__init__(self, site.kernel)
        attach(self)
        self.site = site
        self.recorder = Recorder()
        self.coasting = 0
        self.images: Any = None

    def repeat(self, entry: Event) -> int:
        if entry.role == Role.REQUEST:  # it only read: after one that writes comes a snapshot
            return 0
        self.coasting = entry.receiver
        process = self.kernel.processes + entry.receiver
        self.site.counters.coasted += 1
        try:
            if entry.effects and cython.cast(Effects, entry.effects).images is not None:
                self.repeat_rendezvous(entry)
            else:
                self.call(
                    entry, self.coasting, process.state, cython.address(process.streams), True
                )
        except Exception as cause:
            error = ModelError(NOT_REPEATABLE)
            self.kernel.locate(error, entry)
            raise error from cause
        self.outputs = None
        return 0

    def repeat_rendezvous(self, entry: Event) -> int:
        """The other LPs are stand-ins, made from their images. Their workers never hear of it."""
        effects = cython.cast(Effects, entry.effects)
        self.images = effects.images
        host = self.touch(effects.host)
        self.borrowed_streams = effects.host_streams
        streams = cython.address(self.borrowed_streams)
        if effects.host == self.coasting:
            streams = cython.address(self.kernel.processes[self.coasting].streams)
        self.call(entry, effects.host, cython.cast(Address, host), streams, True)
        self.expire_proxies()
        self.images = None
        return 0

    def revive(self, image: Any) -> Any:
        """A state to work on, from a tape, a copy, or the bytes that another worker sent."""
        if is_tape(cython.cast(Ref, image)):
            return self.recorder.play(image)
        if type(image) is bytes:
            return self.site.codec.loads(image)
        return self.kernel.copier.copy(image)

    def post(self, event: Event) -> int:
        self.kernel.pool.give(event)
        return 0

    def withdraw(self, ticket: int64_t) -> int:
        return 0

    def touch(self, lp: int32_t) -> Any:
        if lp == self.coasting:
            return self.kernel.get_state(lp)
        for index in range(0, len(self.images or ()), 2):
            if self.images[index] == lp:
                return self.revive(self.images[index + 1])
        raise ModelError(f"It touched LP {lp}, which it did not touch the first time.")
