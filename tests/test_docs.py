"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "\n\n".join(re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL))


def commands(page):
    """Python's blocks make one program, which a command may name as its model."""
    lines = re.findall(r"^(?:pdes|mpiexec) .*", blocks(page, "sh"), re.MULTILINE)
    # A race is sized to be worth timing, which a test has no use for.
    lines = [x + " --until 100" * (" compare " in x and "--until" not in x) for x in lines]
    return ["python example.py"] * bool(blocks(page, "python")) + lines


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_examples_of_a_page_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}, "text": True}
    for command in commands(page):
        for name in re.findall(r"\w+\.py", command):
            (tmp_path / name).write_text(blocks(page, "python"))
        done = subprocess.run(command, shell=True, capture_output=True, **options)
        assert (done.returncode, re.sub("(Wrote|This model compiles).*\n", "", done.stderr)) == (
            0,
            "",
        ), command


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), (file, anchor)
