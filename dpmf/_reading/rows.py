"""Builds the frame from a table's columns, and accounts for every row that is left out or merged."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._reading.ids import read_ids
from dpmf._reading.numbers import parse_numbers
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Mask, Table
from dpmf._reading.times import BadTimeError, Times, parse_times
from dpmf._wording import counted

_NUMBERS = ("rating", "weight")
TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_REPEAT_RULES = {
    "keep": "all were kept, and repeats= can merge them",
    "last": "kept the last {} of each pair",
    "mean": "kept the mean {} of each pair",
}


def ratings_frame(table: Table, roles: dict[str, int], source: Source) -> pd.DataFrame:
    """The rows that hold a whole rating or event, with the counts of the others in `attrs`."""
    columns = _read_columns(table, roles, source)
    users, items = columns["user"], columns["item"]
    is_kept = _data_rows(table, roles, columns, source)
    rows_read = int(is_kept.sum())

    def leave_out(is_lacking: Mask, what: str) -> int:
        lacking = np.flatnonzero(is_lacking & is_kept)
        if lacking.size == is_kept.sum():
            raise source.error(f"every row lacks {what}", table.line_of(int(lacking[0])))
        if lacking.size:
            remark = f"left out {counted(lacking.size, 'row')} without {what}, the first of them here"
            source.note(remark, table.line_of(int(lacking[0])))
        is_kept[lacking] = False
        return lacking.size

    missing_ids = leave_out(_is_empty(users), "a user") + leave_out(_is_empty(items), "an item")
    ratings, missing_ratings = None, 0
    if "rating" in columns:
        ratings = parse_numbers(columns["rating"], "rating", is_kept, table.line_of, source)
        missing_ratings = leave_out(np.isnan(ratings), "a rating")
    rows = np.flatnonzero(is_kept)
    pairs = users.codes[rows].astype(np.int64) * len(items.texts) + items.codes[rows]
    frame = _id_frame(users, items, rows)
    if ratings is not None:
        frame["rating"] = ratings[rows]
    if "weight" in columns:
        frame["weight"] = parse_numbers(columns["weight"], "weight", is_kept, table.line_of, source)[rows]
    if "time" in columns:
        frame["time"] = _read_times(columns["time"], rows, table, source)
    repeated = int((np.diff(np.sort(pairs)) == 0).sum())
    if repeated:
        first = int(rows[np.argmax(pd.Index(pairs).duplicated())])
        remark = (
            f"{counted(repeated, 'row')} with the user and item of an earlier row, the first of them here"
        )
        rule = _REPEAT_RULES[source.options.repeats].format(_number_role(columns) or "rating")
        source.note(f"{remark}; {rule}", table.line_of(first))
        frame = _merge_repeats(frame, pairs, source.options.repeats)
    frame.attrs = {
        "rows_read": rows_read,
        "missing_ids": missing_ids,
        "missing_ratings": missing_ratings,
        "repeated_pairs": repeated,
    }
    return frame


def pairs_frame(table: Table, roles: dict[str, int], source: Source) -> pd.DataFrame:
    """The user and item of every row in order, so that answers line up with the questions."""
    columns = _read_columns(table, roles, source)
    rows = np.flatnonzero(_data_rows(table, roles, columns, source))
    return _id_frame(columns["user"], columns["item"], rows)


def _read_columns(table: Table, roles: dict[str, int], source: Source) -> dict[str, Column]:
    return {
        role: read_ids(table, index, role, source)
        if role in ("user", "item")
        else Column.encode(table.cells(index))
        for role, index in roles.items()
    }


def _number_role(columns: dict[str, Column]) -> str | None:
    return next((role for role in _NUMBERS if role in columns), None)


def _read_times(column: Column, rows: NDArray[np.intp], table: Table, source: Source) -> Times:
    codes, used = pd.factorize(column.codes[rows])
    try:
        times = parse_times(column.texts.take(used))[codes]
    except BadTimeError as error:
        line = table.line_of(int(rows[np.argmax(codes == error.position)]))
        raise source.error(f"{error}, or set time_column=False", line) from None
    if (missing := rows[pd.isna(times)]).size:
        remark = f"kept {counted(missing.size, 'row')} without a time, the first of them here"
        source.note(remark, table.line_of(int(missing[0])))
    return times


def _data_rows(table: Table, roles: dict[str, int], columns: dict[str, Column], source: Source) -> Mask:
    """All but the blank rows, the header where it comes again, and a last row of totals."""
    is_data = ~np.logical_and.reduce([_is_empty(column) for column in columns.values()])
    unfilled = np.flatnonzero(~is_data)
    for index in range(table.width) if unfilled.size else ():
        is_data[unfilled] |= np.asarray(pc.utf8_trim_whitespace(table.cells(index).take(unfilled))) != ""
    if table.header:
        names = table.header.cells
        is_header = is_data.copy()
        for role, column in columns.items():
            is_header &= column.rows_where(
                pc.equal(pc.utf8_trim_whitespace(column.texts), names[roles[role]])
            )
        if is_header.any():
            remark = f"skipped the header, which comes again {counted(int(is_header.sum()), 'time')}"
            source.note(remark, table.line_of(int(np.argmax(is_header))))
            is_data &= ~is_header
    rows = np.flatnonzero(is_data)
    if not rows.size:
        raise source.error("there are no rows of data")
    if (summed := _number_role(columns)) and _is_totals(rows, table, columns[summed]):
        source.note("left out this last row, which holds totals", table.line_of(int(rows[-1])))
        is_data[rows[-1]] = False
    return np.asarray(is_data)


def _is_totals(rows: NDArray[np.intp], table: Table, ratings: Column) -> bool:
    """Whether the last row is labelled as totals and its rating is the sum or the mean of the others."""
    if rows.size < 3 or table.cells(0)[int(rows[-1])].as_py().strip(" :").lower() not in TOTALS:
        return False
    texts = pd.Series(ratings.texts.to_pylist()).str.replace(",", ".")
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float)[ratings.codes[rows]]
    total, count = np.nansum(values[:-1]), max(1, np.isfinite(values[:-1]).sum())
    return bool(np.isclose(values[-1], [total, total / count], rtol=0, atol=0.051).any())


def _is_empty(column: Column) -> Mask:
    return column.rows_where(pc.equal(pc.utf8_trim_whitespace(column.texts), ""))


def _id_frame(users: Column, items: Column, rows: NDArray[np.intp]) -> pd.DataFrame:
    ids = {"user": users.texts.take(users.codes[rows]), "item": items.texts.take(items.codes[rows])}
    frame: pd.DataFrame = pa.table(ids).to_pandas(use_threads=False)
    return frame


def _merge_repeats(frame: pd.DataFrame, pairs: NDArray[np.int64], rule: str) -> pd.DataFrame:
    if rule == "keep":
        return frame
    for role in _NUMBERS:
        if rule == "mean" and role in frame:
            frame[role] = frame[role].groupby(pairs).transform("mean")
    return frame[~pd.Index(pairs).duplicated(keep="last")].reset_index(drop=True)
