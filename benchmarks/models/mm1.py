"""An M/M/1 queue that serves a fixed number of customers, and sums their time in the system."""

from collections import deque

import pdes


class Server:
    def __init__(self, customers: int, mean_gap: float, mean_service: float) -> None:
        self.to_come, self.mean_gap, self.mean_service = customers, mean_gap, mean_service
        self.queue: deque[float] = deque()  # when each customer came; the first is being served
        self.served, self.total_stay = 0, 0.0

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.exponential(self.mean_gap), Server.arrive)

    def arrive(self, ctx: pdes.Context) -> None:
        self.queue.append(ctx.now)
        self.to_come -= 1
        if self.to_come:
            ctx.send(ctx.id, ctx.rng.exponential(self.mean_gap), Server.arrive)
        if len(self.queue) == 1:
            ctx.send(ctx.id, ctx.rng.exponential(self.mean_service), Server.depart)

    def depart(self, ctx: pdes.Context) -> None:
        self.total_stay += ctx.now - self.queue.popleft()
        self.served += 1
        if self.queue:
            ctx.send(ctx.id, ctx.rng.exponential(self.mean_service), Server.depart)


def summary(result: pdes.Result) -> dict[str, float]:
    server = result.states[0]
    return {"time_in_system": server.total_stay / server.served}


def build(
    customers: int = 1_000_000, mean_gap: float = 1 / 0.9, mean_service: float = 1.0
) -> pdes.Model:
    return pdes.Model([Server(customers, mean_gap, mean_service)], summary=summary)
