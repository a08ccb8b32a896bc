"""Resolves relative links as a git host does, and warns of each that would be broken there.

MyST's own resolver knows no folders, and accepts links that work only in Sphinx, such as a page's name
without its suffix.
"""

import posixpath
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import source_pages
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.osutil import relative_uri

_PAGE_IN_DOCSTRING = re.compile(r"\bdocs/([\w-]+\.md(?:#[\w-]+)?)")
_ANCHOR_IN_HTML = re.compile(r"""<a\s[^>]*\b(?:id|name)=["']([^"']+)""")
_LINES = re.compile(r"L(\d+)(?:-L(\d+))?")


class BrokenLinkError(Exception):
    pass


def link_pages_in_docstring(_app: Sphinx, *details: object) -> None:
    """`help()` shows docs/data.md#ids as plain text. Here it becomes a link, and so is checked."""
    lines = details[-1]
    assert isinstance(lines, list)
    lines[:] = [_PAGE_IN_DOCSTRING.sub(r"`\g<0> <\1>`__", line) for line in lines]


def mark_links(_app: Sphinx, tree: nodes.document) -> None:
    """Now, before Sphinx adds links of its own."""
    for link in tree.findall(nodes.reference):
        address = urlsplit(link.get("refuri", ""))
        if "refuri" in link and not (address.scheme or address.netloc):
            link["written"] = link["refuri"]


def resolve_links(app: Sphinx, tree: nodes.document, page: str) -> None:
    for link in tree.findall(nodes.reference):
        if "written" in link:
            try:
                link["refuri"], link["internal"] = _address(app, page, link["written"]), True
            except BrokenLinkError as error:
                logging.getLogger(__name__).warning(f"broken link {link['written']}: {error}", location=link)


def _address(app: Sphinx, page: str, written: str) -> str:
    parts = urlsplit(written)
    name, anchor = unquote(parts.path), unquote(parts.fragment)
    path = posixpath.normpath(posixpath.join(posixpath.dirname(page), name)).lstrip("/")
    file = Path(app.srcdir, path) if name else Path(app.env.doc2path(page))
    if path.partition("/")[0] == "..":
        raise BrokenLinkError("it leads out of the repository")
    if not file.exists():
        raise BrokenLinkError(f"there is no {path}")
    target = source_pages.page_of(app, file)
    if anchor:
        anchor = "#" + (
            _heading(app.env, target, anchor) if target in app.env.found_docs else _line(file, anchor)
        )
    return relative_uri(f"{page}.html", f"{target}.html") + anchor


def _heading(env: BuildEnvironment, page: str, anchor: str) -> str:
    if anchor not in _anchors(env, page):
        raise BrokenLinkError(f"{env.doc2path(page, base=False)} has no such heading")
    return _anchors(env, page)[anchor]


@cache
def _anchors(env: BuildEnvironment, page: str) -> dict[str, str]:
    """From each anchor that a link may name to its id in the site."""
    tree = env.get_doctree(page)
    names = [name for entry in tree.findall(addnodes.desc_signature) for name in entry["ids"]]
    names += [name for html in tree.findall(nodes.raw) for name in _ANCHOR_IN_HTML.findall(html.astext())]
    headings = {each["slug"]: each["ids"][0] for each in tree.findall(nodes.section) if "slug" in each}
    return {name: name for name in names} | headings


def _line(file: Path, anchor: str) -> str:
    lines = _LINES.fullmatch(anchor)
    if not (
        lines and file.is_file() and 0 < int(lines[2] or lines[1]) <= len(file.read_bytes().splitlines())
    ):
        raise BrokenLinkError(f"{file.name} has no such line")
    return f"L-{lines[1]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", link_pages_in_docstring, priority=600)  # after napoleon
    app.connect("doctree-read", mark_links)
    app.connect("doctree-resolved", resolve_links)
