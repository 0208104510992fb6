"""Control flow over typed values: branches, loops, and the points where paths meet.

Each local variable holds a `Value`, so its type may differ from line to line. Where paths meet,
their types are joined. A path ends by raising `Unreachable`, which the nearest branch catches.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from pdes.jit.ir import Block, Operand, Routine, is_known, phi
from pdes.jit.values import (
    NEVER,
    NONE,
    REFUSED,
    UNSET,
    Type,
    Union,
    Unreachable,
    Unsupported,
    Value,
    join,
    join_all,
    members_of,
)

Variable = tuple[int, str]  # the number of its scope, and its name
Path = Callable[[], Any]
NO_VALUE = Value(UNSET)


class Flow(Routine):
    """A function being written, with its variables.

    A variable that only some paths set is dropped where they meet, unless it is in `kept`. That,
    and the `memory` of what each place in the code has learnt, outlive this translation.
    """

    def __init__(self, kept: set[Variable], memory: dict[Hashable, Any]) -> None:
        super().__init__()
        self.kept, self.memory = kept, memory
        self.variables: dict[Variable, Value] = {}
        self.live_scopes: tuple[int, ...] = ()
        self.place: Hashable = None  # the scope and the node being translated
        self.has_refused = False  # so the code is void, and is walked only for more refusals
        self.must_repeat = False  # it has learnt what an earlier part should have known

    def remembered(self, what: Hashable, make: Callable[[], Any]) -> Any:
        """Return what this place in the code keeps under `what`, made at its first translation."""
        key = self.place, what
        if key not in self.memory:
            self.memory[key] = make()
        return self.memory[key]

    def convert(self, value: Value, to: Type) -> Value:
        """Convert a value to a type that is the join of its own with others."""
        if value.type is to or value.type == to:
            return value
        if to is REFUSED.type:
            return REFUSED

        def convert_member(member: Value) -> Value:
            if any(member.type.family == each.family for each in members_of(to)):
                return to.convert(self, member)  # type: ignore[arg-type]
            return self.convert(member.type.materialise(self, member), to)

        return self.dispatch(value, convert_member)

    def choose(self, test: Operand, yes: Path, no: Path, is_rare: bool = False) -> Value:
        """Write `yes() if test else no()`. If the test is known now, only one is translated."""
        if is_known(test):
            return (yes() if test else no()) or NONE
        merge, variables = Merge(self), self.variables
        for block, path in zip(self.fork(test, is_rare), (yes, no), strict=True):
            self.block, self.variables = block, dict(variables)
            merge.run(path)
        return merge.place()

    def dispatch(self, value: Value, action: Callable[[Value], Any]) -> Value:
        """Write `action` for each type that a value may have."""
        union = value.type
        if type(union) is not Union:
            if union is REFUSED.type:
                raise Unsupported
            return action(value) or NONE
        merge, variables = Merge(self), self.variables
        for index in range(len(union.members)):
            holds = union.holds(value, index) if index + 1 < len(union.members) else True
            if holds is False:
                continue
            rest = None
            if holds is not True:
                self.block, rest = self.fork(holds)
            self.variables = dict(variables)
            merge.run(lambda: action(union.unwrap(self, value, index)))  # noqa: B023
            if rest is None:
                break
            self.block = rest
        return merge.place()

    @contextmanager
    def when(self, test: Operand) -> Iterator[None]:
        """Run what is written in the `with` only if `test`. It sets no variable."""
        self.block, after = self.fork(test)
        variables = self.variables
        with suppress(Unreachable):
            yield
            self.jump(after)
        self.block, self.variables = after, variables

    @contextmanager
    def repeat(self, count: Operand) -> Iterator[Operand]:
        """Run what is written in the `with` for each index below `count`. It sets no variable."""
        counter, head = self.slot(0), self.new_block()
        self.jump(head)
        self.block = head
        index = counter.get()
        with self.when(index < count):
            yield index
            counter.set(index + 1)
            self.jump(head)
            raise Unreachable

    def loop(self, body: Path, assigned: Iterable[Variable]) -> NoReturn:
        """Write a loop that only a jump leaves. `assigned` are the variables that it may set."""
        types: dict[Variable, Type] = self.remembered("loop", dict)
        for name in assigned:
            if name in self.variables:
                types.setdefault(name, NEVER)
        names = [
            x for x in types if x[0] in self.live_scopes and self.variables.get(x) is not REFUSED
        ]
        for name in names:
            types[name] = join(types[name], self.variables.get(name, NO_VALUE).type)
        edges, head = [self.edge_with(names, types)], self.new_block()
        self.jump(head)
        self.block = head
        carried = {x: Value(types[x], *map(self.word, types[x].words)) for x in names}
        self.variables = dict(at_head := self.variables | carried)
        try:
            body()
            self.widen_loop(types, at_head)
            if not (self.must_repeat or self.has_refused):
                edges.append(self.edge_with(names, types))
                self.jump(head)
        finally:
            words = [word for name in names for word in carried[name].words]
            head.lines[:0] = [
                phi(word, [(label, given[index]) for label, given in edges])
                for index, word in enumerate(words)
            ]
        raise Unreachable

    def edge_with(
        self, names: list[Variable], types: dict[Variable, Type]
    ) -> tuple[str, list[Any]]:
        values = [self.convert(self.variables.get(name, NO_VALUE), types[name]) for name in names]
        return self.block.label, [word for value in values for word in value.words]

    def widen_loop(self, types: dict[Variable, Type], at_head: dict[Variable, Value]) -> None:
        """Note what comes round to a loop's head that the head does not yet allow for."""
        for name in [*at_head, *(x for x in self.variables if x in self.kept and x not in at_head)]:
            value = self.variables.get(name, NO_VALUE)
            if value is not at_head.get(name) and not self.has_refused:
                known = types.get(name, NEVER)
                types[name] = join(known, value.type)
                self.must_repeat |= types[name] is not known


class Merge:
    """A point in the code at which paths meet, each with a value."""

    def __init__(self, out: Flow) -> None:
        self.out, self.live_scopes = out, out.live_scopes
        self.edges: list[tuple[Block, dict[Variable, Value], Value]] = []

    def arrive(self, value: Value = NONE) -> None:
        variables, live = self.out.variables, self.live_scopes
        self.edges.append(
            (self.out.block, {x: y for x, y in variables.items() if x[0] in live}, value)
        )

    def jump(self, value: Value = NONE) -> NoReturn:
        self.arrive(value)
        raise Unreachable

    def run(self, path: Path) -> None:
        """Translate a path, which arrives here if it goes on to its end."""
        with suppress(Unreachable):
            self.arrive(path() or NONE)

    def place(self) -> Value:
        """Go on from here, and return the value. Raise `Unreachable` if no path arrives."""
        out = self.out
        if not self.edges:
            raise Unreachable
        if len(self.edges) == 1:
            out.block, out.variables, value = self.edges[0]
            return value
        variables, differing = self.sort_variables()
        columns = [[value for _, _, value in self.edges], *differing.values()]
        types = [join_all(value.type for value in column) for column in columns]
        target, edges = out.new_block(), []
        for index, (out.block, _, _) in enumerate(self.edges):
            out.variables = {}
            values = [out.convert(x[index], of) for x, of in zip(columns, types, strict=True)]
            edges.append((out.block.label, [word for value in values for word in value.words]))
            out.jump(target)
        words = iter(out.phis(target, [kind for of in types for kind in of.words], edges))
        value, *merged = [Value(of, *(next(words) for _ in of.words)) for of in types]
        merged = [REFUSED if each.type is REFUSED.type else each for each in merged]
        out.block, out.variables = target, variables | dict(zip(differing, merged, strict=True))
        return value

    def sort_variables(self) -> tuple[dict[Variable, Value], dict[Variable, list[Value]]]:
        """Return the variables that are alike on all paths, and the values of the others."""
        alike, differing = {}, {}
        paths = [variables for _, variables, _ in self.edges]
        for name in {name: None for variables in paths for name in variables}:
            values = [variables.get(name, NO_VALUE) for variables in paths]
            if all(value is values[0] for value in values):
                alike[name] = values[0]
            elif name in self.out.kept or all(value is not NO_VALUE for value in values):
                differing[name] = values
        return alike, differing
