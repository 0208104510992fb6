"""Writes dates, times and durations in forms that both pandas and spreadsheets parse."""

import datetime
import re
from typing import Any

import numpy as np

DURATION = re.compile(r"(-?)(\d+):(\d\d):(\d\d)(?:\.(\d+))?")
MICROSECOND = datetime.timedelta(microseconds=1)


def moment_text(moment: datetime.datetime) -> str:
    """Write a date and time, always with a fraction: pandas parses a column in one format."""
    places = "nanoseconds" if getattr(moment, "nanosecond", 0) else "microseconds"
    return moment.isoformat(" ", places)


def numpy_moment_text(moment: np.datetime64) -> str:
    return str(moment).replace("T", " ")


def duration_text(duration: Any) -> str:
    """Write a duration of Python's, NumPy's or pandas' as hours, minutes and seconds."""
    if isinstance(duration, np.timedelta64):
        if np.datetime_data(duration.dtype)[0] != "ns":  # such as months, which vary in length
            return str(duration)
        nanoseconds = int(duration.astype("m8[ns]").astype(np.int64))
    else:
        nanoseconds = 1000 * (duration // MICROSECOND) + getattr(duration, "nanoseconds", 0)
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "-" * (nanoseconds < 0) + clock + f".{fraction:09}".rstrip("0").rstrip(".")


def nanoseconds_in(text: str) -> int:
    """Undo `duration_text`."""
    parts: Any = DURATION.fullmatch(text)
    sign, hours, minutes, seconds, fraction = parts.groups("")
    whole = 3600 * int(hours) + 60 * int(minutes) + int(seconds)
    return int(f"{sign}{whole}{fraction:0<9}")


def read_duration(text: str) -> datetime.timedelta:
    return nanoseconds_in(text) // 1000 * MICROSECOND


def read_numpy_duration(text: str) -> np.timedelta64 | str:
    return np.timedelta64(nanoseconds_in(text), "ns") if DURATION.fullmatch(text) else text


def read_pandas_moment(text: str) -> Any:
    import pandas

    return pandas.Timestamp(text)


def read_pandas_duration(text: str) -> Any:
    import pandas

    return pandas.Timedelta(nanoseconds_in(text))
