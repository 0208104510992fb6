"""The file: what it holds, who can read it, and what it refuses."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import pdes
from pdes.jit.source import definition_of
from pdes_models import phold

SAMPLES = Path(__file__).parent / "version-1"
SCRIPT = """
import sys, pdes

NOBODY = object()

class Counter:
    def __init__(self):
        self.count, self.partner = 0, NOBODY

    def start(self, ctx):
        self.count += self.partner is NOBODY
        ctx.send(0, 1, "start")

if sys.argv[1] == "run":
    summary = lambda result: {"count": sum(x.count for x in result.states if type(x) is Counter)}
    pdes.run(pdes.Model([Counter()], summary=summary), 3, checkpoint="saved")
else:
    print(pdes.resume("saved", 7).summary)
"""


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    return done.stdout or done.stderr


@pytest.mark.parametrize("name", sorted(json.loads((SAMPLES / "digests.json").read_text())))
def test_stored_checkpoint_of_a_shipped_model_goes_on(name):
    until, digest = json.loads((SAMPLES / "digests.json").read_text())[name]
    result = pdes.resume(SAMPLES / f"{name}.checkpoint", until, engine="reference")
    assert result.digest == digest
    assert result.summary


WORLD_SCRIPT = """
import dataclasses, enum, pdes

class Mood(enum.IntEnum):
    CALM, WILD = 1, 2

def turned(direction):
    return (direction
+ 1) % 4

@dataclasses.dataclass
class Animal:
    mood: Mood = Mood.CALM

    @property
    def is_calm(self):
        return self.mood is Mood.CALM

class Walker(Animal):
    def walk(self, ctx):
        self.mood = Mood.WILD if self.is_calm else Mood.CALM
        ctx.add(ctx.observer, steps=ctx.step(turned(ctx.rng.integers(4))) * self.mood)

@dataclasses.dataclass
class Tally:
    steps: int = 0

world = pdes.World(pdes.Grid(5, 5), [Walker.walk], observer=Tally())
world.scatter(Walker(), 10)
pdes.run(world, 3, checkpoint="first", engine="reference")
print(pdes.run(world, 9, engine="reference").digest)
"""


def test_world_of_a_script_resumes_compiled_without_the_script(tmp_path):
    (script := tmp_path / "study.py").write_text(WORLD_SCRIPT)
    digest = python(tmp_path, script).strip()
    script.unlink()
    pdes.resume(tmp_path / "first", 5, engine="reference", checkpoint=tmp_path / "second")
    resumed = python(tmp_path, "-c", "import pdes; print(pdes.resume('second', 9).digest)")
    assert resumed.strip() == digest


def test_copy_with_no_source_of_its_own_finds_that_of_its_script(tmp_path):
    (script := tmp_path / "study.py").write_text("def twice(x):\n    return 2 * x\n")
    names = {"__name__": "__main__", "__file__": str(script)}
    exec(compile(script.read_text(), script, "exec"), names)
    copy = cloudpickle.loads(cloudpickle.dumps(names["twice"]))  # as older checkpoints hold it
    assert definition_of(copy).name == "twice"


def test_classes_of_a_script_come_by_name_to_it_and_by_value_to_others(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    assert python(tmp_path, script, "run") == ""
    assert python(tmp_path, script, "resume") == "{'count': 7}\n"
    printed = python(tmp_path, *"-m pdes resume saved --until 7 --workers 2 --json".split())
    assert json.loads(printed)["summary"] == {"count": 7}
    for old, new, complaint in [
        ("= 0, NOBODY", "= 0, NOBODY; self.speed = 1", "Counter now has the attribute 'speed'"),
        ("def start", "def begin", "pending for Counter.start, which is gone"),
        ("self, ctx)", "self, ctx, more)", "does not fit Counter.start"),
        ("Counter", "Tally", "needs Counter"),
    ]:
        script.write_text(SCRIPT.replace(old, new))
        assert complaint in python(tmp_path, script, "resume").splitlines()[-1]


def test_deep_cycles_views_and_constants_are_kept(tmp_path):
    class Link:
        pass

    class Holder:
        def __init__(self):
            self.head = last = Link()
            for _ in range(20_000):
                last.next = Link()
                last.next.back, last = last, last.next
            last.next = self.head
            self.whole = np.arange(6)
            self.part, self.table, self.space = self.whole[2:], table, space

        def start(self, ctx):
            self.part += 1
            ctx.send(1 - ctx.id, 1, "receive", self.head if ctx.now < 2 else None)

        def receive(self, ctx, head):
            self.start(ctx)

    table, space = pdes.constant([1]), pdes.constant(pdes.Graph(3, [(0, 1), (2, 0)]))
    model = pdes.Model([Holder(), Holder()])
    pdes.run(model, 1.5, workers=2, checkpoint=tmp_path / "saved")
    result = pdes.resume(tmp_path / "saved", 2.5)
    assert result.digest == pdes.run(model, 2.5).digest
    assert type(result.states[0]) is Holder
    assert result.states[0].table is result.states[1].table


def test_what_cannot_be_saved_is_named(tmp_path):
    class Locked:
        lock = threading.Lock()

    with pytest.raises(pdes.ModelError, match=r"cannot hold .*Locked"):
        pdes.run(pdes.Model([Locked()]), checkpoint=tmp_path / "saved")
    model, lock = phold.build(2), threading.Lock()
    model.summary = lambda result: {"locked": lock.locked()}
    with pytest.warns(RuntimeWarning, match="summary cannot be saved"):
        pdes.run(model, 1, checkpoint=tmp_path / "saved")
    assert pdes.resume(tmp_path / "saved").summary == {}


def test_damaged_or_newer_file_is_refused(tmp_path):
    whole, path = (SAMPLES / "phold.checkpoint").read_bytes(), tmp_path / "saved"
    for at in range(0, len(whole), 7):
        for data in whole[:at], whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :]:
            path.write_bytes(data)
            with pytest.raises(pdes.InputError, match="damaged"):
                pdes.resume(path)
    path.write_bytes(whole.replace(b"checkpoint 1", b"checkpoint 3", 1))
    with pytest.raises(pdes.InputError, match="version 3, from a newer pdes"):
        pdes.resume(path)
    with pytest.raises(pdes.InputError, match="already at"):
        pdes.resume(SAMPLES / "phold.checkpoint", 0.1)


def test_new_run_overwrites_neither_another_file_nor_an_unfinished_run(tmp_path):
    (path := tmp_path / "saved").write_text("my thesis")
    with pytest.raises(pdes.InputError, match="will not be overwritten"):
        pdes.run(phold.build(2), 1, checkpoint=path)
    path.write_text("pdes checkpoint 1 paused\n")
    with pytest.warns(RuntimeWarning, match="unfinished run"):
        pdes.run(phold.build(2), 1, checkpoint=path)
    assert (tmp_path / "saved.previous").read_text() == "pdes checkpoint 1 paused\n"


def test_closure_over_a_constant_resumes_in_another_process(tmp_path):
    table = pdes.constant({0: 5})

    class Reader:
        def __init__(self):
            self.look_up = lambda key: table[key]

        def start(self, ctx):
            ctx.send(0, self.look_up(0), "start")

    pdes.run(pdes.Model([Reader()]), 7, checkpoint=tmp_path / "saved")
    words = [sys.executable, *"-m pdes resume saved --until 12 --json".split()]
    assert json.loads(subprocess.check_output(words, cwd=tmp_path))["events"] == 3
