"""Shows a notebook as a page with its stored outputs. Nothing is run."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import source_pages
from sphinx.application import Sphinx


def as_markdown(app: Sphinx, page: str, source: list[str]) -> None:
    file = Path(app.env.doc2path(page))
    if file.suffix == ".ipynb":
        blocks = [block for cell in json.loads(source[0])["cells"] for block in _blocks(cell)]
        download = (
            f'<p><a href="{source_pages.copy_of(app, file, page)}" download>Download the notebook</a></p>'
        )
        source[0] = "\n\n".join([blocks[0], download, *blocks[1:]])


def _blocks(cell: dict[str, Any]) -> Iterator[str]:
    text = "".join(cell["source"])
    yield text if cell["cell_type"] == "markdown" else _fenced("python", text)
    for output in cell.get("outputs", []):
        forms = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
        if "image/png" in forms:
            yield f"![The cell's plot](data:image/png;base64,{''.join(forms['image/png'].split())})"
        elif "text/html" in forms:
            # With the theme's classes in place of pandas', a frame looks like any other table.
            html = re.sub(r"<table[^>]*>", '<table class="docutils">', forms["text/html"])
            yield _fenced("{raw} html", f'<div class="table-wrapper">{html}</div>')
        else:
            yield _fenced("text", forms.get("text/plain") or "".join(output["text"]))


def _fenced(language: str, text: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def setup(app: Sphinx) -> None:
    app.connect("source-read", as_markdown)
