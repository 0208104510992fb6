"""Compiles a world: one function for each step, which loops over a range of members or calls."""

from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from typing import Any

from pdes.heap import frame
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.specialisation import Entry, Function
from pdes.jit.syntax.code import Code
from pdes.jit.types import numbers
from pdes.jit.types.tuples import unpack
from pdes.jit.unit import Unit
from pdes.jit.values import NONE, Cell, Fact, Keywords, Unsupported, Value, members_of
from pdes.rounds.compiler import offsets, prefetch, rebinding
from pdes.rounds.compiler.context import Context
from pdes.rounds.compiler.draws import reseed
from pdes.rounds.compiler.effects import Binding, JournalKey, Merges, StepEffects
from pdes.rounds.compiler.fields import Row, id_of, step_word
from pdes.rounds.schedule import flattened, plan
from pdes.rounds.steps import CLAIMS, PHASE, RULE, KindRegistry, Step, no_verdict_error
from pdes.rounds.threads import task
from pdes.rounds.world import World
from pdes.space.base import built_in


class SetFact(Fact):
    """A set that only grows."""

    def __init__(self) -> None:
        super().__init__(frozenset())

    def combined(self, known: Any, new: Any) -> Any:
        return known if new <= known else known | new


class RoundUnit(Unit):
    """The program of a world, from each phase through every handler and rule that it can reach."""

    counts_references = False
    has_safepoints_in_all_loops = False
    python_symbol, safepoint, print = "task_python", "safepoint", "print"
    fallback = 'use engine="reference", or --engine reference'

    def __init__(
        self, world: World, registry: KindRegistry, distributed: bool, watches_bids: bool
    ) -> None:
        super().__init__()
        self.world, self.registry, self.bins = world, registry, world._cut_bins()
        self.distributed = distributed  # over MPI ranks
        self.watches_bids = watches_bids  # for `check`
        self.bindings: dict[Binding, int] = {}
        self.widths: dict[JournalKey, int] = {}
        self.arguments: dict[Step, Cell] = {}
        self.steps: dict[StepEffects, Entry] = {}
        self.facts: dict[Hashable, Fact] = defaultdict(Fact)
        self.sets: dict[Hashable, SetFact] = defaultdict(SetFact)
        for step in flattened(plan(world.phases, registry)):
            self.expect(step)

    def draws(self, effects: StepEffects) -> Fact:
        """Return whether a step uses `ctx.rng`."""
        return self.facts[effects]

    def mixed(self, effects: StepEffects) -> Fact:
        """Return the kinds that a step loops over together."""
        return self.sets[effects]

    def ways_of_merging(self, effects: StepEffects, key: Merges) -> Fact:
        return self.sets[effects, key]

    def rebound(self, effects: StepEffects) -> Fact:
        """Return the names of the array fields that a step assigns."""
        return self.sets[effects, "rebound"]

    def offset_of(self, binding: Binding) -> int:
        """Return a binding's byte offset in the frame, and give it one if it is new."""
        return offsets.BINDINGS + 8 * self.bindings.setdefault(binding, len(self.bindings))

    def expect(self, step: Step) -> Cell:
        """Give a step an entry if it needs one, and return the cell of its arguments' type."""
        if step not in self.arguments:
            self.arguments[step], kind = Cell(), self.registry.kinds[step.kind]
            if step.stage != CLAIMS and kind.role != "observer":
                effects = StepEffects(step, kind)
                entry = Entry(self, self.registry.label(step), partial(self.write_loop, effects))
                self.entries.append(self.steps.setdefault(effects, entry))
        return self.arguments[step]

    def call(self, out: Builder, function: Any, args: list[Value], keywords: Keywords) -> Value:
        if function is built_in:
            return out.dispatch(args[0], numbers.built_in)
        return super().call(out, function, args, keywords)

    def review(self, live: list[Function]) -> bool:
        """Tell each step's loop what to prefetch, now that its effects are known."""
        for effects in self.steps:
            if wanted := prefetch.wanted(effects, self.registry.agents):
                self.facts[effects, "prefetched"].add(wanted)
        return any(function.is_stale for function in live)

    def inlining_hint(self, code: Code) -> str:
        return super().inlining_hint(code) or "inlinehint"

    def write_loop(
        self, effects: StepEffects, out: Builder, slots: Operand, records: Operand
    ) -> None:
        """Write a step's entry. The frame's first word is the number of iterations.

        `slots` is the address of their slots, or the first cell in a phase of cells that cannot
        sleep. `records` is the address of the sorted calls.
        """
        step, previous = effects.step, out.slot(-1)
        with out.repeat(count := out.load_word(ir.INT, out.frame + frame.WORDS)) as index:
            is_range = step.stage == PHASE and effects.kind.role == "cell"
            is_range &= not effects.kind.can_sleep
            slot = slots + index if is_range else out.load("int32", slots + 4 * index)
            for bound in self.facts[effects, "prefetched"].get() or ():
                prefetch.prefetch(out, effects.kind, bound, slots, index, count)
            if step.stage == PHASE:
                self.begin_member(out, effects, slot)
                self.call_member(out, effects, slot, [])
            else:
                width = offsets.ARGUMENTS + 8 * len(self.arguments[step].get().words)
                self.answer_call(out, effects, slot, records + index * width, previous)

    def begin_member(self, out: Builder, effects: StepEffects, slot: Operand) -> None:
        out.store_word(out.frame + frame.ID, slot)
        if self.draws(effects).get():
            reseed(out, id_of(out, effects.kind, slot).word)

    def call_member(
        self, out: Builder, effects: StepEffects, slot: Operand, args: list[Value]
    ) -> Value:
        if self.allocates.get():
            start = out.load_word(ir.INT, out.frame + frame.SCRATCH_START)
            out.store_word(out.frame + frame.SCRATCH_CURSOR, start)
        row, kind = Row(effects.kind, effects, True), effects.kind
        places = out.on_stack(spare=2 * len(kind.defaults)) if self.rebound(effects).get() else 0
        own, ctx = Value(row, slot, places), Value(Context(effects), slot)
        rebound = row.rebound_fields(out, own)
        for place, column in rebound:
            rebinding.point(out, place, column)
        result = out.call_function(getattr(kind.cls, effects.step.name), [own, ctx, *args], {})
        rebinding.write_back(out, rebound)
        return result

    def answer_call(
        self, out: Builder, effects: StepEffects, slot: Operand, record: Operand, previous: ir.Slot
    ) -> None:
        """Write one call of a handler or a rule. A slot of -1 is that of a dead receiver."""
        step, sender = effects.step, out.load_word(ir.INT, record + offsets.SENDER)

        def call() -> None:
            out.store_word(out.frame + frame.SENDER, sender)
            with out.when(slot != previous.get()):  # a stream is seeded once for all its calls
                previous.set(slot)
                self.begin_member(out, effects, slot)
            args = out.load_value(self.arguments[step].get(), record + offsets.ARGUMENTS)
            result = self.call_member(out, effects, slot, unpack(args))
            if step.stage == RULE:
                give_verdict(result)

        def give_verdict(verdict: Value) -> None:
            error = partial(no_verdict_error, self.registry.label(step))
            if not out.has_refused and all(x.cls is not bool for x in members_of(verdict.type)):
                raise Unsupported("a rule must return True or False")
            verdict = out.dispatch(verdict, lambda x: x if x.type.cls is bool else out.fail(error))
            out.store("bool", step_word(out, offsets.VERDICTS) + sender, verdict.word)

        if step.stage == RULE:
            give_verdict(numbers.FALSE)
        out.choose(slot >= 0, call, lambda: NONE)


class CompiledWorld:
    """A world's machine code, and what the engine must supply to it.

    That is each step's effects, the `bindings` of the frame, and the `widths` of journals' records.
    """

    def __init__(
        self, world: World, registry: KindRegistry, distributed: bool, watches_bids: bool
    ) -> None:
        self.world, self.registry = world, registry
        unit = RoundUnit(world, registry, distributed, watches_bids)
        self.image = unit.link(unit.settle(), task.SYMBOLS)
        self.image.load()
        self.bindings, self.widths = list(unit.bindings), unit.widths
        self.steps = {effects.step: effects for effects in unit.steps}
        for effects, entry in unit.steps.items():
            effects.entry = self.image.addresses[entry.symbol]
            effects.double_buffered = sorted(effects.written & effects.read_on_others)
