"""An M/M/1 queue, against its formula.

Customers arrive at random, and one server takes them in turn. With arrivals at rate a and
service at rate s, the server is busy for a share a / s of the time, and a customer stays for
1 / (s - a) on average.

    pdes run mm1.py --out results
    pdes sweep mm1.py --vary arrival-rate=0.2,0.5,0.8 --replications 10
"""

import math
from collections import deque

import numpy as np
from matplotlib.figure import Figure

import pdes


class Server:
    def __init__(self, arrival_rate: float, service_rate: float) -> None:
        self.arrival_rate, self.service_rate = arrival_rate, service_rate
        self.queue: deque[float] = deque()  # when each customer came; the first is being served

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.exponential(1 / self.arrival_rate), Server.arrive)

    def arrive(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.exponential(1 / self.arrival_rate), Server.arrive)
        self.queue.append(ctx.now)
        if len(self.queue) == 1:
            self.serve(ctx)

    def serve(self, ctx: pdes.Context) -> None:
        service = ctx.rng.exponential(1 / self.service_rate)
        ctx.send(ctx.id, service, Server.depart, service)

    def depart(self, ctx: pdes.Context, service: float) -> None:
        ctx.emit("customers", stay=ctx.now - self.queue.popleft(), service=service)
        if self.queue:
            self.serve(ctx)


def summary(result: pdes.Result) -> dict[str, float]:
    if "customers" not in result.tables:  # nobody has left yet
        return {}
    server, customers = result.states[0], result.tables["customers"]
    return {
        "time_in_system": customers["stay"].mean(),
        "expected_time_in_system": 1 / (server.service_rate - server.arrival_rate),
        "utilisation": customers["service"].sum() / customers["time"][-1],
        "expected_utilisation": server.arrival_rate / server.service_rate,
    }


def picture(result: pdes.Result) -> Figure:
    customers, figure = result.tables["customers"], Figure(layout="constrained")
    mean = customers["stay"].cumsum() / np.arange(1, len(customers["stay"]) + 1)
    axes = figure.add_subplot(xlabel="time", ylabel="mean time in system so far")
    axes.plot(customers["time"], mean, label="measured")
    axes.axhline(result.summary["expected_time_in_system"], color="black", ls="--", label="formula")
    axes.legend()
    return figure


def build(arrival_rate: float = 0.8, service_rate: float = 1.0) -> pdes.Model:
    """An M/M/1 queue, against its formula.

    Args:
        arrival_rate: Customers who arrive in a unit of time, on average.
        service_rate: Customers whom a busy server finishes in a unit of time, on average.
    """
    if not 0 < arrival_rate < service_rate < math.inf:
        raise pdes.InputError(
            "a stable queue needs 0 < arrival_rate < service_rate < inf, "
            f"but they are {arrival_rate} and {service_rate}"
        )
    server = Server(arrival_rate, service_rate)
    return pdes.Model([server], until=10_000, summary=summary, picture=picture)
