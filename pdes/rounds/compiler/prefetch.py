"""Fetches what a later agent of a phase will need, where the processor could not foresee it."""

from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.rounds.compiler.effects import Binding, StepEffects
from pdes.rounds.compiler.fields import binding, engine_item
from pdes.rounds.kinds import POSITION, Kind
from pdes.rounds.steps import PHASE

COUNTS_AHEAD, ROWS_AHEAD = 64, 4  # agents


def wanted(effects: StepEffects, agents: list[Kind]) -> tuple[Binding, ...]:
    """List the counts in cells that a phase reads, and its columns if it may run by bin."""
    kind = effects.kind
    if effects.step.stage != PHASE or kind.role != "agent":
        return ()
    found = [Binding("crowds", each) for each in agents if each in effects.counted]
    if effects.can_run_by_bin:
        read = {POSITION, "<id>", *effects.read_on_others, *["<destination>"] * effects.moves}
        found += [Binding("column", kind, name) for name in sorted(read)]
        found += [Binding("own", effects, name) for name in sorted(effects.written)]
    return tuple(found)


def prefetch(
    out: Builder, kind: Kind, bound: Binding, slots: Operand, index: Operand, count: Operand
) -> None:
    """Fetch an item of one array, for an agent that comes after the one at `index` of `slots`."""
    later = index + (COUNTS_AHEAD if bound.what == "crowds" else ROWS_AHEAD)
    slot = out.load("int32", slots + 4 * out.select(later < count, later, index), is_fixed=True)
    if bound.what == "crowds":
        offset = 4 * engine_item(out, kind, "<cell>", slot, "int32").word
    else:
        sizes = {POSITION: 8 * kind.dimensions, "<id>": 8, "<destination>": 4}
        offset = slot * (sizes.get(bound.name) or kind.defaults[bound.name].nbytes)
    out.declarations["prefetch"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
    place = out.pointer(binding(out, *bound) + offset)
    out.line(f"call void @llvm.prefetch.p0({place}, i32 0, i32 3, i32 1)")
