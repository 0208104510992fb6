"""Arithmetic on *wide* integers, which may outgrow 64 bits: sets of bits, most often.

One is two words, a reference and a number. With no block, the number is its value. Otherwise the
block holds its limbs, and the number counts the zero limbs below them, so `1 << n` is small. Each
value has only one form. A function returns the result's block, or -1 if memory ran out, and leaves
the result's number in the frame's first word.
"""

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy, memmove
from cython.cimports.pdes.heap.block import FLAGS_SHIFT, FROZEN, Block, hold, let_go, words_in
from cython.cimports.pdes.heap.frame import FrameRef, let_go_later, reserve
from cython.cimports.pdes.heap.wide import Integer, IntegerRef, Limbs, Operation, count_ones
from cython.cimports.pdes.primitives.capi import leading_zeros

SHAPE = cython.declare(uint64_t, 8 | cython.cast(uint64_t, FROZEN) << FLAGS_SHIFT)
RECENT = cython.declare(int64_t, 4)
ONES = cython.declare(uint64_t, 0xFFFFFFFFFFFFFFFF)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def sign_of(limb: uint64_t) -> uint64_t:
    return cython.cast(int64_t, limb) >> 63


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def view(integer: IntegerRef, block: Block, number: int64_t) -> IntegerRef:
    """Describe a wide integer in `integer`. Its `limbs` are indexed by their true position."""
    integer.only = number
    if block:
        integer.low, integer.high = number, number + block.count
        integer.limbs = cython.cast(Limbs, words_in(block)) - number
        integer.sign = sign_of(integer.limbs[integer.high - 1])
    else:
        integer.low, integer.high, integer.sign = 0, number != 0, sign_of(number)
        integer.limbs = cython.address(integer.only)
    return integer


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def limb_at(integer: IntegerRef, index: int64_t) -> uint64_t:
    if index < integer.low:
        return 0
    return integer.limbs[index] if index < integer.high else integer.sign


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def finish(frame: FrameRef, block: Block, low: int64_t) -> int64_t:
    """Return a result whose limbs start at position `low`, in its one form."""
    limbs = cython.cast(Limbs, words_in(block))
    count: int64_t = block.count
    zeros: int64_t = 0
    while count > 1 and limbs[count - 1] == sign_of(limbs[count - 2]):
        count -= 1
    while zeros < count - 1 and not limbs[zeros]:
        zeros += 1
    if count == 1 and not (low and limbs[0]):
        frame.words[0] = limbs[0]
        return 0
    if zeros:
        memmove(limbs, limbs + zeros, 8 * (count - zeros))
    block.count, frame.words[0] = count - zeros, low + zeros
    return cython.cast(int64_t, block)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def unchanged(frame: FrameRef, block: Block, number: int64_t) -> int64_t:
    """Return an operand as the result, which the frame then holds as it does any other."""
    frame.words[0] = number
    if block and not frame.uses_scratch:
        hold(block)
        let_go_later(frame, block)
    return cython.cast(int64_t, block)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def release(frame: FrameRef, block: Block) -> int64_t:
    """Let go now of a recent result that has been used, so its memory serves again while cached."""
    index: int64_t
    for index in range(frame.held_count - 1, max(frame.held_count - RECENT, 0) - 1, -1):
        if frame.held[index] == block:
            frame.held_count -= 1
            frame.held[index] = frame.held[frame.held_count]
            let_go(block)
            break
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def combine(frame: FrameRef, a: IntegerRef, b: IntegerRef, operation: Operation) -> int64_t:
    """Apply a bitwise operation to two integers that are not 0."""
    low: int64_t = min(a.low, b.low)
    high: int64_t = max(a.high, b.high)
    index: int64_t
    if operation == Operation.AND:
        low = max(a.low, b.low)
        high = min(high if a.sign else a.high, high if b.sign else b.high)
    if high <= low:
        return unchanged(frame, cython.NULL, 0)
    block = reserve(frame, SHAPE, high - low)
    if not block:
        return -1
    out, theirs = cython.cast(Limbs, words_in(block)) - low, b.limbs
    start: int64_t = min(max(a.low, low), high)
    end: int64_t = max(min(a.high, high), start)
    sign: uint64_t = a.sign
    for index in range(low, start):
        out[index] = 0
    memcpy(out + start, a.limbs + start, 8 * (end - start))
    for index in range(end, high):
        out[index] = sign
    start = min(max(b.low, low), high)
    end = max(min(b.high, high), start)
    for index in range(start, end):
        if operation == Operation.AND:
            out[index] &= theirs[index]
        elif operation == Operation.OR:
            out[index] |= theirs[index]
        else:
            out[index] ^= theirs[index]
    if b.sign and operation != Operation.AND:
        for index in range(end, high):
            out[index] = ONES if operation == Operation.OR else ~out[index]
    return finish(frame, block, low)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def both(frame: FrameRef, a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    first, second = cython.declare(Integer), cython.declare(Integer)
    index: int64_t
    if not (a or b):
        return unchanged(frame, cython.NULL, x & y)
    if view(cython.address(first), a, x).sign | view(cython.address(second), b, y).sign:
        return combine(frame, cython.address(first), cython.address(second), Operation.AND)
    low: int64_t = max(first.low, second.low)
    high: int64_t = min(first.high, second.high)
    ours, theirs = first.limbs, second.limbs
    while low < high and not ours[low] & theirs[low]:
        low += 1
    if high <= low:
        return unchanged(frame, cython.NULL, 0)
    block = reserve(frame, SHAPE, high - low)
    if not block:
        return -1
    out = cython.cast(Limbs, words_in(block)) - low
    for index in range(low, high):
        out[index] = ours[index] & theirs[index]
    return finish(frame, block, low)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def either(frame: FrameRef, a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    first, second = cython.declare(Integer), cython.declare(Integer)
    if not (a or b):
        return unchanged(frame, cython.NULL, x | y)
    if not (a or x) or (a == b and x == y):
        return unchanged(frame, b, y)
    if not (b or y):
        return unchanged(frame, a, x)
    view(cython.address(first), a, x)
    return combine(frame, cython.address(first), view(cython.address(second), b, y), Operation.OR)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def differing(frame: FrameRef, a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    first, second = cython.declare(Integer), cython.declare(Integer)
    if not (a or b):
        return unchanged(frame, cython.NULL, x ^ y)
    if not (a or x):
        return unchanged(frame, b, y)
    if not (b or y):
        return unchanged(frame, a, x)
    view(cython.address(first), a, x)
    return combine(frame, cython.address(first), view(cython.address(second), b, y), Operation.XOR)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def sum_of(frame: FrameRef, a: IntegerRef, b: IntegerRef, flip: uint64_t) -> int64_t:
    """Add `b` to `a` or, if `flip` is all ones, subtract it."""
    low: int64_t = min(a.low, b.low)
    block = reserve(frame, SHAPE, max(a.high, b.high) + 1 - low)
    if not block:
        return -1
    out = cython.cast(Limbs, words_in(block))
    carry: uint64_t = flip & 1
    for index in range(block.count):
        term: uint64_t = limb_at(a, low + index)
        partial: uint64_t = term + (limb_at(b, low + index) ^ flip)
        out[index] = partial + carry
        carry = (partial < term) | (out[index] < partial)
    return finish(frame, block, low)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add(frame: FrameRef, a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    first, second = cython.declare(Integer), cython.declare(Integer)
    return sum_of(frame, view(cython.address(first), a, x), view(cython.address(second), b, y), 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def subtract(frame: FrameRef, a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    first, second = cython.declare(Integer), cython.declare(Integer)
    view(cython.address(first), a, x)
    return sum_of(frame, cython.address(first), view(cython.address(second), b, y), ONES)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def shifted(frame: FrameRef, a: IntegerRef, right: int64_t, low: int64_t, high: int64_t) -> int64_t:
    """Return the limbs from `low` to `high` of `a` shifted right. `right` may be negative."""
    skip: int64_t = right >> 6
    bits: cython.int = right & 63
    index: int64_t
    if low + 1 < high and low + skip < a.low:  # a lowest limb of 0 would cost `finish` a move
        low += not limb_at(a, low + skip + 1) << 1 << (63 - bits)
    block = reserve(frame, SHAPE, high - low)
    if not block:
        return -1
    out, limbs = cython.cast(Limbs, words_in(block)) - low, a.limbs + skip
    start: int64_t = min(max(a.low - skip, low), high)
    end: int64_t = max(min(a.high - skip - 1, high), start)
    for index in range(low, start):
        out[index] = limb_at(a, index + skip + 1) << 1 << (63 - bits)
    for index in range(start, end):
        out[index] = limbs[index] >> bits | limbs[index + 1] << 1 << (63 - bits)
    for index in range(end, high):
        above: uint64_t = limb_at(a, index + skip + 1) << 1 << (63 - bits)
        out[index] = limb_at(a, index + skip) >> bits | above
    return finish(frame, block, low)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def shift(frame: FrameRef, a: Block, x: int64_t, right: int64_t) -> int64_t:
    """Shift right, or left by a negative count."""
    integer = cython.declare(Integer)
    if not (right and (a or x)):
        return unchanged(frame, a, x)
    if not a and 0 < right < 64:
        return unchanged(frame, a, x >> right)
    if (
        not a
        and -64 < right < 0
        and cython.cast(int64_t, cython.cast(uint64_t, x) << -right) >> -right == x
    ):
        return unchanged(frame, a, cython.cast(uint64_t, x) << -right)
    if right < -(1 << 30):
        return -1
    view(cython.address(integer), a, x)
    high: int64_t = integer.high - (right >> 6)
    if high <= 0:
        return unchanged(frame, cython.NULL, integer.sign)
    low: int64_t = max(integer.low - (right >> 6) - 1, 0)
    return shifted(frame, cython.address(integer), right, low, high)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def word_at(a: Block, x: int64_t, right: int64_t) -> int64_t:
    """Return the lowest 64 bits of an integer shifted right."""
    integer = cython.declare(Integer)
    view(cython.address(integer), a, x)
    above: uint64_t = limb_at(cython.address(integer), (right >> 6) + 1) << 1 << (63 - (right & 63))
    return limb_at(cython.address(integer), right >> 6) >> (right & 63) | above


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def extract(
    frame: FrameRef, a: Block, x: int64_t, right: int64_t, mask: Block, y: int64_t
) -> int64_t:
    """Compute `a >> right & mask`, shifting only the limbs that the mask covers."""
    integer, covered = cython.declare(Integer), cython.declare(Integer)
    part: int64_t
    if not mask and y >= 0:
        return unchanged(frame, cython.NULL, word_at(a, x, right) & y)
    if view(cython.address(covered), mask, y).sign:
        part = shift(frame, a, x, right)
    else:
        view(cython.address(integer), a, x)
        low: int64_t = max(covered.low, integer.low - (right >> 6) - 1)
        high: int64_t = covered.high
        if not integer.sign:
            high = min(high, integer.high - (right >> 6))
        if high <= low:
            return unchanged(frame, cython.NULL, 0)
        part = shifted(frame, cython.address(integer), right, low, high)
    if part < 0:
        return part
    result: int64_t = both(frame, cython.cast(Block, part), frame.words[0], mask, y)
    release(frame, cython.cast(Block, part))
    return result


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare(a: Block, x: int64_t, b: Block, y: int64_t) -> int64_t:
    """Return -1, 0 or 1, as the first is less than, equal to or greater than the second."""
    first, second = cython.declare(Integer), cython.declare(Integer)
    index: int64_t
    if a == b and x == y:
        return 0
    if view(cython.address(first), a, x).sign != view(cython.address(second), b, y).sign:
        return -1 if first.sign else 1
    for index in range(max(first.high, second.high) - 1, min(first.low, second.low) - 1, -1):
        ours, theirs = limb_at(cython.address(first), index), limb_at(cython.address(second), index)
        if ours != theirs:
            return -1 if ours < theirs else 1
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def bit_length(a: Block, x: int64_t) -> int64_t:
    """Return the bit length of an integer that is not negative."""
    integer = cython.declare(Integer)
    index: int64_t
    view(cython.address(integer), a, x)
    for index in range(integer.high - 1, integer.low - 1, -1):
        if integer.limbs[index]:
            return 64 * (index + 1) - leading_zeros(integer.limbs[index])
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def bit_count(a: Block, x: int64_t) -> int64_t:
    """Count the ones of an integer that is not negative."""
    integer = cython.declare(Integer)
    total: int64_t = 0
    view(cython.address(integer), a, x)
    for index in range(integer.low, integer.high):
        total += count_ones(integer.limbs[index])
    return total


SYMBOLS = {
    "wide_and": cython.cast(cython.size_t, both),
    "wide_release": cython.cast(cython.size_t, release),
    "wide_or": cython.cast(cython.size_t, either),
    "wide_xor": cython.cast(cython.size_t, differing),
    "wide_add": cython.cast(cython.size_t, add),
    "wide_subtract": cython.cast(cython.size_t, subtract),
    "wide_shift": cython.cast(cython.size_t, shift),
    "wide_word_at": cython.cast(cython.size_t, word_at),
    "wide_extract": cython.cast(cython.size_t, extract),
    "wide_compare": cython.cast(cython.size_t, compare),
    "wide_bit_length": cython.cast(cython.size_t, bit_length),
    "wide_bit_count": cython.cast(cython.size_t, bit_count),
}
