"""Drawn models that compile: those of `drawn`, less what needs objects or a rendezvous."""

import pdes

DELAYS = (0.0, 0.013, 0.37, 1.0, 1.9)
ENDINGS = ("none", "stop", "raise")


def numeric_model(recipe):
    return pdes.Model((Numeric(recipe, lp) for lp in range(recipe.lps)), until=recipe.until)


class Numeric:
    def __init__(self, recipe, lp):
        self.lps, self.sends, self.ending = recipe.lps, recipe.sends, ENDINGS.index(recipe.ending)
        self.calm_until, self.least = float(recipe.calm_until), float(recipe.least)
        self.total, self.ticket, self.has_ticket = lp, 0, False

    def pick(self, ctx, count):
        self.total = (self.total * 1009 + ctx.rng.integers(1 << 20)) % 1_000_000_007
        return self.total // 8 % count

    def start(self, ctx):
        for _ in range(3):
            self.send(ctx)

    def send(self, ctx):
        if self.sends > 0:
            self.sends -= 1
            to, delay = self.pick(ctx, self.lps), DELAYS[self.pick(ctx, 5)]
            if to != ctx.id and ctx.now < self.calm_until:
                delay += self.least
            if self.total % 3:
                ticket = ctx.send(to, delay, Numeric.act, self.total % 1000, ctx.now)
            else:
                ticket = ctx.send_at(to, ctx.now + delay, Numeric.act, self.total % 1000, ctx.now)
            if to == ctx.id:
                self.ticket, self.has_ticket = ticket, True

    def act(self, ctx, number, sent_at):
        self.total += number + ctx.sender + int(1024 * (ctx.now - sent_at))
        self.send(ctx)
        action = self.pick(ctx, 6)
        if action == 0 and self.has_ticket:
            ctx.cancel(self.ticket)
            self.send(ctx)
        elif action == 1:
            ctx.emit("log", total=self.total, sent_at=sent_at)
        elif action == 2 and self.total % 2:
            print(ctx.now, ctx.id, self.total)
        elif action == 2:
            ctx.on_commit(print, ctx.now, ctx.id, self.total)
        if ctx.now >= self.calm_until and self.pick(ctx, 12 * self.lps) == 0:
            if self.ending == 1:
                ctx.stop()
            elif self.ending == 2:
                raise ValueError(f"trouble at {self.total}")
