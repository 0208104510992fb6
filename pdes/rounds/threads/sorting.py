"""A stable bucket sort of call records by receiver, priority and tie-break.

A counting pass distributes them into about as many buckets as there are calls: by receiver or,
among bids of one priority on one target, by tie-break. So the sort is linear, except for many
priorities on one target, and costs nothing for receivers that get no call.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.rounds.threads.journal import Words
from cython.cimports.pdes.rounds.threads.sorting import CallRef, copy

RECEIVER = cython.declare(cython.int, 0)  # words of a record
TIE_BREAK = cython.declare(cython.int, 2)
SHORT_RUN = cython.declare(int64_t, 8)
SMALL_BUCKET = cython.declare(int64_t, 16)
MAX_BUCKETS = cython.declare(int64_t, 4096)  # more would be filled out of cache


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def is_before(first: Words, second: Words) -> cython.bint:
    a, b = cython.cast(CallRef, first), cython.cast(CallRef, second)
    if a.receiver != b.receiver:
        return a.receiver < b.receiver
    return a.priority < b.priority if a.priority != b.priority else a.tie_break < b.tie_break


def counts_to_places(counts: Any) -> None:
    """Replace each count, by task and bucket, by the place where those items are to start.

    A bucket's items come in the order of tasks, so tasks can deal them in parallel, and stably.
    """
    by_bucket = counts.T
    counts[:] = (by_bucket.cumsum().reshape(by_bucket.shape) - by_bucket).T


def bucket_sort(source: Words, other: Words, count: int64_t, width: int64_t, in_place: bool) -> int:
    """Sort `source` in place, or into `other`. Return -1 if memory runs out.

    Both hold `count` records of `width` words, and the one that is not the result is scratch space.
    """
    word: cython.int = RECEIVER
    low: uint64_t = 0
    span: uint64_t = 0
    if count > SMALL_BUCKET:
        span = choose_key(source, count, width, cython.address(word), cython.address(low))
    if not span:
        merge_sort(source, other, count, width)
        if not in_place:
            memcpy(other, source, 8 * count * width)
        return 0
    shift: cython.int = 0
    while span >> shift > cython.cast(uint64_t, min(2 * count, MAX_BUCKETS)):
        shift += 1
    buckets: int64_t = (span >> shift) + 1
    # First each bucket's size, one place on. Then its start, and at last its end.
    ends = cython.cast(Words, calloc(buckets + 1, 8))
    if not ends:
        return -1
    largest: int64_t = 0
    for index in range(count):
        ends[(source[index * width + word] - low >> shift) + 1] += 1
    for bucket in range(buckets):
        largest = max(largest, ends[bucket + 1])
        ends[bucket + 1] += ends[bucket]
    for index in range(count):
        place = ends + (source[index * width + word] - low >> shift)
        copy(other + place[0] * width, source + index * width, width)
        place[0] += 1
    status: cython.int = 0
    if largest <= SMALL_BUCKET:  # no call has far to go
        insertion_sort(other, source, count, width)
        if in_place:
            memcpy(source, other, 8 * count * width)
    else:
        start: int64_t = 0
        for bucket in range(buckets):
            if ends[bucket] > start:
                size, offset = ends[bucket] - start, start * width
                status |= bucket_sort(other + offset, source + offset, size, width, not in_place)
                start = ends[bucket]
    free(ends)
    return status


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def choose_key(
    records: Words,
    count: int64_t,
    width: int64_t,
    word: cython.p_int,
    low: cython.pointer[uint64_t],
) -> uint64_t:
    """Choose the `word` to bucket by and find its `low` value. Return its span, or 0 for none."""
    first = cython.cast(CallRef, records)
    least, greatest, min_tie, max_tie = (
        first.receiver,
        first.receiver,
        first.tie_break,
        first.tie_break,
    )
    one_priority: cython.bint = True
    for index in range(count):
        call = cython.cast(CallRef, records + index * width)
        least, greatest = min(least, call.receiver), max(greatest, call.receiver)
        min_tie, max_tie = min(min_tie, call.tie_break), max(max_tie, call.tie_break)
        one_priority &= call.priority == first.priority
    if least < greatest:
        word[0], low[0] = RECEIVER, least
        return greatest - least
    word[0], low[0] = TIE_BREAK, min_tie
    return max_tie - min_tie if one_priority else 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def merge_sort(records: Words, spare: Words, count: int64_t, width: int64_t) -> cython.void:
    if count <= SHORT_RUN:
        insertion_sort(records, spare, count, width)
        return
    right, right_end = records + count // 2 * width, records + count * width
    merge_sort(records, spare, count // 2, width)
    merge_sort(right, spare, count - count // 2, width)
    if not is_before(right, right - width):
        return
    left, left_end = spare, spare + (right - records)
    memcpy(left, records, 8 * (left_end - left))
    while left < left_end and right < right_end:
        right_wins: int64_t = is_before(right, left)
        copy(records, right if right_wins else left, width)
        right += width * right_wins
        left += width * (1 - right_wins)
        records += width
    memcpy(records, left, 8 * (left_end - left))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def insertion_sort(records: Words, held: Words, count: int64_t, width: int64_t) -> cython.void:
    for index in range(1, count):
        hole = records + index * width
        if is_before(hole, hole - width):
            copy(held, hole, width)
            while hole > records and is_before(held, hole - width):
                copy(hole, hole - width, width)
                hole -= width
            copy(hole, held, width)
