import pytest

import pdes
from pdes_models import phold

BAD_OPTIONS = {
    "workers must be": {"workers": 0},
    "not 1.5": {"workers": 1.5},
    "until must be": {"until": float("nan")},
    "seed must be": {"seed": -1},
    "engine must be one of": {"engine": "fast"},
    "runs on one worker": {"engine": "sequential", "workers": 2},
    "lists 1 workers, for 4 LPs": {"workers": 2, "placement": [0]},
    "puts LP 3 on worker 2": {"workers": 2, "placement": [0, 1, 0, 2]},
    "progress must be": {"progress": "yes"},
}


@pytest.mark.parametrize("message", BAD_OPTIONS)
def test_bad_option_is_named(message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.run(phold.build(lps=4), **BAD_OPTIONS[message])


def test_class_in_place_of_an_instance_is_refused():
    with pytest.raises(pdes.ModelError, match="Give an instance"):
        pdes.Model([phold.Node])


def test_add_returns_the_next_id():
    model = pdes.Model.lazy(2, lambda lp: [lp])
    assert model.add(["added"]) == 2
    assert pdes.run(model, workers=2).states == [[0], [1], ["added"]]


def test_more_workers_than_cores_or_lps():
    model = phold.build(lps=3, population=2)
    assert pdes.run(model, workers=9).digest == pdes.run(model).digest


def test_progress_function_sees_time_advance(run):
    seen = []
    result = run(phold.build(lps=32), 300, progress=lambda time, events: seen.append(time))
    assert seen
    assert seen == sorted(seen)
    assert 0 < seen[-1] <= result.time


def test_digest_covers_events_rows_and_states():
    class Node:
        def __init__(self, value=0, row=0, delay=1, handler="first"):
            self.plan = value, row, delay, handler

        def start(self, ctx):
            self.value, row, delay, handler = self.plan
            del self.plan
            ctx.emit("rows", row=row)
            ctx.send(0, delay, handler)

        def first(self, ctx):
            pass

        second = first

    changes = [{}, {"value": 1}, {"row": 1}, {"delay": 2}, {"handler": "second"}]
    assert len({pdes.run(pdes.Model([Node(**change)])).digest for change in changes}) == 5
