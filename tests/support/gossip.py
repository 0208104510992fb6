"""A model that prints, logs and warns, and a way to hear all three in one order."""

import io
import logging
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, NamedTuple

import pdes

LEAST = 0.25
log = logging.getLogger("gossip.node")


class Node:
    """Costly to save, so that it coasts."""

    def __init__(self):
        self.ballast, self.heard = [[n] for n in range(30)], []

    def start(self, ctx):
        self.heard[:] = [*self.heard[-1:], ctx.sender]
        log.info("%r at %d, after %s", ctx.now, ctx.id, self.heard)
        if ctx.rng.random() < 0.2:
            print(ctx.now, ctx.id)
            warnings.warn(f"it is after {ctx.now // 5}", stacklevel=1)
        ctx.send(ctx.rng.integers(8), LEAST + ctx.rng.exponential(), "start")


def gossip(until=30):
    return pdes.Model([Node() for _ in range(8)], until=until)


class Heard(NamedTuple):
    lines: list[str]
    stats: Any


def overhear(run, *args, **options):
    """Run with Python's default filter, and with a handler on the parent of the model's logger."""
    parent, handler = logging.getLogger("gossip"), logging.StreamHandler(text := io.StringIO())
    parent.setLevel(logging.INFO)
    parent.propagate = False
    parent.addHandler(handler)
    try:
        with (
            redirect_stdout(text),
            redirect_stderr(text),
            warnings.catch_warnings(action="default"),
        ):
            warnings.showwarning = lambda message, *where: text.write(f"warning: {message}\n")
            stats = run(*args, **options).stats
    finally:
        parent.removeHandler(handler)
    return Heard(text.getvalue().splitlines(), stats)
