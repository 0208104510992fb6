import itertools

import pytest

import pdes
from pdes_models import phold


def test_sound_model_agrees_and_is_timed():
    comparison = pdes.compare(phold.build(lps=16), 5, workers=(1, 2, 3))
    runs = [(result.engine, result.workers) for result in comparison.results]
    assert runs == [("reference", 1), ("sequential", 1), ("timewarp", 2), ("timewarp", 3)]
    assert (comparison.ok, comparison.divergence, comparison.speedups[1]) == (True, None, 1.0)
    assert comparison.results[0].digest in str(comparison)


@pytest.mark.parametrize(
    ("leak", "what"),
    [("state", "leaves LP 0 in different states"), ("row", "different rows"), ("send", "only")],
)
def test_first_differing_event_is_named(leak, what):
    counter = itertools.count(1)

    class Leaky:
        def start(self, ctx):
            ctx.send(0, 1, Leaky.tick)

        def tick(self, ctx):
            noise = next(counter) if ctx.now == 12_345 else 0  # beyond the first window
            self.value = noise * (leak == "state") or getattr(self, "value", 0)
            ctx.emit("rows", value=noise * (leak == "row"))
            ctx.send(0, 1 + (leak == "send") * noise / 100, Leaky.tick)

    comparison = pdes.compare(pdes.Model([Leaky()]), 12_350, workers=1)
    found = comparison.divergence
    assert (comparison.ok, found.lp, found.handler) == (False, 0, "tick")
    assert int(found.time) == 12_345 + (leak == "send")
    assert what in str(comparison)


def test_compare_catches_sharing_that_the_sequential_engine_skips():
    class Grabber:
        def __init__(self):
            self.items = []

        def start(self, ctx):
            self.items = ctx.states[0].items

    with pytest.raises(pdes.ModelError, match="share one list"):
        pdes.compare(pdes.Model([Grabber(), Grabber()]), workers=1)


def test_only_the_first_run_prints(capsys):
    speaker = type("Speaker", (), {"start": lambda self, ctx: print("hello")})
    pdes.compare(pdes.Model([speaker()]))
    assert capsys.readouterr().out == "hello\n"
