"""Finds the separator of a text file from its first lines."""

import csv
from collections import Counter

from dpmf._reading.names import is_named_header
from dpmf._reading.numbers import is_number
from dpmf._reading.source import Source
from dpmf._reading.table import is_blank

# In order of preference: the later ones are the likelier to be punctuation inside a value.
SEPARATORS = {"::": "'::'", "\t": "tabs", ";": "semicolons", ",": "commas", "|": "'|'", " ": "spaces"}


def find_separator(lines: list[str], source: Source) -> str:
    return max(SEPARATORS, key=lambda separator: _fitness(lines, separator, source))


def find_evenest_separator(lines: list[str], source: Source) -> str:
    """For a table of features, whose cells may well hold spaces and tags."""
    shares = {separator: _fitness(lines, separator, source)[-1] for separator in SEPARATORS}
    return next(
        (found for found, share in shares.items() if share > 0.9), max(shares, key=shares.__getitem__)
    )


def _fitness(lines: list[str], separator: str, source: Source) -> tuple[bool, bool, float]:
    """Whether the separator gives a header, whether it gives ratings, and how even its rows are."""
    rows = [cells for line in lines if not is_blank(cells := _split(line, separator))]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths or (separator == " " and _splits_at_padding(rows)):
        return False, False, 0.0
    width, count = widths.most_common(1)[0]
    has_header = any(is_named_header(cells, source.options) and len(cells) >= width - 1 for cells in rows)
    rated = sum(len(cells) > 2 and any(map(is_number, cells[2:])) for cells in rows)
    # A title with a few spaces in it must not pass for the header of a file that has none elsewhere.
    is_common = widths.total() >= min(2, len(rows))
    return has_header and is_common, rated > len(rows) / 2, count / len(rows)


def _split(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        return line.split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _splits_at_padding(rows: list[list[str]]) -> bool:
    """Whether the spaces only follow the real separator, as in `1, 2, 3`."""
    return sum(any(cell.endswith((",", ";", "|", "::")) for cell in cells) for cells in rows) > len(rows) / 2
