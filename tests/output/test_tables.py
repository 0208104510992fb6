import csv
import enum

import numpy as np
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
