"""Messages, claims and proposals across ranks. They are routed when they are due, not when sent.

A bid names its bidder by slot. One that travels, or whose bidder's slot may change, names it by the
complement of its id instead. It is then given a *ballot*: a spare slot, past the living.
"""

import numpy as np

from pdes.rounds.cluster.housing import held_slots
from pdes.rounds.cluster.territory import Territory
from pdes.rounds.compiler import frame
from pdes.rounds.compiler.needs import Calls
from pdes.rounds.directory import HANDLER, Step
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.splicing import aimed_outside
from pdes.rounds.storage import Storage
from pdes.transport.team import Team

RECEIVER, SENDER = 0, frame.SENDER // 8
NOBODY = -1


class Exchange:
    def __init__(self, team: Team, territory: Territory, storage: Storage) -> None:
        self.team, self.territory, self.storage = team, territory, storage
        self.detached: set[Step] = set()
        self.ballots = slice(0, 0)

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
        away, homes = self.find_receivers(step, records)
        leaving = records[away]
        if step.stage != HANDLER and step not in self.detached:
            leaving[:, SENDER] = ~self.storage.bidders.columns["<id>"][leaving[:, SENDER]]
        records[away, RECEIVER] = NOBODY
        parts = [
            leaving if homes is None else leaving[homes == rank] for rank in range(self.team.size)
        ]
        parts[self.team.rank] = leaving[:0]
        arrivals, count = np.concatenate(self.team.exchange(parts)), len(records)
        receivers = self.storage.populations[step.kind]
        if receivers.kind.role == "agent":
            arrivals = arrivals[held_slots(receivers, arrivals[:, RECEIVER]) >= 0]
        journal.resize(count + len(arrivals))
        journal.view()[count:] = arrivals
        if step.stage != HANDLER:
            self.give_ballots(journal.view()[0 if step in self.detached else count :, SENDER])
            self.detached.discard(step)

    def find_receivers(self, step: Step, records: Column) -> tuple[Column, Column | None]:
        """The calls to members of other ranks, and those ranks. Nobody tracks where an agent is."""
        receivers, territory = self.storage.populations[step.kind], self.territory
        if receivers.kind.role == "cell":
            away = aimed_outside(records, territory.low, territory.high)
            return away, territory.owners(records[away, RECEIVER])
        away = np.flatnonzero(held_slots(receivers, records[:, RECEIVER]) < 0)
        return away, records[away, RECEIVER] % territory.ranks if territory.by_id else None

    def give_ballots(self, senders: Column) -> None:
        bidders = self.storage.bidders
        self.ballots = slice(bidders.count, bidders.count + len(senders))
        if bidders.make_room(self.ballots.stop):
            self.storage.rosters[bidders.kind].rebind()
            self.storage.bind()
        bidders.columns["<id>"][self.ballots] = ~senders
        senders[:] = np.arange(self.ballots.start, self.ballots.stop)

    def return_verdicts(self) -> None:
        """Every bid stands refused at home, so only the winners need be told."""
        columns = self.storage.bidders.columns
        winners = self.accept(columns["<id>"][self.ballots][columns["<accepted>"][self.ballots]])
        self.accept(np.concatenate(self.team.share(winners)))

    def accept(self, ids: Column) -> Column:
        """Returns those that do not live here."""
        slots = held_slots(self.storage.bidders, ids)
        self.storage.bidders.columns["<accepted>"][slots[slots >= 0]] = True
        return ids[slots < 0]
