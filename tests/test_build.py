"""What the wheel holds, what `make setup` rebuilds, and which systems the build refuses."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_wheel_lists_every_folder_that_has_source():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in settings["package-dir"].items()
        for file in (ROOT / folder).rglob("*.py")
    }
    assert sorted(settings["packages"]) == sorted(found)


@pytest.mark.parametrize(
    ("changed", "is_rebuilt"), [("compiled.py", True), ("compiled.pxd", True), ("plain.py", False)]
)
def test_setup_rebuilds_a_compiled_module_at_any_depth(changed, is_rebuilt, tmp_path):
    """In a stand-in for the checkout, whose Python only says how it was called."""
    shutil.copy(ROOT / "Makefile", tmp_path)
    deep = "pdes/a/b/c/d"
    sources = [f"{deep}/{name}" for name in ("compiled.py", "compiled.pxd", "plain.py")]
    oldest_first = [*sources, "setup.py", "pyproject.toml", ".venv/installed", ".venv/built"]
    for seconds, name in enumerate([*oldest_first, f"{deep}/{changed}"], 10**9):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (seconds, seconds))
    (tmp_path / ".venv/bin").mkdir()
    (tmp_path / ".venv/bin/python").symlink_to(shutil.which("echo"))
    printed = subprocess.check_output(["make", "setup"], cwd=tmp_path, text=True)
    assert ("build_ext" in printed) == is_rebuilt


def configured(name, value):
    return lambda patch: patch.setitem(sysconfig.get_config_vars(), name, value)


def without_headers(patch):
    configured("INCLUDEPY", "nowhere")(patch)
    patch.setattr(sysconfig, "get_path", lambda name: "nowhere")


UNSUPPORTED = {
    "Python 3.11 or later": lambda patch: patch.setattr(sys, "version_info", (3, 10, 0)),
    "this is PyPy": lambda patch: patch.setattr(platform, "python_implementation", lambda: "PyPy"),
    "free-threaded": configured("Py_GIL_DISABLED", 1),
    "install it in WSL": lambda patch: patch.delattr(os, "fork"),
    "64-bit": lambda patch: patch.setattr(sys, "maxsize", 2**31 - 1),
    "little-endian": lambda patch: patch.setattr(sys, "byteorder", "big"),
    "absent-cc is not found": lambda patch: patch.setenv("CC", "absent-cc -pthread"),
    "C headers": without_headers,
}


@pytest.mark.parametrize("words", UNSUPPORTED)
def test_unsupported_system_is_told_in_one_line(words, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "Cython.Build", None)  # so that nothing can be built
        UNSUPPORTED[words](patch)
        with pytest.raises(SystemExit, match=rf"^pdes needs .*{words}.*\.$"):
            runpy.run_path(str(ROOT / "setup.py"))
