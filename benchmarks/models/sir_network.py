"""Event-driven SIR on a networkx graph whose node ids are shuffled."""

import enum
import random

import networkx as nx

import pdes


class Health(enum.Enum):
    SUSCEPTIBLE = "S"
    INFECTED = "I"
    RECOVERED = "R"


class Person:
    def __init__(self, contacts: list[int], beta: float, gamma: float, index_case: bool) -> None:
        self.contacts, self.beta, self.gamma, self.index_case = contacts, beta, gamma, index_case
        self.health = Health.SUSCEPTIBLE
        self.infected_by: int | None = None
        self.next_meeting: int | None = None

    def start(self, ctx: pdes.Context) -> None:
        if self.index_case:
            self.expose(ctx)

    def expose(self, ctx: pdes.Context) -> None:
        if self.health is Health.SUSCEPTIBLE:
            self.health, self.infected_by = Health.INFECTED, ctx.sender
            ctx.emit("changes", health=self.health.value)
            ctx.send(ctx.id, ctx.rng.exponential(1 / self.gamma), Person.recover)
            self.plan(ctx)

    def plan(self, ctx: pdes.Context) -> None:
        if self.contacts:
            delay = ctx.rng.exponential(1 / (self.beta * len(self.contacts)))
            self.next_meeting = ctx.send(ctx.id, delay, Person.meet)

    def meet(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.rng.choice(self.contacts), 0, Person.expose)
        self.plan(ctx)

    def recover(self, ctx: pdes.Context) -> None:
        self.health = Health.RECOVERED
        ctx.emit("changes", health=self.health.value)
        if self.next_meeting is not None:
            ctx.cancel(self.next_meeting)


def make_graph(people: int, degree: int, graph: str, shuffled: bool, seed: int) -> nx.Graph:
    if graph == "scale-free":
        network = nx.barabasi_albert_graph(people, degree // 2, seed=seed)
    else:
        network = nx.watts_strogatz_graph(people, degree, 0.05, seed=seed)
    ids = list(network)
    if shuffled:
        random.Random(seed).shuffle(ids)
    return nx.relabel_nodes(network, dict(zip(network, ids, strict=True)))


def summary(result: pdes.Result) -> dict[str, float]:
    return {
        "attack_rate": sum(p.health is Health.RECOVERED for p in result.states) / len(result.states)
    }


def build(
    people: int = 70_000,
    degree: int = 10,
    beta: float = 0.6,
    gamma: float = 1.0,
    index_cases: int = 20,
    graph: str = "small-world",
    shuffled: bool = True,
    seed: int = 0,
) -> pdes.Model:
    network = make_graph(people, degree, graph, shuffled, seed)
    first = set(random.Random(seed + 1).sample(range(people), index_cases))
    lps = (Person(list(network[i]), beta, gamma, i in first) for i in range(people))
    return pdes.Model(lps, summary=summary)
