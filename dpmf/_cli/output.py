"""Results on standard output: a table on a terminal, CSV anywhere else."""

import io
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd
import pyarrow as pa

from dpmf._cli.console import visible
from dpmf._cli.csv_writer import csv_chunks
from dpmf._reading.cells import TEXT


def write_results(results: pd.DataFrame, *, raw_ids: bool = False) -> None:
    write_batches([results], raw_ids=raw_ids)


def write_batches(batches: Iterable[pd.DataFrame], *, raw_ids: bool) -> None:
    """Frames with the same columns, under one header. Each is out before the next is asked for."""
    on_terminal = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file must not depend on the locale of the shell that wrote it.
        sys.stdout.reconfigure(encoding=None if on_terminal else "utf-8", errors="backslashreplace")
    widths: dict[Hashable, int] = defaultdict(int)
    for number, batch in enumerate(batches):
        if on_terminal:
            _write_table(batch, widths, header=number == 0)
        else:
            table = pa.table({str(name): _as_arrow(column) for name, column in batch.items()})
            chunks = csv_chunks(table, raw_ids=raw_ids, header=number == 0)
            sys.stdout.writelines(str(chunk, "utf-8") for chunk in chunks)
        sys.stdout.flush()


def _as_arrow(column: "pd.Series[Any]") -> pa.Array:
    if column.dtype.kind == "f":
        # Models are single precision; further digits would be noise.
        return pa.array(column.astype("float32"))
    codes, ids = pd.factorize(column, use_na_sentinel=False)
    return pa.array([str(id_).encode(errors="backslashreplace") for id_ in ids.tolist()], TEXT).take(codes)


def _write_table(results: pd.DataFrame, widths: dict[Hashable, int], *, header: bool) -> None:
    """A column keeps its width from the earlier batches, unless it needs more."""
    columns = []
    for name, column in results.items():
        is_number = column.dtype.kind == "f"
        cells = [visible(str(name))] if header else []
        cells += (f"{value:.4f}" if is_number else visible(str(value)) for value in column)
        own_widths = [_width(cell) for cell in cells]
        widths[name] = widest = max([widths[name], *own_widths])
        gaps = (" " * (widest - width) for width in own_widths)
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
