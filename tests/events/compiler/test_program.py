"""Whole models, compiled against plain."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pytest

import pdes
from pdes_models import phold
from tests.support.shuffled import observe, run_shuffled, tally

STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0))
TABLE = np.arange(40.0).reshape(8, 5)
SHOPS = 4


def clamp(value, low=0, high=5):
    return max(low, min(value, high))


class Base:
    rate = 1.5

    def pause(self, ctx):
        return ctx.rng.exponential(1 / self.rate)


class Shop(Base):
    """Uses every kind of attribute, statement and call that compiles."""

    def __init__(self, number, prices):
        self.name = f"shop {number}"  # no handler uses it
        self.prices = prices
        self.busy = 0  # an int, until it has a float added
        self.open = True
        self.place = (number, 0)
        self.stock = np.full((2, 3), 50, np.int32)
        self.sold = [0] * (number + 2)
        self.flags = np.zeros(3, bool)
        self.levels = np.linspace(0, 1, 200 + number)
        self.friends = tuple(range(number + 1))
        self.timer = 0
        self.__secret = 7

    @property
    def total(self):
        count = 0
        for index, sold in enumerate(self.sold):
            count += (index + 1) * sold
        return count

    @staticmethod
    def split(amount):
        return amount // 2, amount % 2

    def pause(self, ctx):
        return 0.1 + super().pause(ctx)

    def start(self, ctx):
        self.timer = ctx.send(ctx.id, 2, self.close)

    def buy(self, ctx, item, amount, label="none"):
        rng = ctx.rng
        row, column = self.split(clamp(item))
        self.stock[column, row] -= 1
        self.stock[-1][0] += 1
        self.sold[rng.choice(self.friends)] += 1
        self.flags[row] = not self.flags[row]
        self.levels[item] = self.levels.sum() / len(self.levels) + TABLE[item, row] ** 3
        if amount > 1:
            self.busy += amount * self.prices[item]
        dx, dy = STEPS[rng.integers(4)]
        self.place = (self.place[0] + dx, self.place[1] + dy)
        turns = 0
        while True:
            turns += 1
            if turns in (1, 3):
                continue
            if rng.random() < 0.5 or not 0 < turns < 6:
                break
        self.__secret ^= turns + rng.poisson(2.0) + rng.integers(1, 3, endpoint=True)
        if self.open:
            ctx.cancel(self.timer)
            self.timer = ctx.send(ctx.id, rng.uniform(0, 1), "close", priority=-1)
        ctx.emit("sales", label=label, busy=self.busy, total=self.total, low=self.stock.min())
        ctx.send(ctx.sender, 0 if item % 2 else self.pause(ctx), Client.served, self.place)

    def close(self, ctx):
        self.open = ctx.rng.normal() > -1.5
        self.levels[:] = math.sin(ctx.now)
        print("closing", ctx.id, f"{ctx.now:8.3f} {self.open!r}", sep="|")


@dataclass(slots=True)
class Client(Base):
    visits: int = 0
    limit: int = 10**9
    seen: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def start(self, ctx):
        self.served(ctx, (0, 0))

    def served(self, ctx, place):
        self.visits += 1
        self.seen[0], self.seen[1] = place
        shop, item = ctx.rng.integers(SHOPS), ctx.rng.choice(8)
        if self.visits >= self.limit:
            ctx.stop()
        elif item < 4:
            ctx.send(shop, self.pause(ctx), Shop.buy, item, 1)
        else:
            ctx.send(shop, 0.25, Shop.buy, item, ctx.rng.gamma(2.0, scale=1.5), "large")


def market(limit=10**9):
    prices = pdes.constant(np.arange(8.0))
    shops = [Shop(number, prices) for number in range(SHOPS)]
    return pdes.Model([*shops, *(Client(limit=limit) for _ in range(8))], until=30)


@pytest.mark.parametrize("limit", [10**9, 25])
@pytest.mark.parametrize("workers", [1, 2, 3])
def test_compiled_run_equals_the_reference(workers, limit):
    plain = observe(pdes.run, market(limit), seed=3, engine="reference")[0]
    assert plain[3] == ("stopped" if limit == 25 else "until")
    assert observe(pdes.run, market(limit), seed=3, workers=workers, compiled=True)[0] == plain


def test_compiled_run_survives_rollback_and_migration():
    totals = Counter()
    for seed in range(12):
        options = {"seed": seed, "shuffle": seed, "workers": 2 + seed % 2, "moves": 0.1}
        seen, stats = observe(run_shuffled, market(), compiled=True, **options)
        assert seen == observe(pdes.run, market(), seed=seed)[0]
        tally(totals, stats)
    assert min(totals[name] for name in ("rolled_back", "coasted", "migrations")) > 50


def test_final_states_are_the_users_objects():
    model = market()
    plain, compiled = (pdes.run(model, compiled=flag).states[2] for flag in (False, True))
    assert (compiled.name, compiled.place, compiled.sold) == ("shop 2", plain.place, plain.sold)
    assert compiled.stock.dtype == np.int32
    assert compiled.stock.tolist() == plain.stock.tolist()
    assert pdes.run(model, until=0).states[2].sold == [0] * 4


@pytest.mark.parametrize("workers", [1, 2])
def test_phold_has_one_digest_compiled_or_not(workers):
    model = phold.build(lps=64, work=3)
    assert pdes.run(model, workers=workers, compiled=True).digest == pdes.run(model).digest


class Faulty:
    def __init__(self, fault):
        self.fault = fault
        self.before = np.zeros(2)
        self.cells = np.zeros(3)
        self.count = 2**62

    def start(self, ctx):
        ctx.send(ctx.id, 1, Faulty.fail)

    def fail(self, ctx):
        if self.fault == 0:
            self.cells[3] = self.before[0]
        elif self.fault == 1:
            self.cells[-4] = 1
        elif self.fault == 2:
            ctx.send(99, 1, Faulty.fail)
        elif self.fault == 3:
            ctx.send(0, -1.0, Faulty.fail)
        elif self.fault == 4:
            ctx.send(0, 1, "missing")
        elif self.fault == 5:
            raise KeyError(f"bad {self.fault}")
        elif self.fault == 6:
            ctx.send(0, 0, Faulty.fail)
        elif self.fault == 7:
            if ctx.now > 5:
                late = 1
            self.count = late
        elif self.fault == 8:
            ctx.rng.integers(0)
        else:
            self.count *= 2


@pytest.mark.parametrize("fault", range(9))
def test_compiled_handler_raises_what_the_plain_one_does(fault):
    model = pdes.Model([Faulty(fault)])
    with pytest.raises(Exception) as plain:  # noqa: PT011
        pdes.run(model, max_depth=50)
    for workers in (1, 2):
        with pytest.raises(plain.type) as compiled:
            pdes.run(model, workers=workers, compiled=True, max_depth=50)
        assert compiled.value.__notes__[-1] == plain.value.__notes__[-1]
        assert (
            plain.type in (IndexError, UnboundLocalError) or compiled.value.args == plain.value.args
        )


def test_integer_overflow_raises_and_names_the_line():
    with pytest.raises(OverflowError, match="64 bits") as caught:
        pdes.run(pdes.Model([Faulty(9)]), compiled=True)
    assert "test_program.py" in caught.value.__notes__[0]
