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
from pdes.kernel.rng import Rng
from pdes.state.constants import is_declared
from pdes.state.hashing import hash_sharing
from pdes.state.paths import first_difference, labelled_parts, unsavable_error
from pdes.state.shapes import Unsavable

SET_ADVICE = "Use sorted(), a dict or sortedcontainers.SortedSet."


class Recording(ReferenceContext):
    def __init__(self, simulation: Any, key: Key, lp: int) -> None:
        super().__init__(simulation, key, lp)
        self.deeds: list[tuple[str, Any]] = []

    def send(self, to: Any, delay: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        ticket = super().send(to, delay, handler, *args, priority=priority)
        key = self.simulation.keys[ticket]
        self.deeds.append(("the events that it sends", (key, self.simulation.pending[key])))
        return ticket

    def cancel(self, ticket: Any) -> None:
        super().cancel(ticket)
        self.deeds.append(("the events that it cancels", ticket))

    def emit(self, table: str, /, **fields: Any) -> None:
        super().emit(table, **fields)
        self.deeds.append((f"the row that it emits to {table!r}", self.outputs[-1]))

    def stop(self) -> None:
        super().stop()
        self.deeds.append(("whether it stops the run", None))


class Copies(dict[int, Any]):
    """Stands for the list of LPs, and copies each as it is asked for."""

    def __init__(self, rehearsal: "DoubleRun") -> None:
        self.rehearsal = rehearsal
        self.iterated: list[str] = []  # the paths of the sets whose order was used

    def __len__(self) -> int:
        return len(self.rehearsal.lps)

    def __missing__(self, lp: int) -> Any:
        twin = self[lp] = self.rehearsal.images.pop(lp, None) or self.rehearsal.copy(lp)
        if lp in self.rehearsal.with_sets:
            reverse_sets(twin, type(twin).__name__, self.iterated)
        return twin


class DoubleRun(Simulation):
    def __init__(self, job: Job, findings: dict[Any, Finding]) -> None:
        super().__init__(job)
        self.findings = findings
        self.spy = SideEffectMonitor({type(state) for state in self.lps})
        self.images: dict[int, Any] = {}
        self.with_sets: set[int] = set()
        self.hashes: dict[Any, Any] = {}  # of constants, which the spy looks after
        self.spare_rng = Rng(0, 0)
        self.where: tuple[str, int | None, float] = ("", None, 0.0)
        self.watch_constants(self.lps)

    def watch_constants(self, states: Iterable[Any]) -> None:
        unvisited, seen = [(type(state).__name__, state) for state in states], {}
        while unvisited:
            path, value = unvisited.pop()
            if is_declared(value):
                self.spy.watch_constant(path, value)
            elif id(value) not in seen and type(value) not in (int, float, str):
                seen[id(value)] = value
                unvisited += [(path[:200] + label, part) for label, part in labelled_parts(value)]

    def note(self, cause: Cause, attribute: str, message: str) -> None:
        handler, lp, time = self.where
        key = cause, handler, attribute.partition("[")[0] if attribute else message
        self.findings.setdefault(key, Finding(cause, handler, attribute, lp, time, message))

    def copy(self, lp: int) -> Any:
        try:
            twin = self.copier.copy(self.lps[lp])
        except Unsavable as error:
            raise unsavable_error(error, self.lps[lp], f"LP {lp}") from None
        (self.with_sets.add if self.copier.met_set else self.with_sets.discard)(lp)
        return twin

    def execute(self, key: Key, event: Event) -> None:
        lp = event.receiver
        self.where = f"{type(self.lps[lp]).__name__}.{event.handler}", lp, key.time
        copies = Copies(self)
        first = self.rehearse(copies, key, event)
        sightings, iterated = self.spy.report(), copies.iterated[:1]
        second = Recording(self, key, lp)
        with self.spy.watching():
            self.call(second, key, event)
        sightings += self.spy.report()
        touched = [lp, *second.states.proxies]
        self.images.update((each, self.copy(each)) for each in touched)
        if self.events.bit_count() == 1:
            self.watch_constants(self.lps[each] for each in touched)
        differing = self.difference(first, second, copies, touched)
        for cause, attribute, message in sightings:
            effect = f" When it is undone and done again, {differing} differs." if differing else ""
            self.note(cause, attribute or differing, message + effect)
        if differing and not sightings and iterated:
            path = iterated[0]
            self.note(
                "set", path, f"{differing} depends on the order of the set {path}. {SET_ADVICE}"
            )
        elif differing and not sightings:
            self.note(
                "differs", differing, f"undone and done again, it differs in {differing}. {RULE}"
            )

    def rehearse(self, copies: Copies, key: Key, event: Event) -> Recording:
        lp = event.receiver
        sends = unpack_streams(pack_streams(self.streams[lp], self.sends[lp]), self.spare_rng)
        stage: Any = SimpleNamespace(**vars(self), is_flooded=lambda now: False)
        stage.lps, stage.pending, stage.keys = copies, {}, {}
        stage.streams, stage.sends = {lp: self.spare_rng}, Counter({lp: sends})
        stage.schedule = lambda *call: Simulation.schedule(stage, *call)
        ctx, args = Recording(stage, key, lp), list(self.copier.copy(event.args))
        if self.copier.met_set:
            reverse_sets(args, "args", copies.iterated)
        try:
            handler = getattr(copies[lp], event.handler)
            with self.spy.watching():
                handler(ctx, *args)
        except Exception as error:  # the real event raises it too, or else the two differ
            ctx.deeds.append((f"whether it raises {type(error).__name__}", None))
        ctx.states.expire()
        return ctx

    def difference(
        self, first: Recording, second: Recording, copies: Copies, touched: list[int]
    ) -> str:
        for lp in dict.fromkeys([*touched, *copies]):
            ours, theirs = self.lps[lp], copies[lp]
            if self.hash_of(ours) != self.hash_of(theirs):
                return first_difference(ours, theirs, type(ours).__name__, self.hash_of)
        for index in range(max(len(first.deeds), len(second.deeds))):
            deeds = first.deeds[index : index + 1], second.deeds[index : index + 1]
            if self.hash_of(deeds[0]) != self.hash_of(deeds[1]):
                return (deeds[0] or deeds[1])[0][0]
        same_draws = pack_streams(first.rng, 0) == pack_streams(second.rng, 0)
        return "" if same_draws else "the number of its draws from ctx.rng"

    def hash_of(self, value: Any) -> int:
        return hash_sharing(value, self.hashes)
