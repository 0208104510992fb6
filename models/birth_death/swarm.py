"""The robots, and the nest that keeps the idle ones. The nest is LP 0, and the robots follow."""

import math

import pdes

NEST = 0
RISK = 1e-12  # that a run needs more robots than the pool has
LARGEST_POOL = 2_000_000


class Robot:
    def __init__(self, birth: float, death: float) -> None:
        self.birth = float(birth)
        self.death = float(death)

    def wake(self, ctx: pdes.Context) -> None:
        self.wait(ctx)

    def wait(self, ctx: pdes.Context) -> None:
        pace = self.birth + self.death
        if pace > 0:
            ctx.send(ctx.id, ctx.rng.exponential(1 / pace), Robot.act)

    def act(self, ctx: pdes.Context) -> None:
        """Births are independent of deaths: whichever of the two comes first has come."""
        if ctx.rng.uniform(0, self.birth + self.death) < self.birth:
            ctx.send(NEST, 0, Nest.recruit)
            self.wait(ctx)
        else:
            self.retire(ctx)

    def retire(self, ctx: pdes.Context) -> None:
        ctx.send(NEST, 0, Nest.welcome)


class Nest:
    def __init__(self, robots: int, pool: int, power: float) -> None:
        self.robots = list(range(1, pool + 1))  # from `active` on, a stack of the idle ones
        self.active = robots
        self.power = float(power)
        self.energy = 0.0
        self.since = 0.0

    def start(self, ctx: pdes.Context) -> None:
        for place in range(self.active):
            ctx.send(self.robots[place], 0, Robot.wake)
        self.count(ctx, 0)

    def recruit(self, ctx: pdes.Context) -> None:
        if self.active == len(self.robots):
            raise pdes.ModelError(
                f"The nest has run out of idle robots: all {self.active} are active. "
                "Give build() the run's `until`, so that it can size the pool for it."
            )
        ctx.send(self.robots[self.active], 0, Robot.wake)
        self.count(ctx, 1)

    def welcome(self, ctx: pdes.Context) -> None:
        self.count(ctx, -1)
        self.robots[self.active] = ctx.sender

    def count(self, ctx: pdes.Context, change: int) -> None:
        self.energy = self.energy_at(ctx.now)
        self.since = ctx.now
        self.active += change
        ctx.emit("count", active=self.active)

    def energy_at(self, time: float) -> float:
        return self.energy + self.power * self.active * (time - self.since)

    def end_of(self, result: pdes.Result) -> float:
        """When the activity ended, or else the horizon."""
        return result.until if self.active else self.since


def check_rates(robots: int, birth: float, death: float, power: float) -> None:
    if robots < 1:
        raise pdes.InputError(f"robots must be 1 or more, not {robots}.")
    for name, amount in {"birth": birth, "death": death, "power": power}.items():
        if not 0 <= amount < math.inf:
            raise pdes.InputError(f"{name} must be a finite number, 0 or more, not {amount}.")


def pool_size(robots: int, birth: float, death: float, until: float) -> int:
    """A count that the swarm passes with a chance below `RISK`."""
    if not until >= 0:
        raise pdes.InputError(f"until must be a number, zero or more, not {until!r}.")
    if birth >= death and until == math.inf:
        raise pdes.InputError(
            f"With a birth rate of {birth:g} and a death rate of {death:g}, the expected activity "
            "time is infinite. Give a horizon with --until."
        )
    bounds = [math.inf if birth and until else float(robots)]
    if 0 < birth < death:  # the gambler's ruin
        bounds.append(robots + math.log(RISK) / math.log(birth / death))
    if birth and until and abs(birth - death) * until < 100:
        bounds += [peak_by(until, robots, birth, death, tilt / 20) for tilt in range(1, 20)]
    if min(bounds) > LARGEST_POOL:
        raise pdes.InputError(
            f"This swarm might grow past {LARGEST_POOL:,} robots. Give it fewer, a lower birth "
            "rate or an earlier horizon (--until)."
        )
    return math.ceil(min(bounds))


def peak_by(until: float, robots: int, birth: float, death: float, tilt: float) -> float:
    """Doob's inequality, for the martingale that ends as (1 + last) ** count at `until`."""
    growth = birth - death
    span = math.expm1(growth * until) / growth if growth else until
    last = tilt / (birth * span)
    first = last * math.exp(growth * until) / (1 - tilt)
    return (robots * math.log1p(first) - math.log(RISK)) / math.log1p(min(first, last))
