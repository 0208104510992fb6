"""The closed queueing network benchmark: rows of FIFO servers, each ending in a random switch."""

from collections import deque
from dataclasses import dataclass

import pdes


@dataclass
class Job:
    id: int
    laps: int = 0
    waited: float = 0.0
    arrived: float = 0.0


class Server:
    def __init__(self, successor: int, jobs: list[Job], service: float) -> None:
        self.successor, self.service = successor, service
        self.queue = deque(jobs)
        self.busy_time = 0.0

    def start(self, ctx: pdes.Context) -> None:
        if self.queue:
            self.queue[0].waited += ctx.now - self.queue[0].arrived
            duration = ctx.rng.exponential(self.service)
            ctx.send(ctx.id, duration, Server.depart, duration)

    def arrive(self, ctx: pdes.Context, job: Job) -> None:
        job.arrived = ctx.now
        self.queue.append(job)
        if len(self.queue) == 1:
            self.start(ctx)

    def depart(self, ctx: pdes.Context, duration: float) -> None:
        self.busy_time += duration
        ctx.send(self.successor, 0, "arrive", self.queue.popleft())
        self.start(ctx)


class Switch:
    def __init__(self, heads: list[int], delay: float) -> None:
        self.heads, self.delay = heads, delay

    def arrive(self, ctx: pdes.Context, job: Job) -> None:
        job.laps += 1
        ctx.send(ctx.rng.choice(self.heads), self.delay, Server.arrive, job)


def summary(result: pdes.Result) -> dict[str, float]:
    busy = [lp.busy_time for lp in result.states if isinstance(lp, Server)]
    return {"utilisation": sum(busy) / len(busy) / result.until}


def build(
    rows: int = 64,
    length: int = 16,
    jobs: int = 4,
    service: float = 10,
    delay: float = 1,
    until: float = 8000,
) -> pdes.Model:
    heads = [row * (length + 1) for row in range(rows)]
    model = pdes.Model(until=until, summary=summary)
    for head in heads:
        for lp in range(head, head + length):
            model.add(Server(lp + 1, [Job(lp * jobs + j) for j in range(jobs)], service))
        model.add(Switch(list(heads), delay))
    return model
