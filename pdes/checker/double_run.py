"""Runs each event twice: on copies that are then thrown away, and for real. The two must agree."""

from collections import Counter
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from pdes.checker.findings import Cause, Finding
from pdes.checker.sets import reverse_sets
from pdes.checker.side_effects import RULE, SideEffectMonitor
from pdes.events.reference import Event, Key, ReferenceContext, Simulation
from pdes.job import Job
from pdes.kernel.cut import pack_streams, unpack_streams
from pdes.kernel.outside import SCALARS
from pdes.kernel.rng import Rng
from pdes.state.constants import declare_cached_values, is_declared
from pdes.state.hashing import hash_sharing
from pdes.state.paths import first_difference, labelled_parts, unsavable_error
from pdes.state.shapes import Unsavable

SET_ADVICE = "Use sorted(), a dict or sortedcontainers.SortedSet."


class EffectContext(ReferenceContext):
    """A context that also lists a handler's effects, each with the words for a finding."""

    def __init__(self, simulation: Any, key: Key, lp: int) -> None:
        super().__init__(simulation, key, lp)
        self.effects: list[tuple[str, Any]] = []

    def send_at(self, to: Any, time: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        ticket = super().send_at(to, time, handler, *args, priority=priority)
        key = self.simulation.keys[ticket]
        self.effects.append(("the events that it sends", (key, self.simulation.pending[key])))
        return ticket

    def cancel(self, ticket: Any) -> None:
        super().cancel(ticket)
        self.effects.append(("the events that it cancels", ticket))

    def emit(self, table: str, /, **fields: Any) -> None:
        super().emit(table, **fields)
        self.effects.append((f"the row that it emits to {table!r}", self.outputs[-1]))

    def on_commit(self, function: Any, /, *args: Any) -> None:
        super().on_commit(function, *args)
        scalars = [arg for arg in args if type(arg) in SCALARS]  # others may be outside objects
        self.effects.append(("its calls of ctx.on_commit", (self.outputs[-1].name, scalars)))

    def stop(self) -> None:
        super().stop()
        self.effects.append(("whether it stops the run", None))


class LazyCopies(dict[int, Any]):
    """A stand-in for the list of LPs, which copies each on first use and reverses its sets."""

    def __init__(self, double_run: "DoubleRun") -> None:
        self.double_run = double_run
        self.iterated: list[str] = []  # the paths of the sets whose order was used

    def __len__(self) -> int:
        return len(self.double_run.lps)

    def __missing__(self, lp: int) -> Any:
        clone = self[lp] = self.double_run.ready_copies.pop(lp, None) or self.double_run.copy(lp)
        if lp in self.double_run.with_sets:
            reverse_sets(clone, type(clone).__name__, self.iterated)
        return clone


class DoubleRun(Simulation):
    """The reference engine, with each event first run on copies."""

    def __init__(self, job: Job, findings: dict[Any, Finding]) -> None:
        super().__init__(job)
        self.findings = findings
        self.monitor = SideEffectMonitor({type(state) for state in self.lps})
        self.ready_copies: dict[int, Any] = {}
        self.with_sets: set[int] = set()
        self.hashes: dict[Any, Any] = {}  # of constants, which the monitor looks after
        self.scratch_rng = Rng(0, 0)
        self.where: tuple[str, int | None, float] = ("", None, 0.0)
        self.watch_constants(self.lps)

    def watch_constants(self, states: Iterable[Any]) -> None:
        """Have the monitor watch each constant that these states hold."""
        unvisited, seen = [(type(state).__name__, state) for state in states], {}
        unvisited += declare_cached_values()
        while unvisited:
            path, value = unvisited.pop()
            if is_declared(value):
                self.monitor.watch_constant(path, value)
            elif id(value) not in seen and type(value) not in (int, float, str):
                seen[id(value)] = value
                unvisited += [(path[:200] + label, part) for label, part in labelled_parts(value)]

    def note(self, cause: Cause, attribute: str, message: str) -> None:
        """Record a finding at the running event, unless the same fault has one already."""
        handler, lp, time = self.where
        key = cause, handler, attribute.partition("[")[0] if attribute else message
        self.findings.setdefault(key, Finding(cause, handler, attribute, lp, time, message))

    def copy(self, lp: int) -> Any:
        """Copy an LP, and note whether it holds a set."""
        try:
            clone = self.copier.copy(self.lps[lp])
        except Unsavable as error:
            raise unsavable_error(error, self.lps[lp], f"LP {lp}") from None
        (self.with_sets.add if self.copier.met_set else self.with_sets.discard)(lp)
        return clone

    def execute(self, key: Key, event: Event) -> None:
        """Run an event on copies and for real, and record side effects and differences."""
        lp = event.receiver
        self.where = f"{type(self.lps[lp]).__name__}.{event.handler}", lp, key.time
        copies = LazyCopies(self)
        first = self.run_on_copies(copies, key, event)
        violations, iterated = self.monitor.report(), copies.iterated[:1]
        second = EffectContext(self, key, lp)
        with self.monitor.watching():
            self.call(second, key, event)
        violations += self.monitor.report()
        touched = [lp, *second.states.proxies]
        self.ready_copies.update((each, self.copy(each)) for each in touched)
        if self.events.bit_count() == 1:
            self.watch_constants(self.lps[each] for each in touched)
        differing = self.difference(first, second, copies, touched)
        for cause, attribute, message in violations:
            suffix = f" When it is undone and done again, {differing} differs." if differing else ""
            self.note(cause, attribute or differing, message + suffix)
        if differing and not violations and iterated:
            path = iterated[0]
            self.note(
                "set", path, f"{differing} depends on the order of the set {path}. {SET_ADVICE}"
            )
        elif differing and not violations:
            self.note(
                "differs", differing, f"undone and done again, it differs in {differing}. {RULE}"
            )

    def run_on_copies(self, copies: LazyCopies, key: Key, event: Event) -> EffectContext:
        """Run an event in a scratch simulation, and return its context with its effects."""
        lp = event.receiver
        sends = unpack_streams(pack_streams(self.streams[lp], self.sends[lp]), self.scratch_rng)
        scratch: Any = SimpleNamespace(**vars(self), is_flooded=lambda now: False)
        scratch.lps, scratch.pending, scratch.keys = copies, {}, {}
        scratch.streams, scratch.sends = {lp: self.scratch_rng}, Counter({lp: sends})
        scratch.schedule = lambda *call: Simulation.schedule(scratch, *call)
        ctx, args = EffectContext(scratch, key, lp), list(self.copier.copy(event.args))
        if self.copier.met_set:
            reverse_sets(args, "args", copies.iterated)
        try:
            handler = getattr(copies[lp], event.handler)
            with self.monitor.watching():
                handler(ctx, *args)
        except Exception as error:  # the real event raises it too, or else the two differ
            ctx.effects.append((f"whether it raises {type(error).__name__}", None))
        ctx.states.expire()
        return ctx

    def difference(
        self, first: EffectContext, second: EffectContext, copies: LazyCopies, touched: list[int]
    ) -> str:
        """Name the first state or effect in which two runs of an event differ, or return ""."""
        for lp in dict.fromkeys([*touched, *copies]):
            ours, theirs = self.lps[lp], copies[lp]
            if self.hash_of(ours) != self.hash_of(theirs):
                return first_difference(ours, theirs, type(ours).__name__, self.hash_of)
        for index in range(max(len(first.effects), len(second.effects))):
            effects = first.effects[index : index + 1], second.effects[index : index + 1]
            if self.hash_of(effects[0]) != self.hash_of(effects[1]):
                return (effects[0] or effects[1])[0][0]
        same_draws = pack_streams(first.rng, 0) == pack_streams(second.rng, 0)
        return "" if same_draws else "the number of its draws from ctx.rng"

    def hash_of(self, value: Any) -> int:
        return hash_sharing(value, self.hashes)
