"""Searches a `BinIndex` in compiled code. A `header` is the address of the index's own.

About half the agents in the bins are too far away, and no branch could foresee which. So their
distances are tested several at a time, in vector registers, and only the near ones are visited.
"""

from collections.abc import Iterator

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.library.intrinsics import c_function, intrinsic
from pdes.jit.types.numbers import FLOAT, integer
from pdes.jit.types.tuples import pack, unpack
from pdes.jit.values import Value
from pdes.rounds.compiler.fields import unit_of
from pdes.rounds.compiler.offsets import ENTRIES, LANES, POINTS, SHIFT, STARTS
from pdes.space.continuous import Continuous, Point

VECTOR = f"<{LANES} x double>"


def search(
    space: Continuous, header: int, first: int, end: int, centre: Point, bound: float
) -> Iterator[tuple[int, Point, float]]:
    """Do as `RoundContext._search` says. It is compiled."""
    start, stop = bin_start(header, first), bin_start(header, end)
    for _ in range((stop - start + LANES - 1) // LANES):
        mask = near_lanes(header, start, centre, bound) & (1 << min(stop - start, LANES)) - 1
        for _ in range(mask.bit_count()):
            place = start + lowest_bit(mask)
            mask &= mask - 1
            offset = space._offset(centre, point_at(header, place))
            distance = c_function("llvm.sqrt.f64", space._square(offset))  # dropped if unused
            yield item(header, ENTRIES, 2 * place), offset, distance
        start += LANES


def bin_start(header: int, bin: int) -> int:
    """Count the agents in earlier bins. It is compiled."""
    shift = shift_of(header)
    low: int = item(header, STARTS, bin >> shift)
    if shift:  # a bucket has several bins, in order
        high = item(header, STARTS, (bin >> shift) + 1)
        while low < high:
            middle = (low + high) >> 1
            is_before = item(header, ENTRIES, 2 * middle + 1) < bin
            low, high = (middle + 1, high) if is_before else (low, middle)
    return low


def header_word(out: Builder, header: Value, offset: int) -> Operand:
    return out.load_word(ir.INT, header.word + offset, is_fixed=True)


@intrinsic
def shift_of(out: Builder, header: Value) -> Value:
    return integer(header_word(out, header, SHIFT))


@intrinsic
def item(out: Builder, header: Value, array: Value, index: Value) -> Value:
    """Load 32 bits of one of the index's arrays."""
    address = header_word(out, header, array.word) + 4 * index.word
    return integer(out.load("uint32", address, is_fixed=True))


@intrinsic
def lowest_bit(out: Builder, mask: Value) -> Value:
    return integer(out.native(ir.INT, "llvm.cttz.i64", mask.word, True))


@intrinsic
def point_at(out: Builder, header: Value, place: Value) -> Value:
    return load_point(out, header_word(out, header, POINTS), place.word)


def load_point(out: Builder, column: Operand, row: Operand) -> Value:
    count = unit_of(out).world._dimensions
    start = column + row * (8 * count)
    words = [out.load("float64", start + 8 * axis, is_fixed=True) for axis in range(count)]
    return pack([Value(FLOAT, word) for word in [*words, 0.0][:3]])


@intrinsic
def near_lanes(out: Builder, header: Value, first: Value, centre: Value, bound: Value) -> Value:
    """Return a bit for each of the next points: whether its squared distance is within `bound`.

    Each square is rounded just as those of `Continuous._offset` and `_square` are.
    """

    def vector(instruction: str) -> str:
        return out.op(ir.INT, instruction).code

    def spread(number: Operand) -> str:
        one = vector(f"insertelement {VECTOR} poison, {ir.typed(number)}, i32 0")
        return vector(
            f"shufflevector {VECTOR} {one}, {VECTOR} poison, <{LANES} x i32> zeroinitializer"
        )

    def lesser(a: str, b: str) -> str:
        is_less = vector(f"fcmp olt {VECTOR} {a}, {b}")
        return vector(f"select <{LANES} x i1> {is_less}, {VECTOR} {a}, {VECTOR} {b}")

    space, absolute = unit_of(out).world.space, f"llvm.fabs.v{LANES}f64"
    out.declarations[absolute] = f"declare {VECTOR} @{absolute}({VECTOR})"
    count, total = len(space.size), None
    rows, start = f"<{LANES * count} x double>", header_word(out, header, POINTS)
    points = vector(f"load {rows}, {out.pointer(start + first.word * (8 * count))}, align 8")
    for axis, (side, middle) in enumerate(zip(space.size, unpack(centre), strict=False)):
        lanes = ", ".join(f"i32 {lane * count + axis}" for lane in range(LANES))
        along = vector(f"shufflevector {rows} {points}, {rows} poison, <{LANES} x i32> <{lanes}>")
        gap = vector(f"fsub {VECTOR} {along}, {spread(middle.word)}")
        if space.periodic:
            gap = vector(f"call {VECTOR} @{absolute}({VECTOR} {gap})")
            gap = lesser(gap, vector(f"fsub {VECTOR} {spread(side)}, {gap}"))
        square = vector(f"fmul {VECTOR} {gap}, {gap}")
        total = vector(f"fadd {VECTOR} {total}, {square}") if total else square
    is_near = vector(f"fcmp ole {VECTOR} {total}, {spread(bound.word)}")
    mask = vector(f"bitcast <{LANES} x i1> {is_near} to i{LANES}")
    return integer(out.op(ir.INT, f"zext i{LANES} {mask} to i64"))
