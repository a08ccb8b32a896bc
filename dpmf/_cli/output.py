"""Results on standard output: a table on a terminal, CSV anywhere else."""

import csv
import io
import re
import sys
import unicodedata
from collections.abc import Hashable
from typing import Any, Literal

import pandas as pd

from dpmf._cli.console import visible

# A spreadsheet computes a cell that starts like this, quoted or not. A plain negative number is harmless.
_FORMULA = re.compile(r"(?!-[0-9]+(\.[0-9]+)?\Z)(\s*[=+@-]|[\t\r])")
# Other programs split an unquoted cell at these characters, or trim them off.
_NEEDS_QUOTES = re.compile(r"[;\t\r]|\A\s|\s\Z")


def write_results(results: pd.DataFrame, *, raw_ids: bool = False) -> None:
    on_terminal = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file must not depend on the locale of the shell that wrote it.
        sys.stdout.reconfigure(encoding=None if on_terminal else "utf-8", errors="backslashreplace")
    if on_terminal:
        _write_table(results)
    else:
        _write_csv(results, raw_ids)


def _write_csv(results: pd.DataFrame, raw_ids: bool) -> None:
    columns: dict[Hashable, pd.Series[Any]] = {}
    needs_quotes = False
    for name, column in results.items():
        if column.dtype.kind == "f":
            # Models are single precision; further digits would be noise.
            columns[name] = column.astype("float32").astype(str).astype("float64")
            continue
        codes, ids = pd.factorize(column)
        texts = [str(id_) for id_ in ids]
        if not raw_ids:
            texts = ["'" + text if _FORMULA.match(text) else text for text in texts]
        needs_quotes = needs_quotes or any(map(_NEEDS_QUOTES.search, texts))
        columns[name] = pd.Series(texts, dtype=object).take(codes).set_axis(column.index)
    quoting: Literal[0, 2] = csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    pd.DataFrame(columns).to_csv(sys.stdout, index=False, lineterminator="\n", quoting=quoting)


def _write_table(results: pd.DataFrame) -> None:
    columns = []
    for name, column in results.items():
        is_number = column.dtype.kind == "f"
        cells = [str(name), *(f"{value:.4f}" if is_number else visible(str(value)) for value in column)]
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        gaps = (" " * (widest - width) for width in widths)
        columns.append(
            [gap + cell if is_number else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
        )
    sys.stdout.writelines("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char)
    )
