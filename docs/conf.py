"""Settings of the docs site, which `make docs` builds. It loads nothing from the network."""

import re
from importlib.metadata import version as version_of
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from sphinx.ext.napoleon import Config, GoogleDocstring
from sphinx.util.typing import stringify_annotation

ROOT = Path(__file__).parent.parent

project = "pdes"
release = version_of("pdes")
html_title = "pdes"
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_show_search_summary = False  # a page that is opened as a file may not fetch the others
html_theme_options = {"top_of_page_buttons": []}

extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 4
default_role = "py:obj"  # a name in backticks becomes a link, if it is documented
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_type_aliases = {"ArrayLike": "ArrayLike"}  # for overloads, which `shorten_types` misses
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"


def add_root_pages(app: Any, name: str, source: list[str]) -> None:
    """Put the README on the first page and CONTRIBUTING.md on its own, with their links mended."""
    file = {"index": "README.md", "contributing": "CONTRIBUTING.md"}.get(name)
    if file:
        text = (ROOT / file).read_text(encoding="utf-8").replace("](docs/", "](")
        text = text.replace("](CONTRIBUTING.md", "](contributing.md")
        source[0] = text.replace("](examples)", "](models.md)") + "\n" + source[0]


def add_sections(app: Any, what: str, name: str, value: Any, opts: Any, lines: list[str]) -> None:
    """Parse Google's sections. In an attribute, Napoleon would take a colon to end a type."""
    if what not in ("attribute", "property"):
        lines[:] = GoogleDocstring(lines, Config(napoleon_use_rtype=False)).lines()


def allow_plurals(app: Any, what: str, name: str, value: Any, opts: Any, lines: list[str]) -> None:
    """Let a letter follow a name in backticks, which reStructuredText otherwise refuses."""
    lines[:] = [re.sub(r"`[^`]+`", lambda name: name[0] + "\\ ", line) for line in lines]


def shorten_types(app: Any, *described: Any) -> tuple[str | None, str | None]:
    """Show `ArrayLike` by its name, and not as the long union that it stands for."""
    signature, returned = described[-2:]
    union = stringify_annotation(ArrayLike, "smart")
    return signature and signature.replace(union, "ArrayLike"), returned


def setup(app: Any) -> None:
    app.connect("source-read", add_root_pages)
    app.connect("autodoc-process-docstring", add_sections)
    app.connect("autodoc-process-docstring", allow_plurals)
    app.connect("autodoc-process-signature", shorten_types)
