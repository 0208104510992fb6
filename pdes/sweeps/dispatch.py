"""Deals runs to workers in hands of about `HAND_SECONDS`, so that short runs share a message."""

import itertools
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from pdes.errors import WorkerError
from pdes.sweeps.plan import Row, SweepPlan
from pdes.transport.collectives import Communicator
from pdes.transport.processes import launch

HAND_SECONDS = 0.05


def play(plan: SweepPlan, hand: list[int]) -> list[Row]:
    """The rows of as many of these runs as there is time for."""
    rows, deadline = [], time.monotonic() + HAND_SECONDS
    for number in hand:
        rows.append(plan.run(number))
        if time.monotonic() > deadline:
            break
    sys.stdout.flush()
    return rows


class Dispatcher:
    def __init__(
        self,
        plan: SweepPlan,
        numbers: Iterable[int],
        workers: int,
        record: Callable[[list[Row]], None],
    ) -> None:
        self.plan, self.workers, self.record = plan, workers, record
        self.waiting = deque(numbers)
        self.suspects: deque[int] = deque()  # from a hand whose worker died: each runs alone
        self.size = 1

    def deal(self) -> list[int]:
        if self.suspects:
            return [self.suspects.popleft()]
        size = min(self.size, -(-len(self.waiting) // self.workers))
        return [self.waiting.popleft() for _ in range(size)]

    def record_batch(self, hand: list[int], rows: list[Row]) -> None:
        self.waiting.extendleft(reversed(hand[len(rows) :]))
        self.size = max(self.size, 2 * len(rows)) if len(rows) == len(hand) else len(rows)
        self.record(rows)

    def lose(self, hand: list[int], death: WorkerError) -> None:
        if len(hand) > 1:
            self.suspects.extend(hand)
        else:
            self.record([self.plan.failure(hand[0], f"WorkerError: {death}")])


def serve(plan: SweepPlan, rank: int, pipe: Any) -> None:
    while True:
        pipe.send(play(plan, pipe.recv()))


def deal_to_processes(dealer: Dispatcher) -> None:
    hands: dict[int, list[int]] = {}
    with launch(min(dealer.workers, len(dealer.waiting)), partial(serve, dealer.plan)) as processes:
        while True:
            for rank in range(len(processes.pipes)):
                if rank not in hands and (hand := dealer.deal()):
                    hands[rank] = hand
                    processes.send(rank, pickle.dumps(hand))
            if not hands:
                return
            for rank, answer in processes.listen(hands):
                if isinstance(answer, WorkerError):
                    dealer.lose(hands.pop(rank), answer)
                    processes.start(rank)
                else:
                    dealer.record_batch(hands.pop(rank), pickle.loads(answer))


def deal_to_ranks(dealer: Dispatcher, team: Communicator) -> None:
    """Rank 0 plays too. So each peer holds a second hand, to play while it waits for an answer."""
    hands: dict[int, deque[list[int]]] = {peer: deque() for peer in team.peers}

    def answer_peers() -> bool:
        for peer, held in hands.items():
            while held and (answers := team.letters(peer)):
                dealer.record_batch(held.popleft(), answers[0])
        for depth, (peer, held) in itertools.product((1, 2), hands.items()):
            if len(held) < depth <= len(dealer.waiting) / team.size + 1 and (hand := dealer.deal()):
                held.append(hand)
                team.send(peer, hand)
        return bool(dealer.waiting) or not any(hands.values())

    while team.wait(answer_peers) and (hand := dealer.deal()):
        dealer.record_batch(hand, play(dealer.plan, hand))
    for peer in team.peers:
        team.send(peer, None)


def serve_root(plan: SweepPlan, team: Communicator) -> None:
    while hand := team.wait(lambda: team.letters(0))[0]:
        team.send(0, play(plan, hand))
