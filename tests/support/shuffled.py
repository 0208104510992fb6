"""The real workers in one process, over a transport that delays and interleaves by a seed."""

import contextlib
import io
import random
from collections import deque
from functools import partial

from pdes import runner
from pdes.options import settle
from pdes.state.codec import Codec, inherited
from pdes.timewarp.capture import Capture
from pdes.timewarp.collector import Collector
from pdes.timewarp.plan import make_plan
from pdes.timewarp.service import work
from pdes.transport.channels import Transport

MOST_TURNS = 300_000


class DelayedTransport(Transport):
    """Each stream keeps its order, but stalls for a while and breaks at any byte."""

    def __init__(self, rank, wires, clocks, rng):
        super().__init__(rank, len(wires))
        self.wires, self.clocks, self.rng = wires, clocks, rng
        self.odds = [1.0] * len(wires)

    def exchange(self):
        for peer, outbox in enumerate(self.outboxes):
            self.wires[self.rank][peer] += outbox.take()
            wire = self.wires[peer][self.rank]
            if self.rng.random() < 0.03:
                self.odds[peer] = self.rng.choice([0.02, 0.3, 1.0, 1.0])
            if wire and self.rng.random() < self.odds[peer]:
                count = self.rng.choice([len(wire), self.rng.randint(1, len(wire))])
                self.inboxes[peer].put(bytes(wire[:count]))
                del wire[:count]

    def flush(self):
        pass

    def drained(self):
        return not any(self.wires[self.rank])

    def publish(self, clock):
        self.clocks[self.rank] = clock

    def slowest_peer(self):
        return min(self.clocks[: self.rank] + self.clocks[self.rank + 1 :], default=float("inf"))

    def rest(self, seconds_idle):
        pass


def shuffled_engine(seed, moves, tick):
    """`moves` is the chance, at each turn, of ordering some LP to migrate."""

    def engine(job, options):
        rng, count = random.Random(seed), options.workers
        plan, capture = make_plan(job, count, options.owners), Capture()
        plan.codec, orders = Codec(inherited()), [deque() for _ in range(count)]
        collector = Collector(plan, lambda rank, order: orders[rank].append(order))
        wires = [[bytearray() for _ in range(count)] for _ in range(count)]
        clocks = [0.0] * count
        transports = [DelayedTransport(rank, wires, clocks, rng) for rank in range(count)]
        workers = [plan.make_worker(transport, capture, tick) for transport in transports]
        speeds = [rng.choice([1, 1, 4]) for _ in workers]

        def turn(rank):
            return tick * rng.randint(1, 4) * speeds[rank]

        lives = [
            work(plan, workers[rank], transports[rank], orders[rank], partial(turn, rank))
            for rank in range(count)
        ]
        told = [[] for _ in workers]
        for _ in range(MOST_TURNS):
            if not collector.running:
                return collector.outcome()
            rank = rng.choice(sorted(collector.running))
            if rng.random() < moves:
                workers[rank].wishes[rng.randrange(len(job.model))] = rng.randrange(count)
            with capture.installed():
                told[rank].append(next(lives[rank], None))
            if rng.random() < 0.1:
                for bulletin in filter(None, told[rank]):
                    collector.take(rank, bulletin)
                told[rank].clear()
        raise AssertionError("the run does not end")

    return engine


def run_shuffled(model, until=None, *, workers=2, seed=0, shuffle=0, moves=0.0, **more):
    placement, compiled = more.get("placement"), more.get("compiled", False)
    options = settle(model, until, seed, workers, "timewarp", placement, compiled, 1000)
    return runner.execute(
        options,
        more.get("outputs", runner.SILENT),
        engine=shuffled_engine(shuffle, moves, more.get("tick", 1e-5)),
    )


def observe(run, *args, **options):
    """All that a user could see of a run, and its stats."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            result = run(*args, **options)
        except AssertionError:
            raise
        except Exception as error:
            return (repr(error), getattr(error, "__notes__", None), printed.getvalue()), None
    tables = {
        name: {field: column.tolist() for field, column in table.items()}
        for name, table in result.tables.items()
    }
    seen = result.digest, result.events, result.time, result.reason, tables, printed.getvalue()
    return seen, result.stats
