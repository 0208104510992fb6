"""What cannot be compiled is refused before the run, by attribute or line."""

import re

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

    def take(self, ctx, other):
        pass

def evens(n):
    yield 2 * n
"""
# Each line, a part of its refusal, and the rewrite that this asks for.
REFUSED = [
    ("self.halves[0] = 1", "Node.halves holds NumPy's float32", "self.cells[0] = 1"),
    (
        "self.masks[0] + self.masks[1]",
        "wrap them in int()",
        "int(self.masks[0]) + int(self.masks[1])",
    ),
    ("self.count = random.random()", "draw from ctx.rng", "self.count = ctx.rng.random()"),
    (
        "self.count = ctx.rng.expovariate(2)",
        "exponential",
        "self.count = ctx.rng.exponential(1 / 2)",
    ),
    ("for x in {1, 2}: print(x)", "loop over sorted(...)", "for x in sorted({1, 2}): print(x)"),
    ("self.count = evens(3)", "keep list(...) of it", "self.count = list(evens(3))"),
    ("x = evens(3); sum(x) + sum(x)", "make it a list", "x = list(evens(3)); sum(x) + sum(x)"),
    (
        "self.count = self.names.keys()",
        "keep list(d.keys())",
        "self.count = list(self.names.keys())",
    ),
    ("self.count = lambda: 1", "move it to the module", "self.count = evens"),
    ("max(*self.items)", "a tuple of one length", "max(self.items)"),
    ("self.count is 1000", "use ==", "self.count == 1000"),
    ("ctx.send(0, 1, 'take', ctx.states[0])", "send its id", "ctx.send(0, 1, 'take', 0)"),
    ("self.cells[::2]", "use a loop", "[self.cells[i] for i in range(0, 3, 2)]"),
    ("np.array({0: 5})", "an array of a dict", "np.array(list({0: 5}))"),
    ("global z", "keep what changes in an LP", "self.z = 1"),
    ("import math", "move it to the top", "math.pi"),
    ("print(missing)", "`missing` is not defined", "print()"),
]


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
@pytest.mark.parametrize(("line", "reason", "rewrite"), REFUSED)
def test_refusal_names_the_line_and_a_rewrite_that_works(line, reason, rewrite, define, capsys):
    node = define(TEMPLATE.format(line=line))["Node"]
    with pytest.raises(pdes.ModelError) as caught:
        pdes.run(pdes.Model([node()]), compiled=True)
    for part in ("Cannot compile Node.later", reason, "line 17", line):
        assert part in str(caught.value)
    assert capsys.readouterr().out == ""
    assert pdes.run(
        pdes.Model([define(TEMPLATE.format(line=rewrite))["Node"]()]), compiled=True
    ).events


def test_all_refusals_come_at_once_and_none_follows_from_another(define):
    lines = [
        "x = random.random()",
        "self.count = x + 1",
        "if self.halves[0]:",
        "    global z",
        "for y in {1, 2}:",
        "    self.items.append(y)",
        "    random.shuffle(self.items)",
    ]
    node = define(TEMPLATE.format(line="\n        ".join(lines)))["Node"]
    with pytest.raises(pdes.ModelError) as caught:
        pdes.run(pdes.Model([node()]), compiled=True)
    assert re.findall(r", line (\d+),", str(caught.value)) == ["17", "19", "20", "21", "23"]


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


def test_sum_over_a_matrix_in_another_order_is_refused(define):
    node = define(TEMPLATE.format(line="self.count = self.cells.sum()"))["Node"]()
    node.cells = np.random.default_rng(0).random((30, 20)).T.copy("K")
    with pytest.raises(pdes.ModelError, match="ascontiguousarray"):
        pdes.run(pdes.Model([node]), compiled=True)
    node.cells = np.ascontiguousarray(node.cells)
    assert pdes.run(pdes.Model([node]), compiled=True).states[0].count == node.cells.sum()
