"""The transport of a simulated worker: packets cost time at both ends."""

from collections import deque

from benchmarks.simulation.costs import Costs
from benchmarks.simulation.machine import Machine
from pdes.transport.channels import Transport, sleep_seconds

# An idle worker really spins. Here it skips to its next packet, but by no more than this.
LONGEST_SKIP = 50e-6


class SimulatedTransport(Transport):
    """The worker's clock stands during each method, and is charged the `costs` instead."""

    def __init__(
        self, machine: Machine, rank: int, costs: Costs, peers: list["SimulatedTransport"]
    ) -> None:
        workers = len(machine.cores) - 1  # the last is the collector's
        super().__init__(rank, workers)
        self.machine, self.core, self.costs, self.peers = machine, machine.cores[rank], costs, peers
        self.polling = costs.poll * (workers - 1)
        self.takers = [outbox.take for outbox in self.outboxes]
        # Sender and bytes. Cores send in the order of time, so none is from the future.
        self.arrived: deque[tuple[int, bytes]] = deque()
        self.packets = 0  # sent

    def now(self) -> float:
        core = self.core
        core.stop()
        core.start()
        return core.time

    def exchange(self) -> None:
        core, costs = self.core, self.costs
        core.stop()
        packets = [(peer, data) for peer, take in enumerate(self.takers) if (data := take())]
        self.packets += len(packets)
        core.time += self.polling + sum(costs.packet + costs.byte * len(x) for _, x in packets)
        self.machine.take_turn(self.rank)
        for peer, data in packets:
            self.peers[peer].arrived.append((self.rank, data))
            self.machine.wake(peer, core.time)
        while self.arrived:
            peer, data = self.arrived.popleft()
            self.inboxes[peer].put(data)
            core.time += costs.packet + costs.byte * len(data)
        core.start()

    def flush(self) -> None:
        self.exchange()

    def rest(self, seconds_idle: float) -> None:
        core = self.core
        core.stop()
        if seconds := sleep_seconds(seconds_idle):
            core.time += seconds
        elif not self.arrived:
            self.machine.wait(self.rank, core.time + LONGEST_SKIP)
        core.start()
