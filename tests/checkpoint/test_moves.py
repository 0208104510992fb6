"""Files that name our modules outlive a move, and new checkpoints name no private module.

`version-1/modules.txt` lists the modules of the pdes that ran the scripts in `version-1/scripts`.
"""

import dataclasses
import gzip
import importlib
import importlib.util
import json
import pickle
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pdes
import pdes.analysis
from pdes.checkpoint import archive
from pdes.checkpoint.moved import MOVED
from pdes.checkpoint.stored_names import ENGINE, TAGGED, find
from pdes.report.advice import why_slower

SAMPLES = Path(__file__).parent / "version-1"
SCRIPTS = SAMPLES / "scripts"
ENDS = {
    "events": (9, "6509abd5b026d4b16d0cb5df326b9bef", {"stock": 1361, "median": 3.917804}),
    "world": (7, "de62ffebd3ba881788bb2c6534c4809f", {"visits": 168, "cells": 30, "energy": 24}),
}


def python(folder, *words):
    return subprocess.check_output([sys.executable, *map(str, words)], cwd=folder, text=True)


def check_resumes(folder, name):
    until, digest, summary = ENDS[name]
    words = f"-m pdes resume {name}.checkpoint --until {until} --engine reference --json"
    result = json.loads(python(folder, *words.split()))
    assert (result["digest"], result["summary"]) == (digest, summary)


def is_present(name):
    path = Path(pdes.__file__).parent.parent.joinpath(*name.split("."))
    return path.with_suffix(".py").exists() or (path / "__init__.py").exists()


def private_paths(data):
    """A pickle holds a module's path apart from the name within it."""
    paths = set(re.findall(r"pdes(?:\.\w+)+", data.decode("latin-1"), re.ASCII))
    return {path for path in paths - {"pdes.analysis"} if is_present(path) or path in MOVED}


@pytest.fixture(scope="module")
def old():
    return pickle.loads(gzip.decompress((SCRIPTS / "objects.pickle.gz").read_bytes()))


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("pickles"))
        return runpy.run_path(SCRIPTS / "pickles.py")["build"]()


def test_each_released_module_is_present_or_in_the_table():
    released = (SAMPLES / "modules.txt").read_text().split()
    assert sorted(MOVED) == [name for name in released if not is_present(name)]
    assert [name for name in MOVED.values() if not is_present(name)] == []
    assert all(map(importlib.util.find_spec, MOVED))


def test_a_path_that_never_was_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pdes.timewarp.nothing")
    assert not hasattr(importlib.import_module("pdes.runner"), "nothing")


def test_each_tag_leads_to_its_own_value():
    assert len({find(ENGINE, tag) for tag in TAGGED}) == len(TAGGED)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the samples hold 3.11's bytecode")
@pytest.mark.parametrize("name", ENDS)
def test_stored_checkpoint_of_a_script_goes_on_without_the_script(name):
    assert "pdes.memory" in private_paths((SCRIPTS / f"{name}.checkpoint").read_bytes())
    check_resumes(SCRIPTS, name)


@pytest.mark.parametrize("name", ENDS)
def test_new_checkpoint_of_a_script_names_no_private_path(name, tmp_path):
    """The old paths are loaded first, as after a resume, so that cloudpickle sees them too."""
    shutil.copy(SCRIPTS / f"{name}.py", tmp_path)
    program = f"""
import functools, runpy, pdes
for name in pdes.checkpoint.moved.MOVED:
    __import__(name)
if {name == "world"}:
    pdes.run = functools.partial(pdes.run, engine="reference")
runpy.run_path("{name}.py", run_name="__main__")
"""
    python(tmp_path, "-c", program)
    data = (tmp_path / f"{name}.checkpoint").read_bytes()
    assert data.startswith(b"pdes checkpoint 2 ")
    # A `Swarm` with a rate function holds a lambda. Its copy is labelled with its module, by
    # which nothing is looked up.
    assert private_paths(data) == ({"pdes.analysis.swarm"} if name == "events" else set())
    check_resumes(tmp_path, name)


def test_no_public_object_puts_a_private_path_in_a_checkpoint(old, new):
    objects = [old, new, pdes.Grid.distance, pdes.Torus.around, pdes.analysis.Swarm.energy]
    for value in objects, lambda: objects:  # in the contents, and in a copy of a function
        pickles = archive.pack(value)
        assert private_paths(b"".join(pickles)) == set()
    assert archive.unpack(*archive.pack(objects))[2:] == objects[2:]


def test_pickled_public_names_load_as_themselves(old, new):
    assert len(old["names"]) == 30
    assert old["names"].items() <= new["names"].items()


@pytest.mark.parametrize("name", ["events", "parallel", "streamed", "world"])
def test_pickled_result_equals_a_new_one(name, old, new):
    result, expected = old[name], new[name]
    assert (result.digest, result.summary) == (expected.digest, expected.summary)
    assert (len(list(result.states)), list(result.tables)) == (
        len(expected.states),
        list(expected.tables),
    )
    assert dataclasses.asdict(result.stats).keys() == dataclasses.asdict(expected.stats).keys()
    activity = dataclasses.asdict(result._activity)  # which reads every field that it has today
    assert len(activity["loads"]) == len(expected._activity.loads)
    assert result.digest in result._repr_html_()
    assert bool(why_slower(result, 1e-9)) == (name == "parallel")


def test_pickled_results_keep_their_tables_trails_and_agents(old, new):
    for name in "events", "world":
        np.testing.assert_equal(dict(old[name].tables), dict(new[name].tables))
    np.testing.assert_equal(old["world"].trails.strongest(), new["world"].trails.strongest())
    assert repr(old["world"].states[-1]) == repr(new["world"].states[-1])
    assert old["rank 1"].digest == new["parallel"].digest
    with pytest.raises(pdes.InputError, match="Only rank 0"):
        len(old["rank 1"].states)


def test_other_pickled_objects_work_as_new_ones(old, new):
    def observed(objects):
        comparison = objects["comparison"]
        return [
            str(objects["check"]),
            str(objects["sweep"]),
            comparison.divergence,
            comparison.results[0].digest in str(comparison),
            [pdes.run(model, 2, engine="reference").digest for model in objects["models"]],
            [list(space.around(0, 1)) for space in objects["spaces"]],
            objects["swarm"].expected_energy(),
            [total.quantile(0.5) for total in objects["distributions"]],
        ]

    assert observed(old) == observed(new)
