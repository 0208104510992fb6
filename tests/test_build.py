"""The wheel holds every package, and `make setup` sees every compiled file."""

import os
import shutil
import subprocess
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
