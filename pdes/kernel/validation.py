"""Checks of what a handler passes to `ctx`. All engines use them, so all raise alike."""

import inspect
import operator
from typing import Any

import cython
from cython.cimports.cpython.float import PyFloat_AsDouble
from cython.cimports.cpython.long import PyLong_AsLongLongAndOverflow
from cython.cimports.libc.stdint import INT32_MAX, INT32_MIN, INT64_MIN, int32_t, int64_t
from cython.cimports.pdes.primitives.capi import Ref
from cython.cimports.pdes.state.copier import Copier
from cython.cimports.pdes.state.shapes import is_scalar

from pdes.errors import ModelError
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable
from pdes.support.hints import WAIT, is_time, time_hint

SHALLOW = 2  # a broadcast and its answers, however wide, are no chain
CONTEXT_IS_NO_STATE = "a context belongs to one event, so pass it to the methods that need it"


@cython.cfunc
@cython.inline
def whole(value: Any) -> int64_t:
    """Convert to a 64-bit integer, or return INT64_MIN, which no caller accepts."""
    if type(value) is not int:
        try:
            value = operator.index(value)
        except TypeError:
            return INT64_MIN
    overflow: cython.int = 0
    number = PyLong_AsLongLongAndOverflow(value, cython.address(overflow))
    return INT64_MIN if overflow else number


def lp_id(value: object, count: int64_t) -> int32_t:
    lp = whole(value)
    if not 0 <= lp < count:
        hint = " Name an LP by its id, such as ctx.id." if lp == INT64_MIN else ""
        raise ModelError(
            f"There is no LP {value!r}: ids are the integers from 0 to {count - 1}.{hint}"
        )
    return lp


def as_number(value: Any) -> float:
    """Convert to a float. A date or a duration raises: NumPy would convert it in some units."""
    if type(value) is float:
        return value
    if not isinstance(value, (float, int)) and is_time(value):
        raise TypeError(f"a number is needed, not {value!r}.{time_hint(value)}")
    return PyFloat_AsDouble(value)


@cython.cfunc
@cython.inline
def number_or_negative(value: Any) -> float:
    """Convert to a float, or return -1, which no caller accepts."""
    if type(value) is float:
        return value
    try:
        return as_number(value)
    except (TypeError, OverflowError):
        return -1.0


def as_delay(value: object) -> float:
    delay = number_or_negative(value)
    if not delay >= 0:
        hint = time_hint(value)
        raise ModelError(f"A delay must be a number, zero or more, not {value!r}.{hint}")
    return delay


def as_time(value: object, now: float) -> float:
    """Check the time of `ctx.send_at`, and return it as a float."""
    time = number_or_negative(value)
    if not time >= now:
        raise ModelError(
            f"An event's time must be a number, ctx.now ({now!r}) or later, not {value!r}."
            + time_hint(value)
        )
    return time + 0.0  # the queue and the digest read its bits, so -0.0 must become 0.0


def as_priority(value: object) -> int32_t:
    priority = whole(value)
    if not INT32_MIN <= priority <= INT32_MAX:
        raise ModelError(f"A priority must be an integer that fits in 32 bits, not {value!r}.")
    return priority


def depth_error(lp: int, time: float, max_depth: int) -> ModelError:
    return ModelError(
        f"LP {lp} extends a chain of zero-delay events beyond {max_depth:,} at time {time!r}. "
        "A delay too small to move the clock counts as zero. If the chain ends, raise max_depth."
    )


def max_growth(max_depth: int) -> int:
    """Return how far zero-delay events deeper than `SHALLOW` may lengthen a queue at one time."""
    return max(1_000_000, 10 * max_depth)


def flood_error(lp: int, time: float, max_depth: int) -> ModelError:
    return ModelError(
        f"LP {lp} extends a branching chain of zero-delay events, which has grown by over "
        f"{max_growth(max_depth):,} at time {time!r}. If the chain ends, raise max_depth."
    )


def make_ticket(n: int64_t, sender: int64_t, to_self: bool, count: int64_t) -> int64_t:
    """Pack a send into a ticket. It is 2 or more, so a model can use 0 or -1 for "no ticket"."""
    return 2 * (n * count + sender + 1) + to_self


def own_ticket(value: object, lp: int64_t, sends: int64_t, count: int64_t) -> int64_t:
    """Return `value`, or raise unless it is the ticket of an event that `lp` sent to itself."""
    ticket = whole(value)
    serial = ticket // 2 - 1
    if ticket < 2 or serial % count != lp or serial // count >= sends:
        raise ModelError(f"{value!r} is not a ticket that ctx.send gave to LP {lp}.")
    if not ticket & 1:
        raise ModelError(f"LP {lp} can cancel only events that it sent to itself.")
    return ticket


def by_value(copier: Copier, value: object, name: str) -> Any:
    """Return a copy that nobody else holds, or `value` itself if it cannot change."""
    try:
        clone = copier.copy(value)
    except Unsavable as error:
        raise unsavable_error(error, value, "This call", name) from None
    if copier.met_opaque:
        raise ModelError(
            f"A proxy from ctx.states dies with its event, so it cannot be in {name}. "
            "Pass the LP's id, or the values that you need."
        )
    return clone


def with_stand_ins(copier: Copier, args: object, stand_ins: Any) -> Any:
    """Copy an event's arguments, with `stand_ins` in place of the callbacks at those addresses."""
    copier.stand_ins = stand_ins
    try:
        return copier.copy(args)
    finally:
        copier.stand_ins = None


def as_row(copier: Copier, table: object, fields: dict[Any, Any]) -> dict[Any, Any]:
    """Check the arguments of `ctx.emit`, and return the fields, copied if they could change."""
    if not isinstance(table, str):
        raise ModelError(f"A table's name must be a string, not {table!r}.")
    if "time" in fields or "lp" in fields:
        raise ModelError(f"Table {table!r} has the columns time and lp already: rename the field.")
    for value in fields.values():
        if not is_scalar(cython.cast(Ref, value)):
            return by_value(copier, fields, "fields")
    return fields


def check_not_hidden(state: object, name: str, error: Any) -> None:
    """Raise if `error` came of calling an attribute that has the name of a handler."""
    if str(error).endswith("object is not callable") and not callable(getattr(state, name, None)):
        raise hidden_error(type(state), name) from None


def hidden_error(cls: Any, name: str) -> ModelError:
    return ModelError(
        f"The attribute {name} hides the handler {cls.__name__}.{name}. Rename one of the two."
    )


def check_returned(value: object) -> None:
    """Raise if a handler returned a generator or a coroutine.

    Its body never ran, which must not pass for an event that did nothing.
    """
    if inspect.isgenerator(value) or inspect.iscoroutine(value):
        value.close()
        raise ModelError(f"A handler cannot yield or await. {WAIT}")
