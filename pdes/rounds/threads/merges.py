"""Applies a journal of writes to one field. A record is a slot, a `Merge`, and a value."""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int8_t, int16_t, int32_t, int64_t, uint64_t
from cython.cimports.pdes.primitives.capi import add_overflows
from cython.cimports.pdes.rounds.threads.journal import Journal, Words

from pdes.rounds.kinds import Merge

cnp.import_array()

ADD = cython.declare(int64_t, Merge.ADD)
WRITE = cython.declare(int64_t, Merge.WRITE)
MAXIMISE = cython.declare(int64_t, Merge.MAXIMISE)


def apply(journal: Journal, first: int64_t, last: int64_t, column: Any) -> int | None:
    """Apply the parts from `first` up to `last` to a column.

    Returns the first sum that the field cannot hold, or None.
    """
    data = cython.cast(cython.p_char, cnp.PyArray_DATA(column))
    size: cython.int = cnp.PyArray_ITEMSIZE(column)
    is_float: cython.bint = cnp.PyArray_ISFLOAT(column)
    # Adding this to a value in range makes it unsigned.
    bias: uint64_t = cython.cast(uint64_t, 1) << 8 * size - 1 if cnp.PyArray_ISSIGNED(column) else 0
    overflow: Words = cython.NULL
    with cython.nogil:
        for part in range(first, last):
            for task in range(journal.tasks):
                buffer = journal.buffer(task, part)
                if is_float:
                    apply_floats(
                        buffer.start,
                        buffer.cursor,
                        journal.width,
                        cython.cast(cython.p_double, data),
                    )
                elif not overflow:
                    overflow = apply_integers(
                        buffer.start, buffer.cursor, journal.width, data, size, bias
                    )
    return int(column[overflow[0]]) + overflow[2] if overflow else None


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def apply_floats(record: Words, end: Words, width: int64_t, column: cython.p_double) -> cython.void:
    while record < end:
        old, value = column[record[0]], cython.cast(cython.p_double, record)[2]
        if record[1] == ADD:
            column[record[0]] = old + value
        elif record[1] == WRITE or (value > old if record[1] == MAXIMISE else value < old):
            column[record[0]] = value
        record += width


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def apply_integers(
    record: Words,
    end: Words,
    width: int64_t,
    column: cython.p_char,
    size: cython.int,
    bias: uint64_t,
) -> Words:
    """Apply records to integers of `size` bytes. Return the first that overflows, or NULL."""
    mask: uint64_t = ~cython.cast(uint64_t, 0) >> 64 - 8 * size
    while record < end:
        place = column + record[0] * size
        old: int64_t = (load(place, size) + bias & mask) - bias
        value: int64_t = record[2]
        if record[1] == ADD:
            if add_overflows(old, record[2], cython.address(value)) or value + bias > mask:
                return record
        elif record[1] != WRITE:
            value = max(old, value) if record[1] == MAXIMISE else min(old, value)
        store(place, size, value)
        record += width
    return cython.NULL


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def load(place: cython.p_char, size: cython.int) -> uint64_t:
    if size == 8:
        return cython.cast(Words, place)[0]
    if size == 4:
        return cython.cast(cython.pointer[int32_t], place)[0]
    return cython.cast(cython.pointer[int16_t], place)[0] if size == 2 else place[0]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def store(place: cython.p_char, size: cython.int, value: int64_t) -> cython.void:
    if size == 8:
        cython.cast(Words, place)[0] = value
    elif size == 4:
        cython.cast(cython.pointer[int32_t], place)[0] = value
    elif size == 2:
        cython.cast(cython.pointer[int16_t], place)[0] = value
    else:
        cython.cast(cython.pointer[int8_t], place)[0] = value
