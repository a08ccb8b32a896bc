"""The generated parts of a page, each between `<!-- generated: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from harness.files import replacing

_START = "<!-- generated: "
_PART = re.compile(rf"({_START}(\S+) -->\n)(?:(?!{_START}).)*?(<!-- end -->)", re.DOTALL)


def filled(page: str, parts: Mapping[str, str]) -> str:
    def fill(match: re.Match[str]) -> str:
        start, name, end = match.groups()
        if name not in parts:
            raise ValueError(f"there is no generated part called {name!r}")
        return f"{start}\n{parts[name].strip()}\n\n{end}"

    text, count = _PART.subn(fill, page)
    if count != page.count(_START):
        raise ValueError("a generated part lacks its <!-- end -->")
    return text


def refresh(paths: Iterable[Path], parts: Mapping[str, str], *, write: bool) -> list[Path]:
    """Returns the pages that were out of date."""
    stale = []
    for path in paths:
        page = path.read_text(encoding="utf-8")
        if (text := filled(page, parts)) != page:
            stale.append(path)
            if write:
                with replacing(path) as scratch:
                    scratch.write_text(text, encoding="utf-8")
    return stale
