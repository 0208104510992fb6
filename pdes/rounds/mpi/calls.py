"""Messages, claims and proposals across ranks. They are routed when they are due, not when sent.

A bid names its bidder by slot. One that travels, or whose bidder's slot may change, names it by the
complement of its id instead. It is then given a *ballot*: a spare slot, past the living.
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
    def __init__(self, team: Communicator, partition: Partition, storage: Storage) -> None:
        self.team, self.partition, self.storage = team, partition, storage
        self.detached: set[Step] = set()
        self.proxy_slots = slice(0, 0)

    def detach(self, kind: Kind) -> None:
        """Name by id the waiting bidders of a class whose slots are about to change."""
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
        journal = self.storage.journals[Calls(step)]
        records = journal.view()
        away, ranks = self.find_receivers(step, records)
        leaving = records[away]
        if step.stage != HANDLER and step not in self.detached:
            leaving[:, SENDER] = ~self.storage.bidders.columns["<id>"][leaving[:, SENDER]]
        records[away, RECEIVER] = NO_RECEIVER
        parts = [
            leaving if ranks is None else leaving[ranks == rank] for rank in range(self.team.size)
        ]
        parts[self.team.rank] = leaving[:0]
        arrivals, count = np.concatenate(self.team.exchange(parts)), len(records)
        receivers = self.storage.populations[step.kind]
        if receivers.kind.role == "agent":
            arrivals = arrivals[local_slots(receivers, arrivals[:, RECEIVER]) >= 0]
        journal.resize(count + len(arrivals))
        journal.view()[count:] = arrivals
        if step.stage != HANDLER:
            self.assign_proxy_slots(journal.view()[0 if step in self.detached else count :, SENDER])
            self.detached.discard(step)

    def find_receivers(self, step: Step, records: Column) -> tuple[Column, Column | None]:
        """The calls to members of other ranks, and those ranks. Nobody tracks where an agent is."""
        receivers, partition = self.storage.populations[step.kind], self.partition
        if receivers.kind.role == "cell":
            away = rows_outside(records, partition.low, partition.high)
            return away, partition.owners(records[away, RECEIVER])
        away = np.flatnonzero(local_slots(receivers, records[:, RECEIVER]) < 0)
        return away, records[away, RECEIVER] % partition.ranks if partition.by_id else None

    def assign_proxy_slots(self, senders: Column) -> None:
        bidders = self.storage.bidders
        self.proxy_slots = slice(bidders.count, bidders.count + len(senders))
        if bidders.reserve(self.proxy_slots.stop):
            self.storage.agent_indexes[bidders.kind].rebind()
            self.storage.bind()
        bidders.columns["<id>"][self.proxy_slots] = ~senders
        senders[:] = np.arange(self.proxy_slots.start, self.proxy_slots.stop)

    def return_verdicts(self) -> None:
        """Every bid stands refused at home, so only the winners need be told."""
        columns = self.storage.bidders.columns
        winners = self.accept(
            columns["<id>"][self.proxy_slots][columns["<accepted>"][self.proxy_slots]]
        )
        self.accept(np.concatenate(self.team.share(winners)))

    def accept(self, ids: Column) -> Column:
        """Returns those that do not live here."""
        slots = local_slots(self.storage.bidders, ids)
        self.storage.bidders.columns["<accepted>"][slots[slots >= 0]] = True
        return ids[slots < 0]
