"""Compiles a world: one function for each step, which loops over a range of members or calls."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import cache
from pdes.jit.emitter import render
from pdes.jit.frame import ID, SENDER, WORDS
from pdes.jit.scope import Widened
from pdes.jit.specialise import TranslationUnit, infer_to_fixed_point
from pdes.jit.types import CTX, SELF, Scalar, TupleType, Type, Unsupported, Value, join, words_of
from pdes.rounds.compiler import offsets, runtime
from pdes.rounds.compiler.context import RoundScope
from pdes.rounds.compiler.effects import Binding, JournalKey, StepEffects
from pdes.rounds.kinds import Kind
from pdes.rounds.schedule import flattened, plan
from pdes.rounds.steps import CLAIMS, PHASE, RULE, KindRegistry, Step, no_verdict_error
from pdes.rounds.world import World

IMPORTS = "append, join_last, kernel_integers, kernel_random, kernel_uniform, mix, reseed, strength"


class RoundUnit(TranslationUnit):
    """One translation pass, from each phase through every handler and rule that it can reach.

    `steps` and `inferred_types` outlive it, and are passed to the next pass.
    """

    scope = RoundScope
    decorator = "inlined"
    fallback = 'use engine="reference", or --engine reference'
    has_safepoints_in_all_loops = False

    @staticmethod
    def safepoint(ctx: Any) -> None:
        ctx.safepoint()

    def __init__(
        self,
        world: World,
        registry: KindRegistry,
        steps: dict[Step, StepEffects],
        inferred_types: dict[Hashable, Any],
        distributed: bool,
        watches_bids: bool,
    ) -> None:
        super().__init__(inferred_types)
        self.distributed = distributed  # over MPI ranks
        self.watches_bids = watches_bids  # for `check`
        self.mixed: set[tuple[Step, Kind]] = set()  # the kinds that a step loops over together
        self.world, self.registry, self.steps = world, registry, steps
        self.bindings: dict[Binding, int] = {}
        self.widths: dict[JournalKey, int] = {}
        self.tables: dict[int, tuple[Any, Any]] = {}  # each constant and its array, by its address
        self.found = list(dict.fromkeys(flattened(plan(world.phases, registry))))
        self.symbols: dict[Step, str] = {}

    def offset_of(self, binding: Binding) -> int:
        """Return a binding's byte offset in the frame, and give it one if it is new."""
        return offsets.BINDINGS + 8 * self.bindings.setdefault(binding, len(self.bindings))

    def table_for(self, value: Any, dtype: str) -> int:
        """Keep a contiguous copy of a constant array, and return its key in `tables`."""
        if id(value) not in self.tables:
            self.tables[id(value)] = value, np.ascontiguousarray(value, dtype)
        return id(value)

    def arguments_of(self, step: Step, sent: Type) -> Type:
        """Return the type that holds what every sender passes to a step, and queue the step."""
        if step not in self.found:
            self.found.append(step)
        inferred_types = self.inferred_types.setdefault(step, {"arguments": sent})
        known = inferred_types["arguments"]
        inferred_types["arguments"] = join(
            known, sent, f"the arguments of {self.registry.label(step)}"
        )
        if inferred_types["arguments"] != known:
            raise Widened
        return known

    def translate(self) -> str:
        self.lines.append(f"from {runtime.__name__} import {IMPORTS}")
        for step in self.found:  # it grows as sends are met
            kind = self.registry.kinds[step.kind]
            if step.stage != CLAIMS and kind.role != "observer":
                try:
                    self.write_loop(self.steps.setdefault(step, StepEffects(step, kind)))
                except Unsupported as reason:
                    label = self.registry.label(step)
                    raise ModelError(f"Cannot compile {label}: {reason}.") from None
        return "\n".join(self.lines)

    def write_loop(self, effects: StepEffects) -> None:
        """Write a step's entry point, `entry(f, slots, records)`.

        The frame's first word is the number of iterations. `slots` is the address of their slots,
        or the first cell in a phase of the cells. `records` is the address of the sorted calls. A
        member's stream is seeded once, before its first call.
        """
        step, kind = effects.step, effects.kind
        method = getattr(kind.cls, step.name)
        scope = RoundScope(self, effects, method, {})
        out, label = scope.out, self.registry.label(step)
        out.where = label
        sent = self.inferred_types[step]["arguments"] if step.stage != PHASE else TupleType(())
        out.line("previous = -1")
        with out.block(f"for index in range(load_int64(f + {WORDS})):"):
            is_range = step.stage == PHASE and kind.role == "cell"
            out.line("s = slots + index" if is_range else "s = load_int32(slots + 4 * index)")
            if step.stage != PHASE:
                out.line(f"a = records + index * {offsets.ARGUMENTS + 8 * len(words_of(sent))}")
                sender = out.temp(f"load_int64(a + {offsets.SENDER})")
                if step.stage == RULE:
                    verdict = out.temp(f"load_int64(f + {offsets.VERDICTS}) + {sender}")
                    out.line(f"store_bool({verdict}, 0)")
                out.line("if s < 0: continue")
                out.line(f"store_int64(f + {SENDER}, {sender})")
            with out.block("if True:" if step.stage == PHASE else "if s != previous:") as beginning:
                out.line(f"store_int64(f + {ID}, s); previous = s")
            values = [Value(SELF), Value(CTX), *out.load(sent, "a", offsets.ARGUMENTS).items()]
            result = self.call(scope, method, values, {}, uses_result=step.stage == RULE)
            if step.stage == RULE:
                if not (isinstance(result.type, Scalar) and result.type.kind == "bool"):
                    raise no_verdict_error(label)
                out.line(f"store_bool({verdict}, int({result.code}))")
            if effects.draws:
                with out.inside(beginning):
                    out.line(f"reseed(f, {scope.id_of(kind, 's').code})")
        symbol = self.symbols[step] = f"entry{len(self.symbols)}"
        self.lines += [
            "@entry",
            f"def {symbol}(f, slots, records):",
            *render([*out.top, "return 0"]),
            "",
        ]


class CompiledWorld:
    """A world's machine code, and what the engine must supply to it.

    That is each step's effects, the `bindings` of the frame, the `widths` of journals' records, the
    constant `tables`, and the Python `callbacks`.
    """

    def __init__(
        self, world: World, registry: KindRegistry, distributed: bool, watches_bids: bool
    ) -> None:
        self.world, self.registry = world, registry
        self.steps: dict[Step, StepEffects] = {}
        unit, source = infer_to_fixed_point(
            lambda inferred_types: RoundUnit(
                world, registry, self.steps, inferred_types, distributed, watches_bids
            )
        )
        module = cache.load(source, runtime, runtime.formula, offsets)
        self.callbacks, self.bindings = unit.callbacks, list(unit.bindings)
        self.widths, self.tables = unit.widths, unit.tables
        for step, effects in self.steps.items():
            effects.entry = getattr(module, unit.symbols[step]).address
            effects.double_buffered = sorted(effects.written & effects.read_on_others)
