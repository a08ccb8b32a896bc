"""Sphinx's settings for `make docs`. The source folder is the repository, so pages keep their paths."""

import sys
from pathlib import Path

import dpmf

sys.path.insert(0, str(Path(__file__).parent))

project = "dpmf"
release = dpmf.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "front_page",
    "links",
    "notebooks",
    "source_pages",
]

root_doc = "README"
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "examples/*.ipynb",
    "figures/README.md",
]
exclude_patterns = [".*", "build", "data", "dist"]  # not even searched

myst_all_links_external = True  # links.py resolves them, as a git host would
myst_heading_anchors = 6
myst_enable_extensions = ["html_image", "strikethrough"]
suppress_warnings = ["myst.strikethrough"]  # it only says that other formats than HTML lack it
highlight_language = "none"
smartquotes_action = "D"  # dashes alone: quotes stay straight, so that a value can be copied

default_role = "py:obj"  # `name` links to that name if it has an entry, and else is shown as code
autodoc_typehints = "none"
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dpmf {release}"
html_copy_source = False
html_show_copyright = False
