"""Event records, and the index that finds one by its ticket."""

import cython
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memset
from cython.cimports.pdes.kernel.records import Event, EventRecord, Role, Status
from cython.cimports.pdes.kernel.validation import make_ticket
from cython.cimports.pdes.primitives.capi import release
from cython.cimports.pdes.primitives.memory import Address, Slabs
from cython.cimports.pdes.primitives.wordmap import WordMap


@cython.no_gc
@cython.cclass
class Pool:
    """Allocates event records, each followed by `words` for a compiled handler's arguments."""

    def __cinit__(self, lps: int64_t, words: cython.int) -> None:
        self.lps = lps
        self.words = words
        self.slabs = Slabs((cython.sizeof(EventRecord) + 8 * words + 63) // 64 * 64)
        self.tickets: WordMap = None  # built at the first cancel, so other models pay nothing

    def __dealloc__(self) -> None:
        for index in range(self.slabs.count()):
            event = cython.cast(Event, self.slabs.at(index))
            if event.status != Status.FREE:
                release(event.args)
                release(event.effects)

    def take(self) -> Event:
        """Return a zeroed record with the status PENDING."""
        event = cython.cast(Event, self.slabs.take())
        # In halves, which compile to a few wide stores. The whole would be a slow `rep stos`.
        memset(event, 0, 64)
        memset(cython.cast(cython.p_char, event) + 64, 0, cython.sizeof(EventRecord) - 64)
        event.status = Status.PENDING
        return event

    def give(self, event: Event) -> None:
        """Free a record, and release the Python objects that it holds."""
        if self.tickets is not None:
            self.forget(event)
        event.status = Status.FREE
        release(event.args)
        release(event.effects)
        self.slabs.give(event)

    def ticket_of(self, event: Event) -> int64_t:
        to_self = event.receiver == event.key.sender
        return make_ticket(event.key.n, event.key.sender, to_self, self.lps)

    def index(self, event: Event) -> int:
        """Make a cancellable event findable by its ticket, if the index exists yet."""
        if self.tickets is not None and is_cancellable(event):
            self.tickets.put(self.ticket_of(event), event)
        return 0

    def forget(self, event: Event) -> None:
        """Remove an event from the index of tickets."""
        # After a rollback, the ticket may belong to a newer event.
        ticket = self.ticket_of(event)
        if self.tickets.get(ticket) == cython.cast(Address, event):
            self.tickets.remove(ticket)

    def find_pending(self, ticket: int64_t) -> Event:
        """Return the pending event with this ticket, or NULL. The first call builds the index."""
        event: Event
        if self.tickets is None:
            self.tickets = WordMap()
            for index in range(self.slabs.count()):
                event = cython.cast(Event, self.slabs.at(index))
                if event.status in (Status.PENDING, Status.RUNNING, Status.PROCESSED):
                    self.index(event)
        event = cython.cast(Event, self.tickets.get(ticket))
        return event if event and event.status == Status.PENDING else cython.NULL


@cython.cfunc
@cython.exceptval(check=False)
def is_cancellable(event: Event) -> bool:
    return event.role == Role.EVENT and event.receiver == event.key.sender and event.key.n >= 0
