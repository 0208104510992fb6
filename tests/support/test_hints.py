"""A newcomer's slip gets a message that says what to write instead."""

import pytest

import pdes
from pdes.cli.main import main

EVENT_SLIPS = {
    "ctx.timeout(1)": "end the handler with ctx.send",
    "ctx.rng.expovariate(2)": "exponential(1 / rate)",
    "ctx.rng.paretovariate(2)": "1 + pareto(alpha)",
    "ctx.rng.generator.gauss(0, 1)": "Use normal",
    "ctx.rng.dirichlet([1, 1])": "ctx.rng.generator.dirichlet",
    "ctx.rng.normal(size=3)": "For size=, use ctx.rng.generator",
    "ctx.rng.choice([1, 2], 2)": "For size=, use ctx.rng.generator",
    "numpy.random.default_rng(ctx.rng)": "Give a library ctx.rng.generator",
    "ctx.on_commit(print, 1, end='')": "functools.partial",
    "ctx.cancle(2)": "Did you mean 'cancel'",
    "ctx.send(1.0, 'serve')": "ctx.send(to, delay, handler, *args)",
    "ctx.send(0, 1, 'serve', since=3)": "args by position",
    "ctx.send(0, 1, 'serve')": "A handler takes (self, ctx)",
    "ctx.send(self, 1, 'serve', 0)": "such as ctx.id",
    "ctx.emit('rows', {'a': 1})": "by keyword",
}
ROUND_SLIPS = {
    "self.group = ctx.now": "the time is ctx.round",
    "ctx.neighbors()": "Did you mean 'neighbours'?\n",
    "self.cell = 3": "ctx.move",
    "self.group = ctx.cell().group": "ctx.agents(Class, cell)",
    "self.group = len(ctx.agents(Slipper))": "ctx.crowd",
    "self.group = ctx.count(Slipper)": "Only the observer",
    "ctx.trails.strongest()": "reads one with ctx.trail",
    "self.group = random.randrange(2)": "draw from ctx.rng, or runs will differ. Use integers",
    "self.group = int(ctx.rng.gauss(0, 1))": "Use normal",
    "self.group = ctx.id / 3": "annotated `float`",
}
SOURCE = """
import random

import numpy

class Slipper:
    def __init__(self):
        self.group = 0

    def start(self, ctx):
        {}

    def serve(self, ctx, since):
        pass
"""


def told(caught):
    return "\n".join([str(caught.value), *getattr(caught.value, "__notes__", ())])


@pytest.mark.parametrize("line", EVENT_SLIPS)
def test_slip_in_a_handler(run, define, line):
    with pytest.raises((AttributeError, TypeError, pdes.ModelError)) as caught:
        run(pdes.Model([define(SOURCE.format(line))["Slipper"]()]))
    assert EVENT_SLIPS[line] in told(caught)


@pytest.mark.parametrize("line", ROUND_SLIPS)
def test_slip_in_a_phase(define, line):
    slipper = define(SOURCE.format(line))["Slipper"]
    world = pdes.World(None, [slipper.start])
    world.add(slipper())
    with pytest.raises(pdes.ModelError) as caught:
        pdes.run(world, 1)
    assert ROUND_SLIPS[line] in told(caught)


def test_model_with_no_start_says_so_and_a_failed_summary_keeps_the_digest():
    result = pdes.run(pdes.Model([[]]))
    assert "no LP has a method start" in result._repr_html_()
    with pytest.raises(KeyError) as caught:
        pdes.run(pdes.Model([[]], summary=lambda result: result.tables["none"]))
    assert result.digest in told(caught)


def test_parameter_named_like_an_option_is_refused(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.py").write_text("def build(workers: int = 3): pass")
    assert (main(["run", "shop.py"]), main(["run", "shop"])) == (2, 2)
    clash, unknown = capsys.readouterr().err.splitlines()
    assert "the option --workers. Rename it" in clash
    assert "Did you mean 'shop.py'" in unknown


def test_true_is_no_depth():
    with pytest.raises(pdes.InputError, match="depth must be a whole number"):
        pdes.Grid(10, 10, True)
