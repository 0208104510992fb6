"""An SIR epidemic on a random graph, with an LP for each person.

A person is susceptible, then perhaps infected, and then recovered for good. While infected, they
meet each of their contacts at random times. R0 is how many others an early case infects on
average: below 1 an outbreak dies out, and above 1 it can reach a share of everybody.

    pdes run epidemic.py --out results
    pdes sweep epidemic.py --vary infection-rate=0.1,0.2,0.3,0.5 --replications 10
"""

import math
import random

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import pdes

SUSCEPTIBLE, INFECTED, RECOVERED = range(3)


class Person:
    def __init__(
        self, contacts: tuple[int, ...], infection_rate: float, recovery_rate: float, first: bool
    ) -> None:
        self.contacts, self.first = contacts, first
        self.infection_rate, self.recovery_rate = infection_rate, recovery_rate
        self.health = SUSCEPTIBLE

    def start(self, ctx: pdes.Context) -> None:
        if self.first:
            self.expose(ctx)

    def expose(self, ctx: pdes.Context) -> None:
        if self.health != SUSCEPTIBLE:
            return
        self.health = INFECTED
        ctx.emit("changes", health=INFECTED)
        illness = ctx.rng.exponential(1 / self.recovery_rate)
        ctx.send(ctx.id, illness, Person.recover)
        for contact in self.contacts:  # only the first meeting with each can matter
            meeting = ctx.rng.exponential(1 / self.infection_rate)
            if meeting < illness:
                ctx.send(contact, meeting, Person.expose)

    def recover(self, ctx: pdes.Context) -> None:
        self.health = RECOVERED
        ctx.emit("changes", health=RECOVERED)


def random_graph(people: int, links: int, seed: int) -> list[tuple[int, ...]]:
    """Each person's contacts, when `links` different pairs are drawn at random."""
    rng = random.Random(seed)  # fine in `build`; a handler must draw from `ctx.rng`
    contacts: list[set[int]] = [set() for _ in range(people)]
    while links:
        one, other = rng.sample(range(people), 2)
        if other not in contacts[one]:
            contacts[one].add(other)
            contacts[other].add(one)
            links -= 1
    return [tuple(sorted(each)) for each in contacts]


def curves(result: pdes.Result) -> dict[str, NDArray[np.int64]]:
    """How many people are in each state after each change."""
    health = result.tables["changes"]["health"]
    cases, recovered = (health == INFECTED).cumsum(), (health == RECOVERED).cumsum()
    return {
        "susceptible": len(result.states) - cases,
        "infected": cases - recovered,
        "recovered": recovered,
    }


def summary(result: pdes.Result) -> dict[str, float]:
    people = result.states
    health = [person.health for person in people]
    contacts = sum(len(person.contacts) for person in people) / len(people)
    infection, recovery = people[0].infection_rate, people[0].recovery_rate
    return {
        "r0": contacts * infection / (infection + recovery),
        "susceptible": health.count(SUSCEPTIBLE),
        "infected": health.count(INFECTED),
        "recovered": health.count(RECOVERED),
        "peak_infected": curves(result)["infected"].max(),
    }


def picture(result: pdes.Result) -> Figure:
    figure = Figure(layout="constrained")
    axes = figure.add_subplot(xlabel="time", ylabel="people")
    for name, counts in curves(result).items():
        axes.step(result.tables["changes"]["time"], counts, where="post", label=name)
    axes.legend()
    return figure


def build(
    people: int = 2000,
    contacts: int = 6,
    infection_rate: float = 0.5,
    recovery_rate: float = 1.0,
    first_cases: int = 10,
    seed: int = 0,
) -> pdes.Model:
    """An SIR epidemic on a random graph. It runs until nobody is infected.

    Args:
        people: The size of the population.
        contacts: How many contacts a person has, on average.
        infection_rate: Meetings with each contact in a unit of time, on average.
        recovery_rate: One over the mean length of the illness.
        first_cases: How many are infected at time 0.
        seed: Draws the graph. The command line passes the run's seed.
    """
    if not 1 <= first_cases <= people:
        raise pdes.InputError(f"first_cases must be from 1 to {people} people, not {first_cases}")
    if not 0 <= contacts < people:
        raise pdes.InputError(f"contacts must be from 0 to {people - 1}, not {contacts}")
    if not (0 < infection_rate < math.inf and 0 < recovery_rate < math.inf):
        raise pdes.InputError(
            f"the rates must be finite and above 0, not {infection_rate} and {recovery_rate}"
        )
    graph = random_graph(people, people * contacts // 2, seed)
    lps = (Person(graph[i], infection_rate, recovery_rate, i < first_cases) for i in range(people))
    return pdes.Model(lps, summary=summary, picture=picture)
