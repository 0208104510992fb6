import json
import os
import pty
import re
import subprocess
import sys

import pytest
from PIL import Image

from pdes.cli.main import main
from pdes.cli.models import registered

USER_MODEL = '''
import random
import pdes

class Clock:
    def __init__(self, step, fault):
        self.step, self.fault, self.noise = step, fault, 0

    def start(self, ctx):
        print("tick")
        ctx.emit("ticks", step=self.step)
        if self.fault == "raise":
            raise RuntimeError("broken clock")
        if self.fault == "random" and ctx.now == 2:
            self.noise = random.random()
        ctx.send(ctx.id, self.step, "start")

def build(step_size: float = 1.0, fault="", loud: bool = False, seed: int = 0):
    """A clock."""
    print("building")
    facts = {"seed": seed, "loud": loud, "step": step_size, "odd": float("nan")}
    return pdes.Model([Clock(step_size, fault)], until=4, summary=lambda result: facts)
'''


@pytest.fixture
def pdes(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "queue.py").write_text(USER_MODEL)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_json_is_one_object_alone_on_standard_output(pdes):
    code, out, err = pdes("run --workers 2 queue.py --step-size 2 --loud --seed 5 --json")
    record = json.loads(out)
    keys = "model engine workers seed events time reason digest seconds stats summary"
    assert (code, list(record), err.split()) == (0, keys.split(), ["building", "tick", "tick"])
    assert record["summary"] == {"seed": 5, "loud": True, "step": 2.0, "odd": None}
    assert (record["engine"], record["events"], record["reason"]) == ("timewarp", 2, "until")


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.toml", "seed = 3\n[clock]\nstep_size = 0.5\nloud = true"),
     ("a.ini", "[Clock]\r\nSeed = 3 ; why not\r\nStep-Size = 0,5\r\nloud = yes")],
)  # fmt: skip
def test_flag_beats_config_which_beats_the_default(pdes, tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-16")
    summary = json.loads(pdes(f"run queue.py --config {name} --seed 4 --json")[1])["summary"]
    assert summary == {"seed": 4, "loud": True, "step": 0.5, "odd": None}


def test_comma_that_could_mark_thousands_is_refused(pdes, tmp_path):
    (tmp_path / "a.ini").write_text("step_size = 0,500\nuntil = 3,500")
    code, _, err = pdes("run queue.py --config a.ini")
    assert (code, "Write 3500 or 3.500." in err) == (2, True)
    assert json.loads(pdes("run queue.py --config a.ini --until 3 --json")[1])["events"] == 6


def test_out_gets_the_tables_and_the_picture(pdes, tmp_path):
    code, out, _ = pdes("compare explore --cells 60 --robots 4 --workers 1,2 --out results")
    assert (code, out.count("timewarp"), "All runs agree" in out) == (0, 1, True)
    assert (tmp_path / "results/coverage.csv").read_text().startswith("time,lp,known")
    with Image.open(tmp_path / "results/picture.png") as picture:
        assert picture.width > 500


def test_runs_that_differ_exit_with_1_and_name_the_event(pdes):
    code, out, _ = pdes("compare queue.py --fault random --json")
    verdict = json.loads(out)
    assert (code, verdict["ok"], verdict["divergence"]["time"]) == (1, False, 2.0)


def test_failing_model_exits_with_1_and_shows_only_its_own_frames(pdes):
    code, _, err = pdes("run queue.py --fault raise --workers 2")
    assert (code, err.count('File "')) == (1, 1)
    assert err.endswith("RuntimeError: broken clock\nIn LP 0 (Clock) at time 0.0, handler start\n")


BAD = {
    "run phodl": "Did you mean 'phold'?",
    "rnu phold": "Did you mean 'run'?",
    "run": "needs a model",
    "run phold --lpz 3": "--lpz",
    "run phold --lps many": "many",
    "run phold --remote 2": "probability",
    "run phold --workers 0": "workers must be",
    "run phold --engine fast": "fast",
    "run phold --out queue.py": "output folder",
    "run phold --config gone.toml": "gone.toml",
    "compare phold --workers 1,x": "1,2,4",
    "run explore --map gone.yaml": "gone.yaml: No such file",
    "run gone.py": "no file gone.py",
}


@pytest.mark.parametrize("line", BAD)
def test_bad_input_gets_one_line_and_exit_code_2(pdes, line):
    code, out, err = pdes(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert BAD[line] in err


def test_models_and_help_list_what_there_is(pdes):
    assert {"explore", "phold"} <= json.loads(pdes("models --json")[1]).keys()
    out = pdes("run explore --help")[1]
    assert all(flag in out for flag in ("--cell-size", "--workers", "4096"))


def test_progress_bar_is_drawn_on_a_terminal_only(tmp_path):
    slow = USER_MODEL.replace('print("tick")', '__import__("time").sleep(0.2)')
    (tmp_path / "slow.py").write_text(slow)
    command = [sys.executable, "-m", "pdes", "run", str(tmp_path / "slow.py"), "--json"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b"building\n"
    screen, terminal = pty.openpty()
    out = subprocess.check_output(command, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    drawn = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"%" in drawn
    assert json.loads(out)["events"] == 4


def test_import_and_help_load_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "pdes", "--help"]
    lines = subprocess.run(words, capture_output=True, text=True).stderr.splitlines()
    loaded = {line.split()[-1].partition(".")[0] for line in lines}
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy", "matplotlib", "PIL", "mpi4py"}


@pytest.mark.parametrize(
    "command",
    [f"run {name}" for name in registered()]
    + "compare check sweep resume play predict design figures".split(),
)
def test_help_explains_each_flag_with_its_default(pdes, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "400")
    rows = [line for line in pdes(f"{command} --help")[1].splitlines() if line.startswith("│ --")]
    assert rows
    assert [
        row for row in rows if not re.search(r"  [A-Z].*\. .*\[default: |By default", row)
    ] == []


@pytest.mark.parametrize(
    ("line", "meant"),
    [("rnu", "run"), ("run explor", "explore"), ("run phold --lookahed 1", "--lookahead")],
)
def test_misspelling_gets_a_suggestion(pdes, line, meant):
    assert f"Did you mean {meant}?" in pdes(line)[2].replace("'", "")
