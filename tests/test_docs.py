"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return "\n\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_of_a_page_run_as_one_program(page, tmp_path):
    program = tmp_path / "example.py"
    program.write_text(examples(page))
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_links_lead_to_files():
    links = [(page, to) for page in PAGES for to in re.findall(r"]\(([\w./]+)", page.read_text())]
    assert links
    assert [to for page, to in links if not (page.parent / to).exists()] == []
