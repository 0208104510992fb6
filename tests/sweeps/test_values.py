"""A sweep tells the values of its parameters apart by all that they hold."""

import datetime
import enum
import functools
import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from decimal import Decimal
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdes

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("no_report")]

Health = enum.Enum("Health", "WELL ILL")
RATE = 1


@dataclass
class Hidden:
    k: object = field(repr=False)

    def get(self):
        return self.k


def times(k):
    return lambda x: k * x


def frame(k):
    return pd.DataFrame({"x": np.where(np.arange(365) == 200, k, 0), "name": "a"})


MAKERS = {
    "frame": frame,
    "series": lambda k: frame(k)["x"],
    "nested array": lambda k: {"x": np.where(np.arange(5000) == 2500, k, 0)},
    "closure": times,
    "lambda": lambda k: (lambda: 1) if k == 1 else (lambda: 2),
    "partial": lambda k: functools.partial(times(k), 1),
    "method": lambda k: Hidden(k).get,
    "short repr": Hidden,
    "graph": lambda k: nx.Graph([(0, 1, {"weight": k})]),
    "distribution": stats.expon,
}


def build(value):
    return pdes.Model()


@pytest.mark.parametrize("name", MAKERS)
def test_values_are_equal_only_if_their_contents_are(name, tmp_path):
    make, made = MAKERS[name], []
    pdes.sweep(build, parameters={"value": make(1)}, out=tmp_path / "fixed")
    with pytest.raises(pdes.InputError, match="holds another sweep"):
        pdes.sweep(build, parameters={"value": make(2)}, out=tmp_path / "fixed")
    np.random.rand()
    options = {"out": tmp_path / "fixed", "progress": lambda done, _: made.append(done)}
    pdes.sweep(build, None, 2, parameters={"value": make(1)}, **options)
    assert made == [2]
    first = pdes.sweep(build, {"value": [make(1)]}, out=tmp_path / "varied").runs
    both = pdes.sweep(build, {"value": [make(1), make(2)]}, out=tmp_path / "varied").runs
    assert len(set(both["value"])) == len(set(both["seed"])) == 2
    assert both["seed"][0] == first["seed"][0]
    with pytest.raises(pdes.InputError, match="only once"):
        pdes.sweep(build, {"value": [make(1), make(1)]})


def test_folder_is_refused_if_a_varied_value_or_a_variable_of_build_changes(tmp_path, monkeypatch):
    def builder(k):
        return lambda value: pdes.Model([Hidden(k * RATE)])

    pdes.sweep(builder(1), {"value": [frame(1)]}, out=tmp_path)
    with pytest.raises(pdes.InputError, match="had other contents"):
        pdes.sweep(builder(1), {"value": [frame(2)]}, out=tmp_path)
    with pytest.raises(pdes.InputError, match="variable k had other contents"):
        pdes.sweep(builder(2), {"value": [frame(1)]}, out=tmp_path)
    monkeypatch.setitem(globals(), "RATE", 2)
    with pytest.warns(RuntimeWarning, match="`RATE`, which build uses, has changed"):
        pdes.sweep(builder(1), {"value": [frame(1)]}, out=tmp_path)


def test_folder_goes_on_if_only_settings_that_the_model_does_not_read_change(tmp_path):
    def script(size, rate, replications):
        args = SimpleNamespace(size=size, replications=replications)
        config = {"rate": rate, "replications": replications}

        def build(law):
            return pdes.Model([Hidden(law(args.size))])

        law = {"law": lambda x: x * config["rate"]}
        return pdes.sweep(build, None, args.replications, parameters=law, out=tmp_path).runs

    script(1, 1, 1)
    assert len(script(1, 1, 2)["seed"]) == 2
    with pytest.raises(pdes.InputError, match=r"variable args\.size had other contents"):
        script(2, 1, 2)
    with pytest.raises(pdes.InputError, match="parameter law had other contents"):
        script(1, 2, 2)


def test_folder_of_format_1_goes_on_with_a_set_that_it_named_by_its_repr(tmp_path):
    wards = {"a", "b"}
    pdes.sweep(build, parameters={"value": wards}, out=tmp_path)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    old = {x: manifest[x] for x in ("model", "seed", "grid", "horizon")}
    old |= {"version": 1, "parameter value": repr(repr(wards))}
    (tmp_path / "sweep.json").write_text(json.dumps(old))
    with pytest.raises(pdes.InputError, match="holds another sweep"):
        pdes.sweep(build, parameters={"value": {"a", "c"}}, out=tmp_path)
    assert (
        len(pdes.sweep(build, None, 2, parameters={"value": wards}, out=tmp_path).runs["seed"]) == 2
    )


def test_folder_of_format_1_warns_of_a_value_that_it_cannot_vouch_for(tmp_path):
    pdes.sweep(build, parameters={"value": times(1)}, out=tmp_path)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    old = {x: manifest[x] for x in ("model", "seed", "grid", "horizon", "parameter value")}
    (tmp_path / "sweep.json").write_text(json.dumps({"version": 1, **old}))
    with pytest.warns(RuntimeWarning, match="only part of the parameter value"):
        pdes.sweep(build, parameters={"value": times(1)}, out=tmp_path)


def test_dates_decimals_and_enums_are_plain_cells_and_keep_their_seeds():
    values = [datetime.date(2024, 1, 2), Decimal("-1.5"), Health.ILL, times(1), [1, 2]]
    runs = pdes.sweep(build, {"value": values}).runs
    assert runs["value"][:3].tolist() == ["2024-01-02", -1.5, "ILL"]
    assert runs["seed"].tolist() == [
        482198781457729,
        895832234283174,
        795019927167664,
        482401697699006,
        290680710092598,
    ]


def test_sets_of_text_have_one_seed_in_every_interpreter():
    program = "import pdes; print(pdes.sweeps.values.Value({'a', 'b', 'c', 'd'}).name)"
    names = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": x}
        )
        for x in "12"
    }
    assert len(names) == 1
