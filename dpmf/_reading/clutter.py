"""Finds the rows of a table that hold no data."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from dpmf._reading.numbers import number_role
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Mask, Table
from dpmf._wording import counted

TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")


def find_clutter(table: Table, roles: dict[str, int], columns: dict[str, Column], source: Source) -> Mask:
    """The blank rows, the header where it comes again, and a last row of totals."""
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
    last = table.length - 1 - (int(is_clutter[::-1].argmin()) if is_clutter[-1] else 0)
    if (summed := number_role(columns)) and _is_totals(last, is_clutter, table, columns[summed]):
        source.note("left out this last row, which holds totals", table.line_of(last))
        is_clutter[last] = True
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


def _is_totals(last: int, is_clutter: Mask, table: Table, ratings: Column) -> bool:
    """Whether the last row is labelled as totals and its rating is the sum or the mean of the others."""
    if table.cell(0, last).strip(" :").lower() not in TOTALS or np.count_nonzero(~is_clutter) < 3:
        return False
    texts = pd.Series(ratings.texts.to_pylist()).str.replace(",", ".")
    values = ratings.by_row(pd.to_numeric(texts, errors="coerce").to_numpy(float))[~is_clutter]
    total, count = np.nansum(values[:-1]), max(1, np.isfinite(values[:-1]).sum())
    return bool(np.isclose(values[-1], [total, total / count], rtol=0, atol=0.051).any())
