"""A resumed run ends as an unbroken one does."""

import contextlib
import io
import json
import random
import re
import resource
import signal
import subprocess
import sys
import tarfile
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdes
from pdes.driver.run import Outputs
from pdes_models import ants, birth_death, cleaning, explore, phold
from tests.support.breaks import broken_off
from tests.support.drawn import Trouble, cases
from tests.support.shuffled import observe, run_shuffled

LOGGER = """
import pdes

class Logger:
    def __init__(self):
        self.seen = []

    def start(self, ctx):
        self.seen = [*self.seen[-3:], ctx.sender]
        ctx.emit("log", draw=ctx.rng.random(), text=f"={len(ctx.states[ctx.sender].seen)}")
        ctx.send(ctx.rng.integers(16), ctx.rng.exponential(1), "start")

def build():
    return pdes.Model((Logger() for _ in range(16)), until=2500, summary=lambda r: {"n": r.events})
"""


def start(folder, line, **more):
    words = [sys.executable, "-m", "pdes", *line.split(), "--json"]
    return subprocess.Popen(words, cwd=folder, stdout=-1, stderr=-1, text=True, **more)


@pytest.fixture
def unbroken(tmp_path, define):
    """Writes the model to logger.py. Its digest, and the bytes of its table."""
    (tmp_path / "logger.py").write_text(LOGGER)
    result = pdes.run(define(LOGGER)["build"](), out=tmp_path / "whole")
    return result.digest, (tmp_path / "whole" / "log.csv").read_bytes()


def finish(folder):
    printed = json.loads(start(folder, "resume saved").communicate()[0])
    assert printed["summary"] == {"n": printed["events"]}
    return printed["digest"], (folder / "out" / "log.csv").read_bytes()


def test_time_warp_pauses_on_a_committed_cut_under_delayed_deliveries(tmp_path):
    breaks, path = [], tmp_path / "saved"

    @settings(max_examples=80)
    @given(cases(), st.integers(0, 2**32), st.sampled_from(["reference", "sequential", "timewarp"]))
    def check(case, shuffle, engine):
        recipe, seed, workers, placement = case
        path.unlink(missing_ok=True)
        options = {"workers": workers, "placement": placement, "shuffle": shuffle, "moves": 0.1}

        def run():
            with contextlib.suppress(Trouble):
                run_shuffled(recipe.model(), seed=seed, outputs=Outputs(checkpoint=path), **options)

        with contextlib.redirect_stdout(io.StringIO()) as printed:
            breaks.append(broken_off(run, shuffle, 0.3))
        if breaks[-1]:
            resumed = observe(pdes.resume, path, engine=engine)[0]
            whole = observe(pdes.run, recipe.model(), seed=seed, engine="reference")[0]
            assert (*resumed[:-1], printed.getvalue() + resumed[-1]) == whole

    check()
    assert sum(breaks) > 12


@pytest.mark.parametrize(
    ("model", "first", "second"),
    [
        (phold.build(16), {"compiled": True, "workers": 2}, {"compiled": False}),
        (phold.build(16), {"engine": "reference"}, {"compiled": True, "workers": 3}),
        (explore.build(100, 4), {"workers": 2}, {"engine": "reference"}),
        (cleaning.build(20), {}, {"workers": 2}),
        (birth_death.build(500), {}, {}),
    ],
)
def test_shipped_model_goes_on_to_a_later_horizon_on_another_engine(model, first, second, tmp_path):
    pdes.run(model, 8, seed=3, checkpoint=tmp_path / "saved", **first)
    resumed, whole = pdes.resume(tmp_path / "saved", 40, **second), pdes.run(model, 40, seed=3)
    assert observe(lambda: resumed)[0] == observe(lambda: whole)[0]
    assert resumed.summary == whole.summary
    assert pdes.resume(tmp_path / "saved").digest == pdes.run(model, 8, seed=3).digest


def test_compiled_events_keep_their_arguments(tmp_path):
    class Relay:
        def __init__(self):
            self.total = 0

        def start(self, ctx):
            ctx.send(1 - ctx.id, 1, Relay.hop, 1, (True, 0.5), "text")

        def hop(self, ctx, n, pair, text):
            self.total += n * pair[1]
            ctx.emit("hops", text=text, flag=pair[0])
            ctx.send(1 - ctx.id, 1, Relay.hop, n + 1, (not pair[0], pair[1]), text)

    model, path = pdes.Model([Relay(), Relay()]), tmp_path / "saved"
    pdes.run(model, 3, compiled=True, checkpoint=path)
    assert pdes.resume(path, 9).digest == pdes.run(model, 9).digest


def test_world_goes_on_with_its_dead_its_trails_and_its_recording(tmp_path):
    def frames(name):
        with tarfile.open(tmp_path / name) as tar:
            return [tar.extractfile(x).read() for x in tar if x.name.endswith(".png")]

    # The default side, whose machine code the manual's example has too.
    world, path = ants.build(starting_ants=12, kill_not_useful=5), tmp_path / "saved"
    whole = pdes.run(world, 60, record=tmp_path / "whole.tar")
    options = {"checkpoint": path, "record": tmp_path / "broken.tar", "out": tmp_path / "out"}
    assert broken_off(lambda: pdes.run(world, 60, workers=2, **options), 5, 0.05)
    assert 10 < pdes.resume(path, checkpoint=False, engine="reference").events == whole.events
    assert observe(pdes.resume, path)[0] == observe(lambda: whole)[0]
    assert frames("broken.tar") == frames("whole.tar")


def test_stopped_run_is_final(run, tmp_path):
    class Stopper:
        def start(self, ctx):
            ctx.stop() if ctx.now == 3 else ctx.send(0, 1, "start")

    first = run(pdes.Model([Stopper(), Stopper()]), checkpoint=tmp_path / "saved")
    again = pdes.resume(tmp_path / "saved", 100, workers=2, out=tmp_path)
    assert (again.digest, again.reason) == (first.digest, "stopped")


def test_run_killed_at_random_moments_loses_and_repeats_nothing(tmp_path, unbroken):
    rng, path, kills = random.Random(1), tmp_path / "saved", 0
    line = "run logger.py --checkpoint saved --out out"
    while kills < 6:
        before = path.exists() and path.stat().st_mtime_ns
        with start(
            tmp_path, f"{line} --checkpoint-every 0 --workers {rng.randint(1, 3)}"
        ) as process:
            while process.poll() is None and (path.exists() and path.stat().st_mtime_ns) == before:
                time.sleep(0.002)
            time.sleep(rng.random() * 0.06)
            process.kill()
        if path.read_bytes().startswith(b"pdes checkpoint 2 ended"):
            break
        kills, line = kills + 1, "resume saved"
    assert kills >= 3
    assert finish(tmp_path) == unbroken


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_signal_saves_and_says_how_to_go_on(number, workers, tmp_path, unbroken):
    line = f"run logger.py --checkpoint saved --out out --workers {workers} --until 1e9"
    with start(tmp_path, line) as process:
        while not (tmp_path / "saved").exists():
            time.sleep(0.002)
        process.send_signal(number)
        [message] = process.communicate()[1].splitlines()
    assert process.returncode == 128 + number
    assert re.fullmatch(r"pdes: interrupted\. Saved at time .*: pdes resume .*saved", message)
    result = pdes.resume(tmp_path / "saved", 2500)
    assert (result.digest, (tmp_path / "out" / "log.csv").read_bytes()) == unbroken


@pytest.mark.parametrize("flags", ["--out out", ""])
def test_full_disk_is_named_and_the_last_checkpoint_goes_on(flags, tmp_path, unbroken):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    line = f"run logger.py --checkpoint saved --checkpoint-every 0 {flags}"
    with start(tmp_path, line, preexec_fn=limit) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1
    assert "Cannot write" in errors.splitlines()[-1]
    assert not list(tmp_path.glob(".*"))
    result = pdes.resume(tmp_path / "saved", out=tmp_path / "elsewhere", workers=2)
    assert (result.digest, (tmp_path / "elsewhere" / "log.csv").read_bytes()) == unbroken


def test_changed_table_is_refused(tmp_path):
    pdes.run(birth_death.build(), 1, checkpoint=tmp_path / "saved", out=tmp_path / "out")
    table = tmp_path / "out" / "count.csv"
    table.write_bytes(table.read_bytes().replace(b"20", b"21"))
    with pytest.raises(pdes.InputError, match=r"count\.csv, which has been changed"):
        pdes.resume(tmp_path / "saved", 2)
