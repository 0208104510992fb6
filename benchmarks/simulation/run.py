"""Runs a model on simulated cores: one for each worker, and one for the collector."""

import gc
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pdes
from benchmarks.simulation.costs import Costs
from benchmarks.simulation.machine import Core, Machine, Timer, processor_timer, timing_overhead
from benchmarks.simulation.transport import SimulatedTransport
from pdes.driver import run as runner
from pdes.driver.options import Options, resolve_options
from pdes.events.timewarp.adaptive.legs import Legs
from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.capture import Capture
from pdes.events.timewarp.collector import Collector
from pdes.events.timewarp.config import make_config
from pdes.events.timewarp.engine import WAIT_SECONDS
from pdes.events.timewarp.lifecycle import Service
from pdes.job import Job, Outcome
from pdes.state.codec import Codec, inherited


@dataclass(frozen=True)
class Simulated:
    result: pdes.Result  # whose own `seconds` are those that the simulation took
    seconds: float  # on the collector's clock, from the start of the run to its end
    packets: int


class FixedScaler(Scaler):
    """Keeps all the workers, even where fewer would be faster. LPs are still placed anew."""

    def wants_change(self) -> bool:
        return False


class Simulation:
    """One run. It stands in for the forks and the pipes of `pdes.events.timewarp.engine`."""

    def __init__(self, workers: int, costs: Costs, timer: Timer) -> None:
        overhead = timing_overhead(timer)
        self.workers, self.costs = workers, costs
        self.machine = Machine([Core(timer, overhead) for _ in range(workers + 1)])
        self.collector_core = self.machine.cores[workers]
        self.transports: list[SimulatedTransport] = []
        self.transports += [
            SimulatedTransport(self.machine, rank, costs, self.transports)
            for rank in range(workers)
        ]
        self.commands: list[deque[bytes]] = [deque() for _ in range(workers)]
        self.updates: deque[tuple[int, bytes]] = deque()
        self.garbage_clock = Core(timer)

    def engine(self, job: Job, options: Options) -> Outcome:
        self.collector_core.start()
        scaler = FixedScaler(self.workers, self.workers, self.workers, len(job.model))
        return Legs(make_config(job, self.workers, None), self.launch, scaler).run()

    def launch(self, collector: Collector) -> None:
        machine, core = self.machine, self.collector_core
        collector.config.codec, collector.send = Codec(inherited()), self.send_command
        core.stop()
        for rank in range(self.workers):
            core.time += self.costs.fork
            machine.cores[rank].time = core.time
            machine.spawn(rank, partial(self.work, collector, rank))
        machine.spawn(self.workers, partial(self.collect, collector))
        with self.sharing_garbage_collection():
            machine.run()
        core.time += self.workers * self.costs.dismissal
        core.start()

    def work(self, collector: Collector, rank: int) -> None:
        machine, core, commands = self.machine, self.machine.cores[rank], self.commands[rank]
        core.start()
        service = Service(collector.config, self.transports[rank], Capture(), commands)
        gc.freeze()  # as a real worker does
        for update in service.work(service.progress_period):
            core.stop()
            if update is None:
                machine.wait(rank, core.time + WAIT_SECONDS)
            else:
                core.time += self.costs.packet + self.costs.byte * len(update)
                machine.take_turn(rank)
                self.updates.append((rank, update))
                machine.wake(self.workers, core.time)
            core.start()
        core.stop()

    def collect(self, collector: Collector) -> None:
        core = self.collector_core
        while collector.running:
            self.machine.take_turn(self.workers)
            if not self.updates:
                self.machine.wait(self.workers, math.inf)
            rank, update = self.updates.popleft()
            core.time += self.costs.packet + self.costs.byte * len(update)
            core.start()
            collector.take(rank, update)
            core.stop()

    def send_command(self, rank: int, command: bytes) -> None:
        core = self.collector_core
        core.stop()
        self.machine.take_turn(self.workers)
        self.commands[rank].append(command)
        core.start()

    @contextmanager
    def sharing_garbage_collection(self) -> Iterator[None]:
        """Divide Python's collections among the workers, since each walks the objects of all."""
        gc.collect()
        gc.freeze()
        gc.callbacks.append(self.on_garbage_collection)
        try:
            yield
        finally:
            gc.callbacks.remove(self.on_garbage_collection)
            gc.unfreeze()

    def on_garbage_collection(self, phase: str, _: Any) -> None:
        clock = self.garbage_clock
        if phase == "start":
            clock.time = 0.0
            return clock.start()
        clock.stop()
        for core in self.machine.cores[: self.workers]:
            if core.is_running:
                core.started += clock.time
            core.debt += clock.time / self.workers


def simulate(
    model: pdes.Model,
    until: float | None,
    workers: int,
    costs: Costs,
    timer: Timer | None = None,
) -> Simulated:
    """Run a model, which must not be lazy, as `workers` cores would. `timer` times its code."""
    simulation = Simulation(workers, costs, timer or processor_timer())
    options = resolve_options(model, until, workers=workers, engine="timewarp")
    result = runner.execute(options, engine=simulation.engine)
    simulation.collector_core.stop()
    return Simulated(
        result,
        seconds=simulation.collector_core.time,
        packets=sum(transport.packets for transport in simulation.transports),
    )
