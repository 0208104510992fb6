"""What cannot be compiled is refused before the run, by attribute or line."""

import numpy as np
import pytest

import pdes

TEMPLATE = """
import math, random
import numpy as np

class Node:
    def __init__(self):
        self.count, self.flag, self.items, self.cells = 0, True, [1, 2], np.zeros(3)
        self.names, self.nothing, self.halves = {{}}, None, np.zeros(3, np.float32)
        self.masks, self.mixed, self.empty = np.zeros(2, bool), [1, 2.5], []
        self.twin = self.alias = np.zeros(2)

    def start(self, ctx):
        print("ran")
        ctx.send(0, 1, Node.later)

    def later(self, ctx):
        {line}

def evens(n):
    yield 2 * n
"""
REFUSED = {
    "self.names[1] = 2": "Node.names is a dict",
    "self.nothing = 1": "Node.nothing is None",
    "self.halves[0] = 1": "Node.halves is an array of float32",
    "self.mixed[0] = 1": "not all ints",
    "len(self.empty)": "Node.empty is a list that is empty",
    "self.twin[0] = 1": "shares its memory with alias",
    "self.fresh = 1": "Node.fresh must exist before the run",
    "self.flag = 2": "Node.flag would hold both a bool and an int",
    "self.count = 'text'": "Node.count would hold both an int and a str",
    "self.items.append(3)": "fixed size",
    "self.items[0] = 0.5": "wrap the value in int()",
    "self.cells = self.cells": "set its items instead",
    "self.cells += 1": "single numbers",
    "self.cells[1:]": "a slice",
    "self.cells[0.5]": "an integer is needed",
    "self.masks[0] + self.masks[1]": "NumPy's bools",
    "ctx.states[0].count += 1": "ctx.states",
    "ctx.send(0, 1, Node.later, self.cells)": "sending an array",
    "ctx.rng.shuffle(self.items)": "ctx.rng.shuffle",
    "random.random()": "calling random.random",
    "np.sqrt(2.0)": "calling np.sqrt",
    "self.later(ctx)": "calls itself",
    "x = [1, 2]": "making a list",
    "sum(i for i in range(3))": "a generator",
    "self.count = 2**70": "does not fit in 64 bits",
    "x = evens(3)": "a generator cannot be kept",
    "evens(3)": "would do nothing",
    "global z": "`global`",
    "with self: pass": "`with`",
    "print(missing)": "`missing` is not defined",
}


@pytest.mark.parametrize("line", REFUSED)
def test_refusal_names_the_cause_and_the_line_before_anything_runs(line, define, capsys):
    node = define(TEMPLATE.format(line=line))["Node"]
    with pytest.raises(pdes.ModelError) as caught:
        pdes.run(pdes.Model([node()]), compiled=True)
    for part in ("Cannot compile Node.later", REFUSED[line], "line 17", line):
        assert part in str(caught.value)
    assert capsys.readouterr().out == ""


def test_source_that_changed_after_import_is_refused(define, tmp_path):
    node = define(TEMPLATE.format(line="self.count += 1"))["Node"]
    (path,) = tmp_path.glob("*.py")
    path.write_text(TEMPLATE.format(line="self.count += 200"))
    with pytest.raises(pdes.ModelError, match="no longer holds the source"):
        pdes.run(pdes.Model([node()]), compiled=True)


def test_constant_array_cannot_be_written(define):
    node = define(TEMPLATE.format(line="self.cells[0] = 1"))["Node"]()
    node.cells = pdes.constant(np.zeros(3))
    with pytest.raises(pdes.ModelError, match="constant or read-only"):
        pdes.run(pdes.Model([node]), compiled=True)
