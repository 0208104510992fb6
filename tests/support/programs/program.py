"""Draws the source text of a whole event model or world from a seed."""

import ast
import random
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent

from tests.support.programs.grammar import FEATURES, RULES
from tests.support.programs.writer import Scope, Writer, define, notes

SIZE = 6
FAULT_ODDS = 0.15
LIBRARY = ast.parse(Path(__file__).with_name("library.py").read_text()).body[1:]

NOTE = """def note(self, value):
    self.total = (31 * self.total + value) % 1000003
    return self.total % 100"""
PING = """def ping(self, ctx, number):
    self.note(number + ctx.sender)"""
HUB = """class Hub(Node):
    def note(self, value):
        return super().note(value + 1)"""
FORWARD = "ctx.send(ctx.rng.integers(3), 0.25 + ctx.rng.random(), Node.step)"
LUCK = """share = ctx.rng.uniform(-4.0, 4.0)
luck = self.note(exact(share)) - 20"""
BUILD_MODEL = """def build():
    return pdes.Model([Node(0), {}(1), Node(2)], until=8)"""
BUILD_WORLD = """def build():
    world = pdes.World(pdes.Torus(4, 3), [Node.step], until=4{})
    world.scatter(Node(1), 12)
    return world"""


@dataclass(frozen=True)
class Program:
    source: str  # defines `build()`
    features: frozenset  # those that occur in it


def draw_program(seed, kind="events", features=FEATURES, size=SIZE):
    """Draw a program of "events" or "worlds", from "core" and `features`, with `size` statements.

    It dwells on a few of the features. Consecutive seeds take them in turn, so that a short run of
    seeds meets them all.
    """
    if unknown := set(features) - FEATURES:
        raise ValueError(f"There are no features {sorted(unknown)}, only {sorted(FEATURES)}.")
    rng, allowed = random.Random(f"{kind} {seed}"), frozenset({kind, "core", *features})
    rules = [rule for rule in RULES if rule.needs <= allowed]
    leading = sorted({rule.features[0] for rule in rules if rule.head != "fault"})
    own = {rule.features[0] for rule in rules if kind in rule.features}
    leading.sort(key=lambda feature: feature not in own)  # first, what the other kind lacks
    focus = [leading[(2 * seed + turn) % len(leading)] for turn in range(2)]
    focus += [rng.choice(leading), rng.choice([*focus, "core"])]
    writer = Writer(rng, rules, allowed, focus)
    scope = Scope("handler", (("int", "luck"), ("float", "share")))
    lines = writer.statements(scope, size)
    lines += writer.changes(scope)
    if "faults" in allowed and rng.random() < FAULT_ODDS:
        lines.append(writer.fault(scope))
    parts = (model_parts if kind == "events" else world_parts)(writer, writer.framed(scope, lines))
    source = with_library("\n".join([*writer.functions, *parts]))
    return Program(source, frozenset(writer.used & FEATURES))


def node_class(writer, early, methods, step):
    """Write the class of the LPs or agents. Each step ends by folding in all its attributes."""
    first = [f"self.{name} = {literal}" for _, name, literal in early]
    audit = notes((sort, f"self.{name}") for sort, name, _ in writer.attributes)
    methods = [
        define("__init__", ["self", "total"], ["self.total = total", *first]),
        NOTE,
        *methods,
        define("step", ["self", "ctx"], step + audit),
        *writer.methods,
    ]
    methods += [PING] * any("ping" in method for method in methods)
    return "class Node:\n" + indent("\n".join(methods), "    ")


def model_parts(writer, lines):
    odds = 0.5 * ("late_attributes" in writer.used)
    late = [attribute for attribute in writer.attributes if writer.rng.random() < odds]
    early = [attribute for attribute in writer.attributes if attribute not in late]
    first = [f"self.{name} = {literal}" for _, name, literal in late]
    start = define("start", ["self", "ctx"], [*first, FORWARD])
    node = node_class(writer, early, [start], [FORWARD, LUCK, *lines])
    if "lp_classes" in writer.used:
        return [node, HUB, BUILD_MODEL.format("Hub")]
    return [node, BUILD_MODEL.format("Node")]


def world_parts(writer, lines):
    node = node_class(writer, writer.attributes, [], [LUCK, *lines])
    has_cells = writer.used & {"neighbours", "merged_writes"}
    return [node, BUILD_WORLD.format(", cell=Soil(), observer=Census()" if has_cells else "")]


def with_library(source):
    """Put before a source the imports and definitions that it needs, and lay it all out."""
    tree, needed = ast.parse(source), []
    names = names_in(tree)
    for node in reversed(LIBRARY * 2):  # twice, for those that name a later one
        if isinstance(node, ast.Import | ast.ImportFrom) or node in needed:
            continue
        if (node.targets[0].id if isinstance(node, ast.Assign) else node.name) in names:
            needed.append(node)
            names |= names_in(node)
    imports = []
    for node in LIBRARY:
        if isinstance(node, ast.Import | ast.ImportFrom):
            aliases = [alias for alias in node.names if (alias.asname or alias.name) in names]
            imports += [type(node)(**vars(node) | {"names": aliases})] * bool(aliases)
    tree.body[:0] = imports + sorted(needed, key=LIBRARY.index)
    return ast.unparse(tree) + "\n"


def names_in(tree):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
