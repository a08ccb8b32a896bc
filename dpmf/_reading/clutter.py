"""Finds the rows of a table that hold no data."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._reading.numbers import number_role
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Mask, Table
from dpmf._wording import counted

TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")


def find_clutter(table: Table, roles: dict[str, int], columns: dict[str, Column], source: Source) -> Mask:
    """The blank rows, the header where it comes again, and last rows of totals."""
    is_clutter = _rows_holding(columns, dict.fromkeys(columns, ""))
    blank = np.flatnonzero(is_clutter)
    for index in range(table.width):
        if blank.size and index not in roles.values():
            is_filled = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(table.cells(index, blank)), ""))
            is_clutter[blank[is_filled]] = False
            blank = blank[~is_filled]
    if table.header:
        is_header = _rows_holding(columns, {role: table.header.cells[roles[role]] for role in columns})
        if is_header.any() and (count := np.count_nonzero(is_header := is_header & ~is_clutter)):
            remark = f"skipped the header, which comes again {counted(int(count), 'time')}"
            source.note(remark, table.line_of(int(np.argmax(is_header))))
            is_clutter |= is_header
    if is_clutter.all():
        raise source.no_rows()
    if (summed := number_role(columns)) and (totals := _rows_of_totals(is_clutter, table, columns[summed])):
        others = f", and {counted(len(totals) - 1, 'other')} before it" if totals[1:] else ""
        source.note(f"left out this last row, which holds totals{others}", table.line_of(totals[-1]))
        is_clutter[totals] = True
    return is_clutter


def _rows_holding(columns: dict[str, Column], texts: dict[str, str]) -> Mask:
    """Those with each role's text in its column."""
    holds: Mask | None = None
    for role, column in columns.items():
        found = column.rows_where(pc.equal(pc.utf8_trim_whitespace(column.texts), texts[role]))
        holds = found if holds is None else holds & found
        if not holds.any():
            break
    assert holds is not None
    return holds


def _rows_of_totals(is_clutter: Mask, table: Table, ratings: Column) -> list[int]:
    """The last row, or the last of each part: labelled as totals, and the sum or mean of the rows before."""
    last = table.length - 1 - (int(is_clutter[::-1].argmin()) if is_clutter[-1] else 0)
    if table.cell(0, last).strip(" :").lower() not in TOTALS:
        return []
    rows = np.flatnonzero(~is_clutter)
    texts = pd.Series(ratings.texts.to_pylist()).str.replace(",", ".")
    values = ratings.by_row(pd.to_numeric(texts, errors="coerce").to_numpy(float))[rows]
    if _ends_in_total(values):
        return [last]
    labels = pc.utf8_lower(pc.utf8_trim(table.cells(0, rows), " :"))
    ends = np.flatnonzero(pc.is_in(labels, pa.array(TOTALS)))
    return rows[ends].tolist() if all(map(_ends_in_total, np.split(values, ends[:-1] + 1))) else []


def _ends_in_total(values: NDArray[np.float64]) -> bool:
    total, count = np.nansum(values[:-1]), max(1, np.isfinite(values[:-1]).sum())
    return len(values) > 2 and bool(np.isclose(values[-1], [total, total / count], rtol=0, atol=0.051).any())
