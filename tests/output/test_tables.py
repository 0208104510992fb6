import csv
import datetime as dt
import enum
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdes
from tests.support.whims import firm

COLUMNS = {
    "whole": ([1, np.int8(-2), 3], "int64"),
    "real": ([1, 0.1, float("-inf")], "float64"),
    "truth": ([True, np.False_, True], "bool"),
    "text": (["=1+1", 'é,\n"q"', "12"], "<U6"),
    "huge": ([2**70, 1, 2], "object"),
    "mixed": ([None, "None", (1, "a")], "object"),
}


class Emitter:
    def __init__(self, rows):
        self.rows = rows

    def start(self, ctx):
        for row in self.rows:
            ctx.emit("rows", **row)


@pytest.mark.parametrize("streamed", [False, True])
def test_columns_come_back_unchanged(streamed, tmp_path):
    rows = [{name: values[row] for name, (values, _) in COLUMNS.items()} for row in range(3)]
    table = pdes.run(pdes.Model([Emitter(rows)]), out=tmp_path if streamed else None).tables["rows"]
    assert list(table) == ["time", "lp", *COLUMNS]
    for name, (values, dtype) in COLUMNS.items():
        assert (table[name].tolist(), table[name].dtype) == (values, dtype)


@pytest.mark.parametrize("streamed", [False, True])
def test_column_may_change_type_after_many_rows(streamed, tmp_path):
    rows = [{"a": 1, "b": 1}] * 20_000 + [{"b": "text", "a": 0.5}]
    table = pdes.run(pdes.Model([Emitter(rows)]), out=tmp_path if streamed else None).tables["rows"]
    assert (table["a"].dtype, table["a"].sum()) == (np.float64, 20_000.5)
    assert table["b"].tolist() == [1] * 20_000 + ["text"]


def test_text_never_becomes_a_spreadsheet_formula(tmp_path):
    pdes.run(pdes.Model([Emitter([{"text": "=1+1", "number": -1}])]), out=tmp_path, workers=2)
    with open(tmp_path / "rows.csv", newline="") as file:
        assert list(csv.reader(file)) == [
            ["time", "lp", "text", "number"],
            ["0.0", "0", "'=1+1", "-1"],
        ]


def test_failed_run_keeps_its_committed_rows(run, tmp_path):
    with pytest.raises(pdes.ModelError):
        run(pdes.Model([Emitter([{"a": 1}]), Emitter([{"a": 2}, {"time": 3}])]), out=tmp_path)
    assert (tmp_path / "rows.csv").read_text().split() == ["time,lp,a", "0.0,0,1", "0.0,1,2"]


def test_table_overwritten_by_a_later_run_is_not_mistaken_for_ones_own(tmp_path):
    first = pdes.run(pdes.Model([Emitter([{"a": 1}])]), out=tmp_path)
    pdes.run(pdes.Model([Emitter([{"a": 22}])]), out=tmp_path)
    with pytest.raises(pdes.InputError, match="changed or removed"):
        first.tables["rows"]


def test_values_do_not_depend_on_where_they_are_stored_or_cut(tmp_path):
    health, mood = enum.IntEnum("Health", "WELL"), enum.StrEnum("Mood", "GLAD")
    rows = [{"a": health.WELL, "b": mood.GLAD, "c": (np.int64(1), 2), "d": x} for x in (1, 2.5)]
    model = pdes.Model([Emitter(rows), Emitter([{**rows[0], "d": None}])])
    for options in {}, {"out": tmp_path}, {"checkpoint": tmp_path / "saved"}:
        table = pdes.run(model, **options).tables["rows"]
        assert [table[name].tolist()[0] for name in "abc"] == [1, "glad", (1, 2)]
        assert repr(table["d"].tolist()) == "[1, 2.5, None]"
    with pytest.warns(RuntimeWarning, match="ndarray in the column a .* as a list"):
        pdes.run(pdes.Model([Emitter([{"a": np.arange(2)}])]), out=tmp_path)


class Clerk:
    """Emits a table whose fields come in either order, and whose values change in type."""

    def start(self, ctx):
        late = ctx.now > 1500
        row = {
            "number": 2**70 if ctx.now == 2000 else 0.5 if late else ctx.id,
            "text": "é€"[late] * ctx.id + "\0"[: ctx.id],
            "other": (ctx.id, None) if late else ctx.id == 1,
        }
        ctx.emit("rows", **dict(reversed(row.items()) if ctx.id and ctx.now else row.items()))
        ctx.send(ctx.id, 1, Clerk.start)


def test_rows_of_any_field_order_and_type_merge_from_workers_as_on_one():
    model = pdes.Model([Clerk(), Clerk()], until=3000)
    wanted = pdes.run(model, engine="reference")
    with firm(1.0):
        result = pdes.run(model, workers=2)
    assert result.digest == wanted.digest
    assert list(result.tables["rows"]) == ["time", "lp", "number", "text", "other"]
    for name, column in wanted.tables["rows"].items():
        merged = result.tables["rows"][name]
        assert (merged.dtype, repr(merged.tolist())) == (column.dtype, repr(column.tolist()))


Health = enum.Enum("Health", "WELL ILL")
Access = enum.Flag("Access", "READ WRITE")
NOON = dt.datetime(2024, 1, 2, 12)
# For each column, its values and their cells.
TYPED = {
    "day": ([NOON.date(), None], ["2024-01-02", ""]),
    "moment": (
        [NOON, NOON.replace(microsecond=5)],
        ["2024-01-02 12:00:00.000000", "2024-01-02 12:00:00.000005"],
    ),
    "stamp": ([pd.Timestamp(NOON, tz="UTC"), pd.NaT], ["2024-01-02 12:00:00.000000+00:00", ""]),
    "clock": ([dt.time(8, 30), dt.time(0, 0, 1)], ["08:30:00", "00:00:01"]),
    "stay": ([dt.timedelta(1, 7200), -dt.timedelta(seconds=1.5)], ["26:00:00", "-00:00:01.5"]),
    "wait": (
        [pd.Timedelta(-1), np.timedelta64(1, "ns")],
        ["-00:00:00.000000001", "00:00:00.000000001"],
    ),
    "cost": ([Decimal("-1.50"), Decimal(2)], ["-1.50", "2"]),
    "health": ([Health.ILL, "ILL"], ["ILL", "ILL"]),
    "access": ([Access.READ | Access.WRITE, Access(0)], ["READ|WRITE", "0"]),
    "file": ([Path("=a"), pd.NA], ["'=a", ""]),
}
TYPED_ROWS = [{name: values[row] for name, (values, _) in TYPED.items()} for row in range(2)]


class Typist:
    def start(self, ctx):
        ctx.emit("rows", **TYPED_ROWS[int(ctx.now)])
        ctx.send(ctx.id, 1, "start")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("workers", [1, 2])
def test_dates_decimals_and_enums_are_plain_text_and_load_back_after_a_resume(workers, tmp_path):
    pdes.run(pdes.Model([Typist()]), 1, out=tmp_path, checkpoint=tmp_path / "saved")
    table = pdes.resume(tmp_path / "saved", 2, workers=workers).tables["rows"]
    cells = pd.read_csv(tmp_path / "rows.csv", dtype=str, keep_default_na=False)
    for name, (values, texts) in TYPED.items():
        assert cells[name].tolist() == texts
        assert list(map(repr, table[name])) == list(map(repr, values))
    frame = pd.read_csv(tmp_path / "rows.csv", parse_dates=["day", "moment"])
    assert frame["moment"].tolist() == TYPED["moment"][0]
    assert pd.to_timedelta(frame["stay"]).tolist() == TYPED["stay"][0]
    assert frame["cost"].sum() == 0.5


@pytest.mark.parametrize("streamed", [False, True])
def test_numpy_dates_in_nanoseconds_stay_dates(streamed, tmp_path):
    whole = np.datetime64(NOON, "ns")
    rows = [{"when": whole}, {"when": whole + np.timedelta64(1, "ns")}]
    table = pdes.run(pdes.Model([Emitter(rows)]), out=tmp_path if streamed else None).tables["rows"]
    assert list(map(repr, table["when"])) == [repr(NOON), repr(rows[1]["when"])]
