"""The real workers in one process, over a transport that delays and interleaves by a seed."""

import contextlib
import dataclasses
import io
import random
from collections import Counter, deque
from functools import partial

import numpy as np

from pdes.driver import run as runner
from pdes.driver.options import resolve_options
from pdes.events.timewarp.adaptive.legs import Legs
from pdes.events.timewarp.capture import Capture
from pdes.events.timewarp.collector import Discarded
from pdes.events.timewarp.config import make_config
from pdes.events.timewarp.lifecycle import Service
from pdes.state.codec import Codec, inherited
from pdes.transport.channels import Transport
from tests.support.whims import LOOKAHEADS, CountingPolicy, FickleScaler

MOST_TURNS = 300_000


class DelayedTransport(Transport):
    """Each stream keeps its order, but stalls for a while and breaks at any byte.

    Its clock moves by `tick` at each reading, so that a run can be replayed.
    """

    def __init__(self, rank, wires, rng, tick):
        super().__init__(rank, len(wires))
        self.wires, self.rng, self.tick, self.clock = wires, rng, tick, 0.0
        self.odds = [1.0] * len(wires)
        self.batch_seconds = rng.choice(
            [2 * tick, tick / 2]
        )  # the second keeps batches at one event

    def now(self):
        self.clock += self.tick
        return self.clock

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

    def rest(self, seconds_idle):
        pass


def run_leg(collector, rng, moves, tick, whims, lookaheads, seen):
    config, capture, count = collector.config, Capture(), collector.config.workers
    config.codec, commands = Codec(inherited()), [deque() for _ in range(count)]
    collector.send = lambda rank, command: commands[rank].append(command)
    wires = [[bytearray() for _ in range(count)] for _ in range(count)]
    services = [
        Service(config, DelayedTransport(rank, wires, rng, tick), capture, commands[rank])
        for rank in range(count)
    ]
    if whims:
        first = services[0].worker
        first.gvt_loop.policy = CountingPolicy(rng, whims, lookaheads, first, seen)
    speeds = [rng.choice([1, 1, 4]) for _ in services]

    def turn(rank):
        return tick * rng.randint(1, 4) * speeds[rank]

    lives = [service.work(partial(turn, rank)) for rank, service in enumerate(services)]
    told = [[] for _ in services]
    try:
        for _ in range(MOST_TURNS):
            if not collector.running:
                return
            rank = rng.choice(sorted(collector.running))
            if rng.random() < moves:
                pending_moves = services[rank].worker.gvt_loop.pending_moves
                pending_moves[rng.randrange(len(config.owners))] = rng.randrange(count)
            if whims and rng.random() < moves / 100:
                owners = np.int32([rng.randrange(count) for _ in config.owners])
                collector.command(0, "place", owners.tobytes())
            with capture.installed():
                told[rank].append(next(lives[rank], None))
            if rng.random() < 0.1:
                for update in filter(None, told[rank]):
                    collector.take(rank, update)
                told[rank].clear()
    except Discarded:
        seen["discarded legs"] += 1
        raise
    finally:
        seen["recoveries in all runs"] += services[0].worker.shared.counters["recoveries"]
        for life in lives:
            life.close()
    raise AssertionError("the run does not end")


def run_shuffled(
    model, until=None, *, workers=2, seed=0, shuffle=0, moves=0.0, tick=1e-5, whims=0.0, **more
):
    """`moves` is the chance, at each turn, of ordering some LP to migrate.

    `whims` is that of a change in the way of running, at each chance. Without any, the run is
    classic Time Warp, unless it is given `adaptive=True` or a `scaler`. Whims guess among the
    `lookaheads`. A Counter given as `seen` counts what the stats do not show.
    """
    rng = random.Random(shuffle)
    scaler = more.get("scaler", FickleScaler(rng, workers, whims / 4) if whims else None)
    lookaheads, seen = more.get("lookaheads", LOOKAHEADS), more.get("seen", Counter())

    def engine(job, options):
        job.adaptive = more.get("adaptive", bool(scaler or whims))
        launch = partial(
            run_leg, rng=rng, moves=moves, tick=tick, whims=whims, lookaheads=lookaheads, seen=seen
        )
        return Legs(make_config(job, workers, options.owners), launch, scaler).run()

    placement, compiled = more.get("placement"), more.get("compiled", False)
    options = resolve_options(model, until, seed, workers, "timewarp", placement, compiled, 1000)
    return runner.execute(options, more.get("outputs", runner.SILENT), engine=engine)


def observe(run, *args, **options):
    """All that a user could see of a run, and its stats."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            result = run(*args, **options)
        except AssertionError:
            raise
        except Exception as error:
            notes = [x for x in getattr(error, "__notes__", ()) if "In compiled code" not in x]
            return (repr(error), notes, printed.getvalue()), None
    tables = {
        name: {field: column.tolist() for field, column in table.items()}
        for name, table in result.tables.items()
    }
    seen = result.digest, result.events, result.time, result.reason, tables, printed.getvalue()
    return seen, result.stats


def tally(totals, stats):
    """Add the counts of a run's stats, if it has any, to a Counter."""
    if stats:
        totals.update(dataclasses.asdict(stats) | {"fewest_workers": 0, "phase_seconds": 0})
