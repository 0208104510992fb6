"""A world's phases as machine code: one loop over members for each step."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import cache
from pdes.jit.frame import ID, SENDER, WORDS
from pdes.jit.names import Widened
from pdes.jit.types import CTX, SELF, Group, Refusal, Scalar, Type, Value, join, words_of
from pdes.jit.unit import Unit, widest
from pdes.jit.writer import render
from pdes.rounds.compiler import frame, runtime
from pdes.rounds.compiler.actions import Actions
from pdes.rounds.compiler.needs import Binding, JournalKey, Needs
from pdes.rounds.directory import CLAIMS, PHASE, RULE, Directory, Step, no_verdict
from pdes.rounds.schedule import flattened, plan
from pdes.rounds.world import World

IMPORTS = "append, join_last, kernel_integers, kernel_random, kernel_uniform, mix, reseed, strength"


class RoundUnit(Unit):
    """One pass, from each phase through every message sent. `steps` and `facts` outlive it."""

    scope = Actions
    decorator = "inlined"
    fallback = 'use engine="reference", or --engine reference'
    counts_for_loops = False

    @staticmethod
    def breathe(ctx: Any) -> None:
        ctx.breathe()

    def __init__(
        self,
        world: World,
        directory: Directory,
        steps: dict[Step, Needs],
        facts: dict[Hashable, Any],
        is_spread: bool,
    ) -> None:
        super().__init__([], facts)
        self.is_spread = is_spread  # over MPI ranks
        self.world, self.directory, self.steps = world, directory, steps
        self.bindings: dict[Binding, int] = {}
        self.widths: dict[JournalKey, int] = {}
        self.tables: dict[int, tuple[Any, Any]] = {}  # each constant and its array, by its address
        self.found = list(dict.fromkeys(flattened(plan(world.phases, directory))))
        self.symbols: dict[Step, str] = {}

    def offset_of(self, binding: Binding) -> int:
        return frame.BINDINGS + 8 * self.bindings.setdefault(binding, len(self.bindings))

    def table_for(self, value: Any, dtype: str) -> int:
        if id(value) not in self.tables:
            self.tables[id(value)] = value, np.ascontiguousarray(value, dtype)
        return id(value)

    def arguments_of(self, step: Step, sent: Type) -> Type:
        """The type that holds whatever any sender gives this handler."""
        if step not in self.found:
            self.found.append(step)
        facts = self.facts.setdefault(step, {"arguments": sent})
        known = facts["arguments"]
        facts["arguments"] = join(known, sent, f"the arguments of {self.directory.label(step)}")
        if facts["arguments"] != known:
            raise Widened
        return known

    def translate(self) -> str:
        self.lines.append(f"from {runtime.__name__} import {IMPORTS}")
        for step in self.found:  # it grows as sends are met
            kind = self.directory.kinds[step.kind]
            if step.stage != CLAIMS and kind.role != "observer":
                try:
                    self.write_loop(self.steps.setdefault(step, Needs(step, kind)))
                except Refusal as refusal:
                    label = self.directory.label(step)
                    raise ModelError(f"Cannot compile {label}: {refusal}.") from None
        return "\n".join(self.lines)

    def write_loop(self, needs: Needs) -> None:
        step, kind = needs.step, needs.kind
        method = getattr(kind.cls, step.name)
        scope = Actions(self, needs, method, {})
        out, label = scope.out, self.directory.label(step)
        out.where = label
        sent = self.facts[step]["arguments"] if step.stage != PHASE else Group(())
        out.line("previous = -1")
        with out.block(f"for index in range(load_int64(f + {WORDS})):"):
            is_range = step.stage == PHASE and kind.role == "cell"
            out.line("s = slots + index" if is_range else "s = load_int32(slots + 4 * index)")
            if step.stage != PHASE:
                out.line(f"a = records + index * {frame.ARGUMENTS + 8 * len(words_of(sent))}")
                sender = out.temp(f"load_int64(a + {frame.SENDER})")
                if step.stage == RULE:
                    verdict = out.temp(f"load_int64(f + {frame.VERDICTS}) + {sender}")
                    out.line(f"store_bool({verdict}, 0)")
                out.line("if s < 0: continue")
                out.line(f"store_int64(f + {SENDER}, {sender})")
            with out.block("if True:" if step.stage == PHASE else "if s != previous:") as beginning:
                out.line(f"store_int64(f + {ID}, s); previous = s")
            values = [Value(SELF), Value(CTX), *out.load(sent, "a", frame.ARGUMENTS).items()]
            result = self.call(scope, method, values, {}, wanted=step.stage == RULE)
            if step.stage == RULE:
                if not (isinstance(result.type, Scalar) and result.type.kind == "bool"):
                    raise no_verdict(label)
                out.line(f"store_bool({verdict}, int({result.code}))")
            if needs.draws:
                with out.inside(beginning):
                    out.line(f"reseed(f, {scope.id_of(kind, 's').code})")
        symbol = self.symbols[step] = f"entry{len(self.symbols)}"
        self.lines += [
            "@entry",
            f"def {symbol}(f, slots, records):",
            *render([*out.top, "return 0"]),
            "",
        ]


class Program:
    def __init__(self, world: World, directory: Directory, is_spread: bool) -> None:
        self.world, self.directory = world, directory
        self.steps: dict[Step, Needs] = {}
        unit, source = widest(
            lambda facts: RoundUnit(world, directory, self.steps, facts, is_spread)
        )
        module = cache.load(source, runtime, frame)
        self.sites, self.bindings = unit.sites, list(unit.bindings)
        self.widths, self.tables = unit.widths, unit.tables
        for step, needs in self.steps.items():
            needs.entry = getattr(module, unit.symbols[step]).address
            needs.drafted = sorted(needs.written & needs.seen)
