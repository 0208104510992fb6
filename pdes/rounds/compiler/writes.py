"""Appends records to the journals, which `pdes.rounds.threads.engine` applies after the step."""

from collections.abc import Sequence

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import BOOL, FALSE, TRUE
from pdes.jit.values import NONE, Value
from pdes.rounds.compiler.effects import JournalKey, StepEffects
from pdes.rounds.compiler.fields import binding, unit_of
from pdes.rounds.compiler.offsets import BUFFER_BYTES, CURSOR, END, START
from pdes.rounds.kinds import Merge


def buffer_for(
    out: Builder, effects: StepEffects, key: JournalKey, words: int, target: Operand = None
) -> Operand:
    """Return the address of this task's buffer in a journal whose records have `words` words.

    The buffer is that of the part that holds `target`, or of the only part if that is None.
    """
    effects.journals[key], unit_of(out).widths[key] = None, words
    first = binding(out, "journal", key)
    if target is None:
        return first
    last = binding(out, "last", key)
    part = out.select(last < target, last, target) * binding(out, "scale", key) >> 32
    return first + part * BUFFER_BYTES


def append(out: Builder, buffer: Operand, record: Sequence[Operand]) -> None:
    def grow() -> None:
        out.check(out.runtime(ir.INT, "grow", out.frame, buffer, traits="cold") < 0)

    cursor, end = (out.load_word(ir.INT, buffer + at) for at in (CURSOR, END))
    out.choose(cursor + 8 * len(record) > end, grow, lambda: NONE, is_rare=True)
    start = out.load_word(ir.INT, buffer + CURSOR)
    out.store_word(buffer + CURSOR, start + 8 * len(record))
    for index, word in enumerate(record):
        out.store_word(start + 8 * index, word)


def join_last(out: Builder, buffer: Operand, record: Sequence[Operand]) -> Operand:
    """Fold a write into the buffer's last record if that is alike, and return whether it was.

    Integer sums and extremes that fit can be taken in any order, so a run of them needs one record.
    """
    slot, how, number = record[:3]
    last = out.load_word(ir.INT, buffer + CURSOR) - 8 * len(record)

    def fold() -> Value:
        held = out.load_word(ir.INT, last + 16)
        if how != Merge.ADD:
            is_kept = held > number if how == Merge.MAXIMISE else held < number
            out.store_word(last + 16, out.select(is_kept, held, number))
            return TRUE
        total, has_overflowed = out.overflowing("add", held, number)
        out.store_word(last + 16, out.select(has_overflowed, held, total))
        return Value(BOOL, ir.negate(has_overflowed))

    def fold_if_alike() -> Value:
        its_slot, its_way = (out.load_word(ir.INT, last + at) for at in (0, 8))
        return out.choose((its_slot == slot) & (its_way == how), fold, lambda: FALSE)

    return out.choose(
        last >= out.load_word(ir.INT, buffer + START), fold_if_alike, lambda: FALSE
    ).word
