"""Settings of the docs site, which `make docs` builds. It loads nothing from the network."""

from importlib.metadata import version as version_of
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent

project = "pdes"
release = version_of("pdes")
html_title = "pdes"
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_theme_options = {"top_of_page_buttons": []}

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "py:obj"  # a name in backticks becomes a link, if it is documented
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
napoleon_use_rtype = False


def add_root_pages(app: Any, name: str, source: list[str]) -> None:
    """Put the README on the first page and CONTRIBUTING.md on its own, with their links mended."""
    file = {"index": "README.md", "contributing": "CONTRIBUTING.md"}.get(name)
    if file:
        text = (ROOT / file).read_text(encoding="utf-8").replace("](docs/", "](")
        text = text.replace("](CONTRIBUTING.md", "](contributing.md")
        source[0] = text.replace("](examples)", "](models.md)") + "\n" + source[0]


def setup(app: Any) -> None:
    app.connect("source-read", add_root_pages)
