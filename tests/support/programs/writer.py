"""Writes the functions of one drawn program, by filling in the holes of rules."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import count
from textwrap import indent

from tests.support.programs.grammar import HOLE, features_of
from tests.support.programs.sorts import FEEDS, SORTS

DEPTH = 2  # of rules within one expression
NESTS = re.compile(r"\$(block|call|send|parcel|visit)")


@dataclass(frozen=True)
class Scope:
    """What some code can name. Variables are pairs of a sort and a name."""

    role: str  # "handler", "method" or "function"
    variables: tuple = ()
    hoisted: list = field(default_factory=list)  # variables to set at the top of the function
    nesting: int = 0  # of blocks and calls

    def plus(self, variables):
        return replace(self, variables=(*self.variables, *variables))


def apply(form, value):
    """Put a value in the place of the `_` of a sort's `fold` or `bound`."""
    return re.sub(r"\b_\b", lambda _: f"({value})", form)


def notes(variables):
    return [f"self.note({apply(SORTS[sort].fold, name)})" for sort, name in variables]


def feeds(sort, place):
    return [re.sub(r"\b_\b", place, FEEDS[sort])] if sort in FEEDS else []


def define(name, parameters, lines):
    return f"def {name}({', '.join(parameters)}):\n" + indent("\n".join(lines), "    ")


class Writer:
    """Draws statements for the features in `focus`, from `rules`, which need only `allowed`."""

    def __init__(self, rng, rules, allowed, focus):
        self.rng, self.allowed, self.focus = rng, allowed, focus
        self.by_head, self.by_feature = defaultdict(list), defaultdict(list)
        for rule in rules:
            self.by_head[rule.head].append(rule)
            if rule.head != "fault":
                self.by_feature[rule.features[0]].append(rule)
        self.used, self.serials, self.turns = {"core"}, count(1), count()
        self.attributes, self.methods, self.functions = [], [], []
        self.sorts = ["int", "float"]  # those in use, from which `T` is drawn

    # Names

    def name(self, stem):
        return f"{stem}{next(self.serials)}"

    def literal(self, sort):
        self.used |= features_of(sort)
        if sort not in self.sorts and not SORTS[sort].is_fixed:
            self.sorts.append(sort)
        return self.rng.choice(SORTS[sort].literals.split("; "))

    def any_sort(self, is_mutable=False):
        """Draw a sort that is in use, and mostly a late one, since the first two always are."""
        sorts = [x for x in self.sorts if SORTS[x].is_mutable or not is_mutable]
        if not sorts:
            sorts = [x for x in ("list", "dict", "job", "vec") if features_of(x) <= self.allowed]
        return self.rng.choice(sorts + 2 * sorts[2:] or ["int"])

    def attribute(self, sort, taken=()):
        names = [name for held, name, _ in self.attributes if held == sort and name not in taken]
        if not names:
            names = [self.name(sort)]
            self.attributes.append((sort, names[0], self.literal(sort)))
        return self.rng.choice(names)

    def place(self, sort, scope, taken=()):
        """Draw a variable or an attribute that is not among those `taken`, or make one."""
        variables = [*scope.variables, *(variable[:2] for variable in scope.hoisted)]
        names = [name for held, name in variables if held == sort and name not in taken]
        is_held = scope.role != "function" and ("events" in self.allowed or SORTS[sort].is_column)
        if is_held and (not names or self.rng.random() < 0.4):
            return "self." + self.attribute(sort, [x.removeprefix("self.") for x in taken])
        if not names:
            names = [self.name(sort)]
            scope.hoisted.append((sort, names[0], self.literal(sort)))
        return self.rng.choice(names[-3:])

    # Expressions

    def fits(self, rule, scope):
        if scope.role == "function":
            return not rule.uses_member and "$function" not in rule.template
        # A method may run on another LP, whose tickets are not the running one's.
        return scope.role == "handler" or "cancel" not in rule.features

    def expression(self, sort, scope, depth):
        if depth > 0 and self.rng.random() < 0.6:
            near = self.used | set(self.focus) | (self.allowed & {"events", "worlds"})
            rules = self.by_head[sort] + (self.by_head["T"] if self.rng.random() < 0.2 else [])
            if rules := [x for x in rules if x.needs <= near and self.fits(x, scope)]:
                return self.fill(self.rng.choice(rules), scope, depth - 1, sort)
        if self.rng.random() < 0.15:
            return self.literal(sort)
        if sort in ("int", "float") and scope.role != "function" and self.rng.random() < 0.35:
            return f"self.total % {self.rng.choice([11, 101, 997])}" + " / 7" * (sort == "float")
        return self.place(sort, scope)

    def bounded(self, sort, value):
        """Return a value in a form that is safe to keep."""
        if not re.fullmatch(r"[\w.]+", value):
            return apply(SORTS[sort].bound, value)
        if SORTS[sort].is_mutable and "aliasing" not in self.allowed:
            return self.literal(sort)
        return value

    def value(self, sort, scope):
        return self.bounded(sort, self.expression(sort, scope, 1))

    def fill(self, rule, scope, depth, any_sort=None):
        """Return the text of a rule, with each of its holes drawn."""
        self.used |= rule.needs
        any_sort = any_sort if rule.head == "T" else self.any_sort()
        holes = HOLE.findall(rule.template)
        names = {(x, n): self.name(x) for x, n in sorted({h[1:] for h in holes if h[0] == "?"})}
        inner = scope.plus((x, name) for (x, _), name in names.items() if x in SORTS)
        places, attributes = {}, {}

        def draw(hole):
            mark, word, number = hole.groups()
            sort, key = any_sort if word == "T" else word, (word, number)
            if mark == "?":
                return names[key]
            if mark == "@":
                if key not in places:
                    places[key] = self.place(sort, scope, list(places.values()))
                return places[key]
            if mark in ("@@", "##"):
                name = attributes.setdefault(key, self.attribute(sort))
                if mark == "@@":
                    return name
                return apply(SORTS[sort].fold, f"{names['other', '']}.{name}")
            if word == "function":
                return self.write_function(any_sort, scope)
            if sort not in SORTS:
                margin = rule.template[: hole.start()].rpartition("\n")[2]
                return getattr(self, f"write_{word}")(inner).replace("\n", "\n" + margin)
            text = self.expression(sort, inner if mark == "$$" else scope, depth)
            return f"({self.bounded(sort, text) if word == 'T' else text})"

        return HOLE.sub(draw, rule.template)

    # Statements

    def statement(self, scope):
        """Return a statement for the next feature in focus, and the variables that it sets."""
        feature = self.focus[next(self.turns) % len(self.focus)]
        rules = [x for x in self.by_feature[feature] if self.fits(x, scope)]
        if scope.nesting > 1:
            rules = [x for x in rules if not NESTS.search(x.template)]
        rule = self.rng.choice(rules or [x for x in self.by_head["int"] if x.needs == {"core"}])
        if rule.head == "do":
            return self.fill(rule, scope, DEPTH - 1), []
        sort = self.any_sort() if rule.head == "T" else rule.head
        value = self.fill(rule, scope, DEPTH - 1, sort)
        if sort in ("int", "float", "bool") and self.rng.random() < 0.7:
            return notes([(sort, value)])[0], []
        if self.rng.random() < 0.5:
            return f"{self.place(sort, scope)} = {self.bounded(sort, value)}", []
        name = self.name(sort)
        return f"{name} = {self.bounded(sort, value)}", [(sort, name)]

    def statements(self, scope, size):
        """Return some statements, and then those that fold their variables into `self.total`."""
        lines, made = [], []
        for _ in range(size):
            line, variables = self.statement(scope.plus(made))
            lines.append(line)
            made += variables
        return lines + notes(made)

    def fault(self, scope):
        """Return a statement that is likely to raise, part of the way through a run."""
        rules = self.by_head["fault"]
        near = [x for x in rules if x.features[0] in self.focus and x.features[0] != "core"]
        rule = self.rng.choice(near if near and self.rng.random() < 0.8 else rules)
        self.used.add("faults")
        return "if self.total % 5 == 0:\n" + indent(self.fill(rule, scope, 0), "    ")

    def changes(self, scope):
        """Return statements that change most attributes, which might else keep their literals."""
        lines = []
        for sort, name, _ in self.attributes[:]:
            rules = [x for x in self.by_head[sort] if x.needs <= self.used]
            if sort in FEEDS:
                lines += feeds(sort, f"self.{name}") * (self.rng.random() < 0.85)
            elif rules and self.rng.random() < 0.7:
                value = self.fill(self.rng.choice(rules), scope, 0)
                lines.append(f"self.{name} = {self.bounded(sort, value)}")
        return lines

    def write_block(self, scope):
        return "\n".join(self.statements(replace(scope, nesting=scope.nesting + 1), 1))

    # Functions

    def framed(self, scope, lines):
        """Add to a body the statements that set, and at its end fold, the hoisted variables."""
        first = []
        for sort, name, literal in scope.hoisted:
            first += [f"{name} = {literal}", *feeds(sort, name)]
        return first + lines + notes(variable[:2] for variable in scope.hoisted)

    def method(self, role, sorts, nesting, result=None):
        """Write a method that takes arguments of these sorts, and return its name."""
        name, parameters = self.name(role), tuple((x, self.name(x)) for x in sorts)
        scope = Scope(role, parameters, nesting=nesting + 1)
        lines = self.statements(scope, self.rng.randint(1, 2)) + notes(parameters)
        ending = [f"return {self.value(result, scope)}"] if result else []
        names = ["self", "ctx", *(name for _, name in parameters)]
        self.methods.append(define(name, names, self.framed(scope, lines) + ending))
        return name

    def arguments(self, sorts, scope):
        return "".join(f", {self.value(sort, scope)}" for sort in sorts)

    def write_function(self, result, scope):
        name, sorts = self.name("function"), [result, self.any_sort()]
        inner = Scope("function", tuple((x, self.name(x)) for x in sorts))
        value = self.bounded(result, self.expression(result, inner, DEPTH))
        lines = [f"{x} = {literal}" for _, x, literal in inner.hoisted] + [f"return {value}"]
        self.functions.append(define(name, [x for _, x in inner.variables], lines))
        return f"{name}({self.arguments(sorts, scope)[2:]})"

    def write_call(self, scope):
        sorts, result = [self.any_sort() for _ in range(self.rng.randint(0, 2))], self.any_sort()
        name = self.method("method", sorts, scope.nesting, result)
        return f"{self.place(result, scope)} = self.{name}(ctx{self.arguments(sorts, scope)})"

    def write_visit(self, scope):
        """Call a method of any LP. Only numbers pass, so that no object gets two owners."""
        name = self.method("method", ["int"], scope.nesting, "int")
        lp = self.expression("int", scope, 0)
        return f"self.note(ctx.states[({lp}) % 3].{name}(ctx{self.arguments(['int'], scope)}))"

    def write_send(self, scope, sorts=None):
        sorts = sorts or [self.any_sort() for _ in range(self.rng.randint(0, 3))]
        name, delay = self.method("handler", sorts, scope.nesting), self.rng.choice([0, 0.5, 1.25])
        lp = self.expression("int", scope, 0)
        return f"ctx.send(({lp}) % 3, {delay}, Node.{name}{self.arguments(sorts, scope)})"

    def write_parcel(self, scope):
        return self.write_send(scope, [self.any_sort(True) for _ in range(self.rng.randint(1, 2))])
