"""The type of `ctx.rng` in a world: SplitMix64, as `pdes.kernel.rng` has it, bit for bit.

Its commonest draws are written in line, since a call into C would cost more than they do.
"""

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.calls.draws import Stream
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import BOOL, TRUE, integer
from pdes.jit.values import Value
from pdes.rounds.compiler import offsets
from pdes.rounds.compiler.fields import step_word

INCREMENT = 0x9E3779B97F4A7C15
MULTIPLIERS = {30: 0xBF58476D1CE4E5B9, 27: 0x94D049BB133111EB}  # after a shift by so many bits
STREAM_STRIDE = 0xD1B54A32D192ED03
HALF = 0xFFFFFFFF


def mix(out: Builder, index: Operand, state: Operand) -> Operand:
    """Compute `splitmix`, of `primitives/splitmix.pxd`."""
    mixed = (index + 1) * INCREMENT + state
    for shift, multiplier in MULTIPLIERS.items():
        mixed = (mixed ^ out.unsigned("lshr", mixed, shift)) * multiplier
    return mixed ^ out.unsigned("lshr", mixed, 31)


def reseed(out: Builder, member: Operand) -> None:
    """Start the stream of one member in this step."""
    out.store_word(out.frame + offsets.RNG, 0)
    out.store_word(
        out.frame + (offsets.RNG + 8), step_word(out, offsets.KEY) + member * STREAM_STRIDE
    )


def next_word(out: Builder) -> Operand:
    draws, stream = (out.load_word(ir.INT, out.frame + (offsets.RNG + at)) for at in (0, 8))
    out.store_word(out.frame + offsets.RNG, draws + 1)
    return mix(out, draws + 1, stream)


def below(out: Builder, span: Operand) -> Operand:
    """Draw below `span`, which fits 32 bits, by Lemire's method on the upper half of a word."""
    again, done = out.new_block(), out.new_block()
    out.jump(again)
    out.block = again
    product = out.unsigned("lshr", next_word(out), 32) * span
    rest = product & HALF
    is_fair = out.choose(
        rest < span,
        lambda: Value(BOOL, rest >= out.unsigned("urem", HALF + 1 - span, span)),
        lambda: TRUE,
        is_rare=True,
    )
    out.line(f"br {ir.typed(is_fair.word)}, label %{done.label}, label %{again.label}")
    out.block = done
    return out.unsigned("lshr", product, 32)


class MemberStream(Stream):
    def fraction(self, out: Builder) -> Operand:
        return out.cast("sitofp", out.unsigned("lshr", next_word(out), 11), ir.FLOAT) * 2.0**-53

    def between(self, out: Builder, low: Operand, high: Operand) -> Operand:
        span, in_c = high - low, super().between
        return out.choose(
            (span < 2) | (span > HALF),
            lambda: integer(in_c(out, low, high)),
            lambda: integer(low + below(out, span)),
            is_rare=True,
        ).word


RNG = Value(MemberStream())
