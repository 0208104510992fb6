"""Reads the rules in `rules/`, from which programs are drawn.

A line `[a b]` opens the rules of feature `a`, which also need `b`. "events" and "worlds" limit them
to one kind of program. A rule is `head: template`, and goes on over indented lines. Its head is a
sort for an expression, `do` for statements, or `fault` for statements that are meant to raise.

    $int      any expression of that sort; `$$int` may use the template's `?` names too
    @list     a variable or attribute, the same throughout the template; `@list2` is another
    @@list    the bare name of an attribute, which every LP has
    ?int      a new name; unless it is called after a sort, only the template uses it
    ##list    the fold of `?other.@@list`
    T         in the place of a sort: any one sort, the same throughout
    $block    statements, and likewise the other `Writer.write_*` methods

An expression changes no container, so a guard still holds where it is relied on. What is stored
is `$small` or `$unit`, and what grows is guarded by its `len`, so that nothing overflows.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.support.programs.sorts import SORTS

HOLE = re.compile(r"(\$\$?|@@?|\?|##)([a-z]+|T)(\d?)")
KINDS = frozenset({"events", "worlds"})
SHORTHANDS = {
    "small": "({}int % 100)",
    "key": "({}int % 7)",
    "unit": "({}float % 1.0)",
    "lp": "({}int % 3)",
    "delay": "({}int % 4 / 2)",
}


@dataclass(frozen=True)
class Rule:
    features: tuple
    head: str
    template: str

    @cached_property
    def needs(self):
        """Its own features, and those of the sorts that it names."""
        names = {self.head, *(name for _, name, _ in HOLE.findall(self.template))}
        return frozenset(self.features).union(*(features_of(x) for x in names & SORTS.keys()))

    @cached_property
    def uses_member(self):
        """Whether it needs a `self` and a `ctx`."""
        fixed = [x for _, x, _ in HOLE.findall(self.template) if x in SORTS and SORTS[x].is_fixed]
        return bool(fixed or re.search(r"\b(self|ctx)\b", self.template))


def features_of(sort):
    return frozenset(SORTS[sort].features.split())


def expand(template):
    shorthand = rf"(\$\$?)({'|'.join(SHORTHANDS)})\b"
    return re.sub(shorthand, lambda hole: SHORTHANDS[hole[2]].format(hole[1]), template)


def read_rules(path):
    for entry in re.split(r"\n+(?=\S)", path.read_text().strip()):
        if entry.startswith("["):
            features = tuple(entry.strip("[]").split())
        else:
            head, template = entry.split(": ", 1)
            yield Rule(features, head, expand(template.replace("\n    ", "\n")))


FILES = sorted(Path(__file__).with_name("rules").glob("*.txt"))
RULES = [rule for path in FILES for rule in read_rules(path)]
FEATURES = frozenset({"faults"}.union(*(rule.features for rule in RULES)) - KINDS)
