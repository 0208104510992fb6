"""Compiled handlers that reach other LPs, keep growing states, and are suggested."""

import gc
from collections import deque
from dataclasses import dataclass, field

import psutil
import pytest

import pdes
from pdes.driver import compile_hint
from pdes_models import explore


@pytest.mark.parametrize("options", [{"cells": 400}, {"cells": 12_000}])
def test_explore_compiles_with_its_plain_digest(options, tmp_path):
    model = explore.build(robots=40, **options)
    plain = pdes.run(model, 400)
    parallel = pdes.run(model, 400, workers=2, compiled=True, adaptive=False)
    assert (parallel.digest, parallel.summary) == (plain.digest, plain.summary)
    assert parallel.stats.rendezvous > 0


@dataclass
class Link:
    payload: list
    other: "Link | None" = None


@dataclass
class Trader:
    shares: bool = False
    stock: deque = field(default_factory=deque)

    def start(self, ctx):
        ctx.send(ctx.id, 1 + ctx.id / 2, Trader.trade)

    def trade(self, ctx):
        made = Link([ctx.now] * 50, Link([]))
        made.other.other = made  # a cycle, which no count of references frees
        self.stock.append(made)
        theirs = ctx.states[1 - ctx.id].stock
        theirs.append(self.stock[-1] if self.shares else self.stock.pop())
        while len(theirs) > 3:
            theirs.popleft()
        ctx.send(ctx.id, 1, Trader.trade)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_object_may_move_between_lps_but_not_be_shared(workers):
    options = {"until": 20, "workers": workers, "compiled": True, "adaptive": False}
    model = pdes.Model([Trader(), Trader()])
    assert pdes.run(model, **options).digest == pdes.run(model, 20).digest
    if workers > 1:  # as in a plain run, one worker does not look
        with pytest.raises(pdes.ModelError, match="share"):
            pdes.run(pdes.Model([Trader(True), Trader(True)]), **options)


def test_memory_stays_flat():
    def growth(until):
        gc.collect()
        before, peak = psutil.Process().memory_info().rss, []

        def note(*_):
            peak.append(psutil.Process().memory_info().rss)

        pdes.run(pdes.Model([Trader(), Trader()]), until, compiled=True, progress=note)
        note()
        return max(peak) - before

    growth(10)
    assert growth(200_000) < 50e6  # its garbage comes to 250 MB


@pytest.mark.parametrize("compiles", [True, False])
def test_long_plain_run_says_once_if_it_would_compile(compiles, define, monkeypatch, capsys):
    monkeypatch.setattr(compile_hint, "has_suggested", False)
    line = "self.x = 1" if compiles else "import os"
    model = pdes.Model([define(f"class Node:\n    def start(self, ctx): {line}")["Node"]()])
    pdes.run(model)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(compile_hint, "LONG", 0)
    monkeypatch.setattr(compile_hint, "LPS_A_SECOND", 1e12)
    for _ in range(2):
        pdes.run(model)
    assert capsys.readouterr().err.count(compile_hint.HINT) == compiles
