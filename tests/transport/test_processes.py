import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import pdes

PROGRAM = """
import multiprocess, multiprocessing, pdes
for library in multiprocess, multiprocessing:
    library.set_start_method("spawn", force=True)

class Node:
    def start(self, ctx):
        self.last = Note(ctx.states[1 - ctx.id].__class__ is Node)
        ctx.send(1 - ctx.id, ctx.rng.random(), "hear", Note(ctx.now))

    def hear(self, ctx, note):
        self.start(ctx) if isinstance(note, Note) else ctx.stop()

class Note:
    def __init__(self, text):
        self.text = text

model = pdes.Model([Node(), Node()], until=20)
result = pdes.run(model, workers=2)
print(result.digest == pdes.run(model).digest, result.reason, type(result.states[0]) is Node)
"""
HUNDRED_RUNS = """
import gc, os, psutil, pdes
from pdes_models import phold

class Failing:
    def start(self, ctx):
        os.kill(os.getpid(), 9) if failures % 2 else {}[0]

def leftovers():
    gc.collect()
    shared = [line for line in open("/proc/self/maps") if " rw-s " in line]
    print(len(os.listdir("/dev/fd")), len(shared), psutil.Process().children())

pdes.run(phold.build(4), 1, workers=2)
leftovers()
failures = 0
for _ in range(50):
    pdes.run(phold.build(4), 1, workers=2)
    try:
        pdes.run(pdes.Model([Failing(), Failing()]), workers=2)
    except (KeyError, pdes.WorkerError):
        failures += 1
print(failures)
leftovers()
"""
ENDLESS = """
import os, sys, time, pdes

class Ticker:
    def start(self, ctx):
        ctx.emit("ticks", pid=os.getpid())
        print("tick", flush=True)
        while ctx.now > 50:
            time.sleep(0.01)
        ctx.send(ctx.id, 1, "start")

def build():
    return pdes.Model([Ticker(), Ticker()])
"""


@pytest.mark.parametrize("home", ["script", "python -c", "function"])
def test_model_runs_in_parallel_wherever_it_is_defined(home, tmp_path):
    inner = "def main():" + PROGRAM.replace("\n", "\n    ") + "\nmain()"
    (script := tmp_path / "script.py").write_text(inner if home == "function" else PROGRAM)
    words = ["-c", PROGRAM] if home == "python -c" else [script]
    assert subprocess.check_output([sys.executable, *words], text=True) == "True until True\n"


def test_model_from_a_notebook_runs_in_parallel(tmp_path, monkeypatch):
    for name in "IPYTHONDIR", "JUPYTER_RUNTIME_DIR":
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(startup_timeout=60)
    messages = []
    try:
        client.execute_interactive(PROGRAM, output_hook=messages.append, timeout=60)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "".join(each["content"].get("text", "") for each in messages) == "True until True\n"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopped_parent_leaves_no_worker_and_keeps_committed_rows(number, workers, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    words = f"-m pdes run endless.py --workers {workers} --no-adaptive --out out".split()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-u", *words], cwd=tmp_path, **pipes) as parent:
        for _ in range(102):
            parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        (os.killpg if number == signal.SIGINT else os.kill)(parent.pid, number)
        errors = parent.communicate(timeout=10)[1]  # the workers hold these pipes too
    assert len(children) == (workers if workers > 1 else 0)
    if number != signal.SIGKILL:
        assert (parent.returncode, errors) == (128 + number, b"pdes: interrupted\n")
        assert (tmp_path / "out" / "ticks.csv").read_text().count("\n") >= 103


def test_hundred_runs_and_failures_leave_nothing_behind():
    printed = subprocess.check_output([sys.executable, "-c", HUNDRED_RUNS], text=True)
    before, failures, after = printed.splitlines()
    assert (failures, after) == ("50", before)


def test_channels_have_no_name_that_another_user_could_open():
    class Inspector:
        def start(self, ctx):
            self.maps = [
                x for x in Path("/proc/self/maps").read_text().splitlines() if " rw-s " in x
            ]
            self.names = [x.laddr for x in psutil.Process().net_connections("all") if x.laddr]

    inherited = Inspector()
    inherited.start(None)
    seen = pdes.run(pdes.Model([Inspector(), Inspector()]), workers=2).states[0]
    [rings] = set(seen.maps) - set(inherited.maps)
    assert rings.endswith("/dev/zero (deleted)")  # so /dev/shm, and its size, play no part
    assert seen.names == inherited.names


def test_lazy_lps_are_built_in_the_processes_that_own_them():
    model = pdes.Model.lazy(4, lambda lp: [os.getpid()])
    first, second, third, fourth = pdes.run(model, workers=2, placement=[0, 1, 1, 0]).states
    assert first == fourth != second == third
    assert [os.getpid()] not in (first, second)


def test_error_in_a_lazy_maker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        pdes.run(pdes.Model.lazy(4, lambda lp: [1 / (lp - 3)]), workers=2)


def test_killed_worker_ends_the_run_and_says_so():
    class Fatal:
        def start(self, ctx):
            if ctx.id:
                os.kill(os.getpid(), signal.SIGKILL)
            ctx.send(0, 1, "start")

    with pytest.raises(pdes.WorkerError, match=r"Worker 1 .* killed by SIGKILL"):
        pdes.run(pdes.Model([Fatal(), Fatal()]), workers=2)
