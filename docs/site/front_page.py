"""Makes README.md the front page, and hangs the navigation from it. A page that is not listed here fails."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

NAVIGATION = {
    "From a log to a site": ["docs/guide", "examples/log_to_lists", "docs/serving"],
    "The paper": ["docs/paper", "figures/README"],
    "For LibMF users": ["docs/libmf", "docs/training"],
    "Reference": [
        "docs/install",
        "docs/upgrading",
        "docs/data",
        "docs/recommender",
        "docs/api",
        "docs/cli",
        "docs/cluster",
        "docs/performance",
    ],
    "Development": ["docs/architecture", "CONTRIBUTING"],
}


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for caption, pages in NAVIGATION.items():
            source[0] += "\n".join(["\n", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", write_index)
