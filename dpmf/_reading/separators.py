"""Finds the separator of a text file from its first lines."""

import csv
import re
from collections import Counter

from dpmf._data.cells import is_number
from dpmf._messages import Keyword, Message
from dpmf._reading.names import is_named_header
from dpmf._reading.source import Source
from dpmf._reading.stream import is_blank

# In order of preference: the later ones are the likelier to be punctuation inside a value.
SEPARATORS = {"::": "'::'", "\t": "tabs", ";": "semicolons", ",": "commas", "|": "'|'", " ": "spaces"}


def find_separator(lines: list[str], source: Source) -> str:
    fitness = {separator: _fitness(lines, separator, source) for separator in SEPARATORS}
    best = max(fitness, key=fitness.__getitem__)
    rival = next((separator for separator in SEPARATORS if fitness[separator][-1] == 1), best)
    if best != " " or rival == best:
        return best
    if fitness[best][0]:
        return rival if fitness[rival][0] and fitness[best][-1] < 1 else best
    if not _cuts_titles(lines, rival):
        return best
    remark = f"took {SEPARATORS[rival]} to separate the values, and spaces to be part of them"
    source.note(Message(f"{remark}; if that is wrong, set ", Keyword("separator", " ")))
    return rival


def find_evenest_separator(lines: list[str], source: Source) -> str:
    """For a table of features, whose cells may well hold spaces and tags."""
    shares = {separator: _fitness(lines, separator, source)[-1] for separator in SEPARATORS}
    return next(
        (found for found, share in shares.items() if share > 0.9), max(shares, key=shares.__getitem__)
    )


def _fitness(lines: list[str], separator: str, source: Source) -> tuple[bool, bool, float]:
    """Whether the separator gives a header, whether it gives ratings, and how even its rows are."""
    rows = [cells for line in lines if not is_blank(cells := split_line(line, separator))]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths or (separator == " " and _splits_at_padding(rows)):
        return False, False, 0.0
    width, count = widths.most_common(1)[0]
    has_header = any(is_named_header(cells, source.options) and len(cells) >= width - 1 for cells in rows)
    rated = sum(len(cells) > 2 and any(map(is_number, set(cells[2:]))) for cells in rows)
    # A title with a few spaces in it must not pass for the header of a file that has none elsewhere.
    is_common = widths.total() >= min(2, len(rows))
    return has_header and is_common, rated > len(rows) / 2, count / len(rows)


def split_line(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        return line.split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a long line is one value that is too large, if this is not its separator
        return [line]


def _cuts_titles(lines: list[str], separator: str) -> bool:
    """Whether a number after a space ends a title, as in `ann,The Harbour 2`, and is no rating."""
    rows = [split_line(line, separator) for line in lines if line.strip()]
    titles = [cells[1].split() for cells in rows if " " in cells[1].strip()]
    if not titles or any(re.fullmatch(r"\d+[.,]\d+", words[-1]) for words in titles):
        return False
    is_uneven = len(titles) < len(rows) or len(set(map(len, titles))) > 1
    return is_uneven or sum(not re.search(r"\d", words[0]) for words in titles) > len(titles) / 2


def _splits_at_padding(rows: list[list[str]]) -> bool:
    """Whether the spaces only follow the real separator, as in `1, 2, 3`."""
    return sum(any(cell.endswith((",", ";", "|", "::")) for cell in cells) for cells in rows) > len(rows) / 2
