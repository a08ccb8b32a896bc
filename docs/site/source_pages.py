"""A page for each file or folder of the repository that the manual links to, as a git host shows one."""

import csv
import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path
from urllib.parse import quote

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_for_filename
from pygments.util import ClassNotFound
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

_PICTURES = (".png", ".svg", ".jpg")
_MOST_BYTES_SHOWN = 100_000

_linked: dict[str, Path] = {}


def page_of(app: Sphinx, file: Path) -> str:
    """The name of the page that shows this file or folder. One that the manual lacks is written later."""
    for source in (file, file / "README.md"):
        if (page := app.env.path2doc(source)) in app.env.found_docs and source.is_file():
            return str(page)
    page = f"source/{file.relative_to(app.srcdir).as_posix()}"
    _linked[page] = file
    return page


def copy_of(app: Sphinx, file: Path, page: str) -> str:
    """Copies the file into the site, and gives its address from this page."""
    path = f"files/{file.relative_to(app.srcdir).as_posix()}"
    Path(app.outdir, path).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, Path(app.outdir, path))
    return quote(relative_uri(f"{page}.html", path))


def collect_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for page, file in _linked.items():
        title = escape(file.relative_to(app.srcdir).as_posix())
        body = _folder(app, file, page) if file.is_dir() else _file(file, copy_of(app, file, page))
        yield page, {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def _folder(app: Sphinx, folder: Path, page: str) -> str:
    """Its files are plain copies: a page for each would slow the build."""
    files = [
        (file.relative_to(folder), copy_of(app, file, page))
        for file in sorted(folder.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(folder).parts)
    ]
    entries = "".join(f'<li><a href="{address}">{escape(str(name))}</a></li>' for name, address in files)
    return f"<ul>{entries}</ul>"


def _file(file: Path, address: str) -> str:
    download = f'<p><a href="{address}" download>Download</a></p>'
    if file.suffix in _PICTURES:
        return f'{download}<img src="{address}" alt="{escape(file.name)}">'
    content = file.read_bytes()
    if len(content) > _MOST_BYTES_SHOWN or b"\0" in content:
        return download
    text = content.decode(errors="replace")
    return download + (_table(text) if file.suffix == ".csv" else _code(file.name, text))


def _table(text: str) -> str:
    rows = ""
    for cells in csv.reader(text.splitlines()):
        tag = "td" if rows else "th"
        rows += "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
    return f'<div class="table-wrapper"><table class="docutils">{rows}</table></div>'


def _code(name: str, text: str) -> str:
    try:
        lexer = get_lexer_for_filename(name, stripnl=False)
    except ClassNotFound:
        lexer = TextLexer(stripnl=False)
    return highlight(text, lexer, HtmlFormatter(linenos="inline", lineanchors="L"))


def setup(app: Sphinx) -> None:
    app.connect("html-collect-pages", collect_pages)
