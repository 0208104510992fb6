"""The overview of a table, against the same figures from all its rows."""

import datetime
import enum
import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest

from pdes.output.csv_store import CsvStore
from pdes.output.overview import MAX_SAMPLE, Overview


def overview_of(chunk, **columns):
    overview, lists = Overview(list(columns)), [np.asarray(x).tolist() for x in columns.values()]
    for start in range(0, len(lists[0]), chunk):
        overview.add([values[start : start + chunk] for values in lists])
    return overview


@pytest.mark.parametrize("chunk", [700, 80_000])
def test_intervals_are_exact_and_the_sample_is_fair_wherever_chunks_are_cut(chunk):
    rng = np.random.default_rng(0)
    times = 1e6 + np.sort(rng.exponential(50, 80_000)).round(1)
    waits, kinds = rng.normal(times - 1e6), rng.choice(["a", "b", "c"], len(times))
    waits[::7] = np.nan
    table = overview_of(chunk, time=times, wait=waits, kind=kinds)
    wait, kind = table.numbers["wait"], table.categories["kind"]
    intervals = ((times - times[0]) // table.width).astype(int)
    assert 512 <= intervals[-1] < 1024
    for interval in 0, 1, 100, 200:
        own = waits[(intervals == interval) & ~np.isnan(waits)]
        found = [x[interval] for x in (wait.counts, wait.sums, wait.lows, wait.highs)]
        assert found == pytest.approx([len(own), own.sum(), own.min(), own.max()])
    counts = np.bincount(intervals[kinds == "b"], minlength=1024)
    assert kind.counts[:, kind.codes["b"]].tolist() == counts.tolist()
    assert (wait.mean, *wait.extremes) == pytest.approx(
        [f(waits) for f in (np.nanmean, np.nanmin, np.nanmax)]
    )
    drawn = np.random.default_rng(0).random(len(times)) < 1 / 4
    assert np.array_equal(wait.sample, waits[drawn], equal_nan=True)


def test_memory_does_not_grow_with_the_rows():
    table, rng, sizes = Overview(["time", "x", "name"]), np.random.default_rng(0), []
    values = [rng.random(8192).tolist(), [str(n) for n in range(8192)]]
    tracemalloc.start()
    try:
        for chunk in range(48):
            table.add([[float(chunk)] * 8192, *values])
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert len(table.times.sample) <= MAX_SAMPLE < table.rows / 10
    assert max(sizes[8:]) < 1.2 * max(sizes[:8])


def test_columns_count_as_numbers_as_categories_or_as_neither():
    health, table = enum.Enum("Health", "WELL ILL"), Overview("time a b c d e f g".split())
    table.add(
        [[0], [Decimal("1.5")], [datetime.timedelta(1)], [health.ILL], [1], [(1, 2.5)], [{}], [1]]
    )
    table.add([[1], [None], [datetime.timedelta(0)], [health.WELL], ["x"], [None], [{}], [np.inf]])
    means = {name: column.mean for name, column in table.numbers.items()}
    assert means == {"a": 1.5, "b": 43200, "e[0]": 1, "e[1]": 2.5, "g": 1}
    assert [list(table.categories[x].codes) for x in "cd"] == [["ILL", "WELL"], ["1", "x"]]
    assert "f" not in table.categories


def test_restored_or_unpickled_table_reads_its_overview_from_its_file(tmp_path):
    first, second = (CsvStore(["time", "x"], tmp_path / "a.csv") for _ in range(2))
    first.begin()
    first.append([[0.0, 1.0], [2, 4]])
    assert b"Overview" not in pickle.dumps(first)
    assert pickle.loads(pickle.dumps(first)).overview().numbers["x"].mean == 3
    second.restore(first.save(), [])
    second.append([[2.0], [9]])
    assert second.overview().numbers["x"].mean == 5
