"""Routes messages, claims and proposals to their receivers' ranks, when their step is due.

A bid names its bidder by slot, which is where the verdict is written. A bid that travels, or whose
bidder's slot may change, names it by the complement of its id instead. Before it runs it gets a
*proxy slot*: a spare one past the living, from which the verdict is sent home.
"""

import numpy as np

from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.effects import Calls
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.mpi.halo import local_slots
from pdes.rounds.mpi.partition import Partition
from pdes.rounds.mpi.splice import rows_outside
from pdes.rounds.steps import HANDLER, Step
from pdes.rounds.threads.storage import Storage
from pdes.transport.collectives import Communicator

RECEIVER, SENDER = 0, offsets.SENDER // 8
NO_RECEIVER = -1


class CallRouter:
    """Exchanges the calls of a step among ranks, and the verdicts on bids afterwards."""

    def __init__(self, communicator: Communicator, partition: Partition, storage: Storage) -> None:
        self.communicator, self.partition, self.storage = communicator, partition, storage
        self.detached: set[Step] = set()
        self.proxy_slots = slice(0, 0)

    def detach(self, kind: Kind) -> None:
        """Make the waiting bids of a kind name ids, because its slots are about to change."""
        bidders = self.storage.bidders
        for key, journal in (
            self.storage.journals.items() if bidders and bidders.kind is kind else ()
        ):
            is_bids = isinstance(key, Calls) and key.step.stage != HANDLER
            if is_bids and journal and key.step not in self.detached:
                senders = journal.view()[:, SENDER]
                bidders.columns["<accepted>"][senders] = False
                senders[:] = ~bidders.columns["<id>"][senders]
                self.detached.add(key.step)

    def route(self, step: Step) -> None:
        """Send the calls for other ranks' members, and append those that arrive to the journal."""
        journal = self.storage.journals[Calls(step)]
        records = journal.view()
        away, ranks = self.find_receivers(step, records)
        leaving = records[away]
        if step.stage != HANDLER and step not in self.detached:
            leaving[:, SENDER] = ~self.storage.bidders.columns["<id>"][leaving[:, SENDER]]
        records[away, RECEIVER] = NO_RECEIVER
        parts = [
            leaving if ranks is None else leaving[ranks == rank]
            for rank in range(self.communicator.size)
        ]
        parts[self.communicator.rank] = leaving[:0]
        arrivals, count = np.concatenate(self.communicator.exchange(parts)), len(records)
        receivers = self.storage.populations[step.kind]
        if receivers.kind.role == "agent":
            arrivals = arrivals[local_slots(receivers, arrivals[:, RECEIVER]) >= 0]
        journal.resize(count + len(arrivals))
        journal.view()[count:] = arrivals
        if step.stage != HANDLER:
            self.assign_proxy_slots(journal.view()[0 if step in self.detached else count :, SENDER])
            self.detached.discard(step)

    def find_receivers(self, step: Step, records: Column) -> tuple[Column, Column | None]:
        """Return the rows of the calls to other ranks' members, and those ranks.

        Nobody tracks where an agent is, so unless agents are divided by id the ranks are None, and
        the calls go to all.
        """
        receivers, partition = self.storage.populations[step.kind], self.partition
        if receivers.kind.role == "cell":
            away = rows_outside(records, partition.low, partition.high)
            return away, partition.owners(records[away, RECEIVER])
        away = np.flatnonzero(local_slots(receivers, records[:, RECEIVER]) < 0)
        return away, records[away, RECEIVER] % partition.ranks if partition.by_id else None

    def assign_proxy_slots(self, senders: Column) -> None:
        """Replace each complemented id in `senders` by a proxy slot that remembers the id."""
        bidders = self.storage.bidders
        self.proxy_slots = slice(bidders.count, bidders.count + len(senders))
        if bidders.reserve(self.proxy_slots.stop):
            self.storage.agent_indexes[bidders.kind].rebind()
            self.storage.bind()
        bidders.columns["<id>"][self.proxy_slots] = ~senders
        senders[:] = np.arange(self.proxy_slots.start, self.proxy_slots.stop)

    def return_verdicts(self) -> None:
        """Tell the bidders in proxy slots that won. Every bid already stands refused at home."""
        columns = self.storage.bidders.columns
        winners = self.accept(
            columns["<id>"][self.proxy_slots][columns["<accepted>"][self.proxy_slots]]
        )
        self.accept(np.concatenate(self.communicator.allgather(winners)))

    def accept(self, ids: Column) -> Column:
        """Mark these bidders as accepted, and return the ids of those that do not live here."""
        slots = local_slots(self.storage.bidders, ids)
        self.storage.bidders.columns["<accepted>"][slots[slots >= 0]] = True
        return ids[slots < 0]
