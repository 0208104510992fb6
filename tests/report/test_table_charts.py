"""Each table gets the chart that fits it, with the right points on it."""

import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

from pdes.output.overview import Overview
from pdes.report.charts import as_svg
from pdes.report.table_charts import TableChart


def chart_of(time, lp=0, **fields):
    table = Overview(["time", "lp", *fields])
    table.add([np.broadcast_to(x, len(time)).tolist() for x in (time, lp, *fields.values())])
    return TableChart(table, "time")


def lines(chart):
    return [
        {line.get_label(): line.get_xydata().T.tolist() for line in axes.lines}
        for axes in chart.figure().axes
    ]


def test_census_is_a_line_for_each_column_and_unlike_sizes_are_apart():
    time, sheep, wolves, share = [0, 2, 4, 6], [50, 70, 40, 10], [9, 8, 12, 20], [0.1, 0.2, 0, 0]
    assert lines(chart_of(time, sheep=sheep, share=share, wolves=wolves)) == [
        {"sheep": [time, sheep], "wolves": [time, wolves]},
        {"share": [time, share]},
    ]


@pytest.mark.parametrize(("key", "values"), [("lp", [3, 4]), ("kind", ["fox", "hare"])])
def test_census_of_a_few_lps_or_kinds_is_a_line_for_each(key, values):
    chart = chart_of([0, 0, 1, 1, 2, 2], **{key: values * 3}, count=[1, 10, 2, 20, 3, 30])
    first, second = (f"{key} {value}" for value in values)
    assert lines(chart) == [{first: [[0, 1, 2], [1, 2, 3]], second: [[0, 1, 2], [10, 20, 30]]}]


def test_count_that_one_lp_emits_at_each_change_is_a_line():
    time, waiting = [0, 0.1, 0.7, 0.7, 3, 3.2], [0, 1, 2, 3, 4, 3]
    assert lines(chart_of(time, waiting=waiting)) == [{"waiting": [time, waiting]}]
    assert "running mean" in lines(chart_of(time, lp=[0, 1] * 3, waiting=waiting))[0]


def test_events_get_a_running_mean_and_a_distribution_or_a_tally():
    rng = np.random.default_rng(0)
    time, wait = np.cumsum(rng.exponential(size=9000)), rng.exponential(3, 9000)
    chart = chart_of(time, wait=wait, served=wait < 2, name=np.arange(9000).astype(str))
    course, spread, tally, totals = chart.figure().axes
    [(times, means)] = [x.get_data() for x in course.lines if x.get_label() == "running mean"]
    rows = np.searchsorted(time, times)
    assert means == pytest.approx(np.cumsum(wait)[rows] / (rows + 1))
    shares, edges, _ = spread.patches[0].get_data()
    assert shares == pytest.approx(np.histogram(wait, edges)[0] / 90)
    counts = [np.sum(wait >= 2), np.sum(wait < 2)]
    assert [line.get_ydata()[-1] for line in tally.lines] == counts
    assert [bar.get_width() for bar in totals.patches] == counts
    assert chart.left_out == ["name"]


def test_odd_names_and_values_are_drawn_without_a_warning():
    name = "_<b>\x01$\\frac{$ 机器人"
    fields = {name: [1e300, 1.5, np.nan, -np.inf], "same": 1e20 + 0.5, "tiny": [5e-324, 0, 0, 0]}
    with warnings.catch_warnings(action="error"):
        svg = as_svg(chart_of([7, 7, 7, 7], note="", **fields).figure())
    assert {name.replace("\x01", " "), "(empty)"} <= {
        *map(str.strip, ElementTree.fromstring(svg).itertext())
    }
