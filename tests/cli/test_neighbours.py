"""A model's file imports its neighbours as it does under `python`."""

import builtins
import json
import statistics
import subprocess
import sys

import pytest

from pdes.cli.main import main
from pdes.support.neighbours import neighbours

TOOLS = "class Tool:\n    size = 4\n"
BUILD = """
import pdes
def build():
    {line}
    return pdes.Model([Tool()], 1, summary=lambda result: {{"size": result.states[0].size}})
"""
PACKAGE = {"clinic/__init__.py": "", "clinic/tools.py": TOOLS}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes some files and a model, and afterwards undoes what loading them has set up."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(builtins, "__import__", builtins.__import__)
    for name, value in vars(neighbours).items():
        monkeypatch.setattr(neighbours, name, value)

    def write(files, model, line):
        for name, text in (files | {model: BUILD.format(line=line)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return str(tmp_path / model)

    yield write
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("files", "model", "line"),
    [
        ({"statistics.py": TOOLS}, "m.py", "from statistics import Tool"),
        ({"yaml/__init__.py": "", "yaml/x.py": TOOLS}, "m.py", "import yaml.x; Tool = yaml.x.Tool"),
        ({"queue.py": TOOLS, "ward.py": "from queue import *"}, "m.py", "from ward import Tool"),
        ({"tools.py": TOOLS}, "m.py", "from .tools import Tool"),
        (
            {"tools.py": TOOLS, "time.py": ""},
            "m.py",
            "from time import sleep; from tools import Tool",
        ),
        ({"tools.py": TOOLS}, "queue.py", "from queue import Empty; from tools import Tool"),
        (PACKAGE, "clinic/m.py", "from tools import Tool"),
        (PACKAGE, "clinic/m.py", "from .tools import Tool"),
        (PACKAGE, "clinic/clinic.py", "from clinic.tools import Tool"),
        (PACKAGE | {"clinic/a/__init__.py": ""}, "clinic/a/m.py", "from ..tools import Tool"),
        (
            PACKAGE | {"clinic/queue.py": ""},
            "clinic/m.py",
            "from queue import Empty; from .tools import Tool",
        ),
        ({"queue/__init__.py": "", "queue/x.py": TOOLS}, "queue/m.py", "from .x import Tool"),
    ],
)
def test_model_finds_its_neighbours_and_libraries_keep_theirs(write, capsys, files, model, line):
    assert main(["run", write(files, model, line), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"] == {"size": 4}
    assert __import__("statistics", globals()) is statistics


def test_checkpoint_of_a_hidden_neighbours_class_resumes_in_another_process(write, tmp_path):
    text = TOOLS + "def summary(result):\n    return {'size': result.states[0].size}\n"
    line = "import queue; return pdes.Model([queue.Tool()], 1, summary=queue.summary)"
    model, saved = write({"own/queue.py": text}, "own/m.py", line), str(tmp_path / "saved")
    assert main(["run", model, "--workers", "2", "--checkpoint", saved]) == 0
    printed = subprocess.check_output([sys.executable, "-m", "pdes", "resume", saved, "--json"])
    assert json.loads(printed)["summary"] == {"size": 4}
