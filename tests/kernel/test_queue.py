"""The queue keeps key order however the times are spread, with thousands of events pending."""

import math

import pytest

import pdes

DELAYS = {
    "exponential": lambda rng: rng.exponential(1.0),
    "ties": lambda rng: rng.integers(3),
    "last bits": lambda rng: 1 + rng.integers(600) * 2.0**-50,
    "all magnitudes": lambda rng: 10.0 ** rng.uniform(-320, 300),
    "some never": lambda rng: rng.choice([math.inf, rng.random(), rng.random()]),
}


class Sower:
    """It starts beside one distant event, so the radix heap's base leaps ahead and must return."""

    def __init__(self, spread):
        self.spread, self.tickets, self.left = spread, [], 3000

    def start(self, ctx):
        ctx.send(ctx.id, 1e200, Sower.grow)
        ctx.send(ctx.id, 0.001, Sower.grow)

    def grow(self, ctx):
        for _ in range(min(4, self.left)):
            self.left -= 1
            delay = DELAYS[self.spread](ctx.rng)
            self.tickets.append(ctx.send(ctx.id, delay, Sower.grow, priority=self.left % 3))
        if ctx.rng.random() < 0.3:
            ctx.cancel(ctx.rng.choice(self.tickets[-50:]))
        ctx.emit("ran")


@pytest.mark.parametrize("spread", DELAYS)
def test_events_run_in_the_order_of_the_reference(spread):
    model = pdes.Model(Sower(spread) for _ in range(2))
    wanted, found = (pdes.run(model, engine=engine) for engine in ("reference", "sequential"))
    assert wanted.events > 2000
    assert found.digest == wanted.digest
    assert found.tables["ran"]["time"].tolist() == wanted.tables["ran"]["time"].tolist()
