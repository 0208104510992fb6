"""Drawn models: LPs that do everything a handler may do, steered by their own state.

Whatever an LP reads is stirred into `total`, and `total` picks its next actions. So one wrong read,
lost write or misplaced event changes the rest of the run.
"""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import pdes

DELAYS = {
    "ties": (0, 1, 1, 2),
    "mostly zero": (0, 0, 0, 0.5),
    "spread": (0, 0.013, 0.37, 1.9, 7.1),
    "tiny": (1e-300, 1e-17, 0.25, 1),
}
ACTIONS = ("send", "parcel", "timer", "cancel", "read", "write", "chain", "move", "emit", "say")
TOUCHES = ("read", "write", "chain", "move")


class Trouble(Exception):
    pass


@dataclass(frozen=True)
class Recipe:
    lps: int
    delays: str
    actions: tuple
    sends: int = 40  # for each LP, so that every run ends
    heavy: tuple = ()  # LPs whose state is costly to save, so that they coast through rendezvous
    ending: str = "none"  # or "stop" or "raise"
    until: float = float("inf")
    # Until this time, events to other LPs take at least `least`, and nothing is touched or ended.
    calm_until: float = 0.0
    least: float = 1.0
    keeps_least: bool = False  # whether `least` holds after that time too

    def lazy_model(self):
        return pdes.Model.lazy(self.lps, lambda lp: Actor(self, lp), until=self.until)

    def model(self):
        return pdes.Model((Actor(self, lp) for lp in range(self.lps)), until=self.until)


class Actor:
    def __init__(self, recipe, lp):
        self.recipe = recipe
        self.total = lp
        self.sends = recipe.sends
        self.tickets = []
        self.bag = [[lp]]
        self.counts = np.zeros(4000 if lp in recipe.heavy else 2, np.int64)

    def stir(self, *values):
        for value in values:
            self.total = (self.total * 1_000_003 + int(value * 1024) + 1) % (2**61 - 1)
        self.counts[self.total % len(self.counts)] += 1
        return self.total >> 8

    def pick(self, ctx, options):
        rng = ctx.rng if self.total % 8 else ctx.rng.generator
        return options[self.stir(int(rng.integers(1 << 20))) % len(options)]

    def start(self, ctx):
        for _ in range(3):
            self.send(ctx)

    def act(self, ctx, *args):
        is_calm = ctx.now < self.recipe.calm_until
        self.stir(ctx.now, ctx.sender, *args)
        self.send(ctx)
        for _ in range(self.pick(ctx, (0, 1, 1, 2, 3))):
            action = self.pick(ctx, self.recipe.actions)
            if not (is_calm and action in TOUCHES):
                getattr(self, action)(ctx)
        if (
            not is_calm
            and self.recipe.ending != "none"
            and self.stir() % (self.recipe.lps * 12) == 0
        ):
            if self.recipe.ending == "raise":
                raise Trouble(self.total)
            ctx.stop()

    def unpack(self, ctx, parcel):
        parcel["items"].append(self.total % 7)
        self.bag = [*self.bag[-3:], parcel["items"]]
        self.act(ctx, *parcel["items"])

    def post(self, ctx, to, handler, *args):
        if self.sends <= 0:
            return None
        self.sends -= 1
        delay = self.pick(ctx, DELAYS[self.recipe.delays])
        if to != ctx.id and (self.recipe.keeps_least or ctx.now < self.recipe.calm_until):
            delay += self.recipe.least
        priority = self.pick(ctx, (0, 0, -1, 1))
        if self.total % 3:
            return ctx.send(to, delay, handler, *args, priority=priority)
        return ctx.send_at(to, ctx.now + delay, handler, *args, priority=priority)

    def anyone(self, ctx):
        return self.pick(ctx, range(self.recipe.lps))

    def send(self, ctx):
        self.post(ctx, self.anyone(ctx), Actor.act, self.total % 1000)

    def parcel(self, ctx):
        parcel = {"items": [self.total % 11]}
        self.post(ctx, self.anyone(ctx), "unpack", parcel)
        parcel["items"].append(99)

    def timer(self, ctx):
        if ticket := self.post(ctx, ctx.id, self.act):
            self.tickets = [*self.tickets[-3:], ticket]

    def cancel(self, ctx):
        if self.tickets:
            ctx.cancel(self.pick(ctx, self.tickets))

    def read(self, ctx):
        self.stir(ctx.states[self.anyone(ctx)].total % 4096)

    def write(self, ctx):
        other = ctx.states[self.anyone(ctx)]
        self.stir(other.stir(self.total % 4096) % 4096, other.counts[0])

    def chain(self, ctx):
        """The other's method runs with this LP's context, and touches a third."""
        ctx.states[self.anyone(ctx)].write(ctx)
        self.send(ctx)

    def move(self, ctx):
        other = ctx.states[self.anyone(ctx)]
        if other.bag:
            self.bag.append(other.bag.pop())
            self.bag[-1].append(ctx.id)

    def emit(self, ctx):
        ctx.emit("log", total=self.total, bags=len(self.bag))

    def say(self, ctx):
        if self.total % 2:
            print(ctx.now, ctx.id, self.total)
        else:
            ctx.on_commit(print, ctx.now, ctx.id, self.bag)


def late_recipe(rng, change):
    """A recipe that is calm for a while, until "delay", "rendezvous", "stop", "raise" or "all"."""
    lps, plain = rng.randint(3, 8), [action for action in ACTIONS if action not in TOUCHES]
    touches = rng.choices(TOUCHES, k=2) if change in ("rendezvous", "all") else []
    endings = {"stop": ["stop"], "raise": ["raise"], "all": ["none", "none", "stop", "raise"]}
    return Recipe(
        lps=lps,
        delays=rng.choice(sorted(DELAYS)),
        actions=(*plain, *rng.choices(plain, k=2), *touches),
        heavy=tuple(rng.choices(range(lps), k=rng.randint(0, 1))),
        ending=rng.choice(endings.get(change, ["none"])),
        sends=60,
        until=rng.choice([float("inf"), 16.0]),
        calm_until=rng.choice([3.0, 5.0, 8.0]),
        keeps_least=change not in ("delay", "all"),
    )


@st.composite
def recipes(draw):
    lps = draw(st.integers(1, 9))
    return Recipe(
        lps=lps,
        delays=draw(st.sampled_from(sorted(DELAYS))),
        actions=tuple(draw(st.lists(st.sampled_from(ACTIONS), min_size=1, max_size=8))),
        heavy=tuple(draw(st.lists(st.integers(0, lps - 1), max_size=3))),
        ending=draw(st.sampled_from(["none", "none", "stop", "raise"])),
        until=draw(st.sampled_from([float("inf"), 2.0, 9.0])),
        calm_until=draw(st.sampled_from([0.0, 0.0, 3.0, 8.0, float("inf")])),
    )


@st.composite
def cases(draw):
    """A recipe, a seed, a number of workers and a placement."""
    recipe, workers = draw(recipes()), draw(st.sampled_from([2, 2, 3, 4, 1]))
    owners = st.lists(st.integers(0, workers - 1), min_size=recipe.lps, max_size=recipe.lps)
    return recipe, draw(st.integers(0, 2**32)), workers, draw(st.none() | owners)
