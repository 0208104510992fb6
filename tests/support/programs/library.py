"""Definitions that drawn programs use. Each program gets a copy of the text of those it names."""

import heapq  # noqa: F401
import math  # noqa: F401
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple  # noqa: F401
from dataclasses import dataclass, field, replace  # noqa: F401
from enum import Enum, Flag, IntEnum, auto
from functools import reduce  # noqa: F401
from itertools import accumulate, combinations  # noqa: F401
from typing import NamedTuple

import numpy as np

import pdes

FULL = (1 << 150) - 1
PRIMES = (2, 3, 5, 7, 11)
MOVES = [(1, 0), (0, 1), (-1, 0), (0, -1)]
RATES = {"idle": 0.25, "busy": 2.0, "down": 0.0}
WORDS = ("idle", "busy", "down")
ROADS = pdes.constant({0: [1, 2], 1: [0], 2: []})
COSTS = pdes.constant(np.array([[0.0, 1.5], [2.5, 0.1]]))
Span = namedtuple("Span", "low high")


class Colour(Enum):
    RED = auto()
    GREEN = auto()
    BLUE = auto()


class Level(IntEnum):
    LOW = 0
    MIDDLE = 1
    HIGH = 2


class Access(Flag):
    READ = 1
    WRITE = 2
    RUN = 4


NEXT = {Colour.RED: Colour.GREEN, Colour.GREEN: Colour.BLUE, Colour.BLUE: Colour.RED}


def exact(x):
    return int(x * 2.0**80 % 1000003)


def fold(items):
    total = 1
    for item in items:
        total = (31 * total + item) % 1000003
    return total


def fold_floats(items):
    total = 1
    for item in items:
        total = (31 * total + exact(item)) % 1000003
    return total


def fold_rows(rows):
    return fold([fold(row) for row in rows])


def fold_dict(table):
    return fold(table) + 3 * fold(table.values())


def fold_keys(jobs):
    return fold([job.key() for job in jobs])


def fold_tasks(tasks):
    return fold([exact(task.due) + task.owner for task in tasks])


def fold_agenda(agenda):
    return fold([exact(due) + owner for due, owner in agenda])


def fold_bits(bits):
    return fold([bits >> shift & 0xFFFFFFFF for shift in range(0, 192, 32)])


def fold_chain(link):
    total = 1
    while link is not None:
        total, link = (31 * total + link.value) % 1000003, link.rest
    return total


@dataclass
class Job:
    size: int
    work: float = 1.0
    visits: list = field(default_factory=list)

    def key(self):
        return self.size + exact(self.work) + fold(self.visits)


@dataclass(frozen=True)
class Point:
    x: int
    y: int = 0

    def moved(self, dx, dy=1):
        return Point((self.x + dx) % 5, (self.y + dy) % 5)


@dataclass(order=True)
class Task:
    due: float
    owner: int = field(compare=False)


@dataclass(slots=True)
class Tank:
    size: int
    spare: float = field(init=False)

    def __post_init__(self):
        self.spare = self.size / 3


class Packet(NamedTuple):
    size: int
    born: float = 0.0

    def age(self, now):
        return now - self.born


class Shape:
    sides = 1

    def __init__(self, width):
        self.width = width

    def area(self):
        return self.width * self.sides


class Box(Shape):
    sides = 4

    def __init__(self, width, height):
        super().__init__(width)
        self.height = height

    def area(self):
        return super().area() + self.height


class Gauge:
    def __init__(self):
        self._reading = self.changes = 0

    @property
    def reading(self):
        return self._reading

    @reading.setter
    def reading(self, value):
        self._reading = self.clamp(value)
        self.changes += 1

    @staticmethod
    def clamp(value):
        return max(0, min(value, 60))

    @classmethod
    def at(cls, value):
        gauge = cls()
        gauge.reading = value
        return gauge


class Money:
    def __init__(self, cents):
        self.cents = cents % 500

    def __add__(self, other):
        return Money(self.cents + other.cents)

    def __rmul__(self, times):
        return Money(self.cents * times)

    def __neg__(self):
        return Money(-self.cents)

    def __eq__(self, other):
        return self.cents == other.cents

    def __lt__(self, other):
        return self.cents < other.cents

    def __bool__(self):
        return self.cents > 9


class Ring:
    def __init__(self, size):
        self.items = [0] * size

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        return self.items[index % len(self)]

    def __setitem__(self, index, value):
        self.items[index % len(self)] = value

    def __contains__(self, value):
        return value % 3 in self.items

    def __iter__(self):
        yield from self.items

    def __call__(self, scale):
        return scale * self[0] % 97


class Link:
    def __init__(self, value, rest):
        self.value, self.rest = value, rest


class Peer:
    def __init__(self, value):
        self.value = value
        self.before = self.after = self

    def insert(self, peer):
        peer.before, peer.after = self, self.after
        self.after.before = peer
        self.after = peer

    def leave(self):
        self.before.after, self.after.before = self.after, self.before
        return self.after


def gcd(a, b):
    return a if b == 0 else gcd(b, a % b)


def is_even(n):
    return n == 0 or is_odd(n - 1)


def is_odd(n):
    return n != 0 and is_even(n - 1)


def quicksort(items):
    if len(items) < 2:
        return list(items)
    pivot, *rest = items
    low, high = [x for x in rest if x < pivot], [x for x in rest if x >= pivot]
    return [*quicksort(low), pivot, *quicksort(high)]


def length(link):
    return 0 if link is None else 1 + length(link.rest)


def hailstones(n, most):
    for _ in range(most):
        if n <= 1:
            return
        yield n
        n = 3 * n + 1 if n % 2 else n // 2


def both(first, second):
    yield from first
    yield from second


def weigh(first, second=2, *, scale=1):
    return (first * 3 + second) * scale % 1009


def add_up(*terms):
    return sum(terms) % 1009


class Soil:
    def __init__(self):
        self.food, self.heat = 3, 0.5


class Census:
    def __init__(self):
        self.count, self.most = 0, 0.0
