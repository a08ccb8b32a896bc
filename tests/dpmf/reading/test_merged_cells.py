"""Merged cells, and the headers of several rows that they make."""

import io
from importlib.metadata import version

import pandas as pd
import pytest
from packaging.version import Version
from workbook_files import ods, xls, xlsb, xlsx

ROWS = [("a", "x", 1.0), ("a", "y", 2.0), ("b", "x", 2.0), ("b", "y", 2.0), ("b", "z", 5.0), ("c", "z", 3.0)]
NAMES = ["user", "item", "rating"]
FRAME = pd.DataFrame(ROWS, columns=NAMES).assign(price=12.5, genre=list("AAAABB"))
HAS_XLSB_RANGES = Version(version("python-calamine")) >= Version("0.12")
every_format = pytest.mark.parametrize("write", [xlsx, xls, ods, *[xlsb] * HAS_XLSB_RANGES])


def as_sheet(frame, **options):
    frame.to_excel(saved := io.BytesIO(), **options)
    return saved.getvalue()


every_saver = pytest.mark.parametrize("save", [as_sheet, pd.DataFrame.to_csv])


@pytest.mark.parametrize("index", [["user", "item"], ["item", "user"], ["genre", "rating", "user"]])
def test_an_index_of_several_levels(read, index):
    result = read(as_sheet(FRAME.set_index(index).sort_index(), startrow=2, startcol=3))
    assert (sorted(result.rows), result.notes) == (ROWS, "")


@every_format
def test_a_cell_that_is_merged_down_is_in_each_of_its_rows(read, write):
    cells = [
        ["Ratings"],
        [],
        NAMES,
        ["a", "x", 1],
        [None, "y", 2],
        ["b", "x"],
        [],
        [None, "y"],
        [None, "z", 4],
    ]
    merged = [(0, 1, 1, 3), (3, 4, 1, 1), (5, 7, 1, 1), (4, 7, 3, 3)]
    result = read(write(merged=merged, Data=[[None, *row] for row in cells]))
    assert (result.rows, result.counts["missing_ids"]) == (ROWS[:4], 1)


def test_the_spans_that_pandas_writes_too_large_in_an_ods_file(read):
    cells = [
        NAMES,
        ["a", "x", 1],
        [None, "y", 2],
        ["b", "x", 2],
        [None, "y", 2],
        ["", "w", 1],
        [None, "v", 1],
    ]
    result = read(ods(merged=[(1, 5, 0, 1), (3, 6, 0, 0)], Data=cells))
    assert (result.rows, result.counts["missing_ids"]) == (ROWS[:4], 2)
    assert "merged" not in result.notes


@every_format
def test_a_header_of_two_rows(read, write):
    cells = [
        ["user", "item", "Score"],
        [None, None, "price", "rating"],
        *([*it[:2], 9, it[2]] for it in ROWS),
    ]
    result = read(write(merged=[(0, 1, 0, 0), (0, 1, 1, 1), (0, 0, 2, 3)], Data=cells))
    assert result.rows == ROWS


@every_format
def test_a_name_that_is_merged_across_columns(read, refusal, write):
    cells = [["user", "item", "rating", None, "note"], *([*row, None, "ok"] for row in ROWS)]
    result = read(write(merged=[(row, row, 2, 3) for row in range(len(cells))], Data=cells))
    assert (result.rows, result.notes) == (ROWS, "")
    two = write(merged=[(0, 0, 2, 3)], Data=[NAMES, *([*row, 1] for row in ROWS)])
    assert "each of 'rating', 'rating' could be the rating" in refusal(two)
    assert read(two, rating_column=3).rows == ROWS


@every_format
def test_a_value_that_is_merged_across_columns_is_named(read, write):
    cells = [["user", "x", "y", "z"], ["a", 1, 2], ["b", 2, None, 5]]
    assert "row 3: a cell that is merged across" in read(write(merged=[(2, 2, 1, 2)], Data=cells)).notes


@every_saver
def test_aggregates_keep_their_names(read, refusal, save):
    pairs = FRAME.groupby(["user", "item"])
    result = read(save(pairs.agg({"price": ["min", "max"], "rating": ["mean"]})))
    assert (result.rows, result.notes) == (ROWS, "")
    assert "rating_column=" in refusal(save(pairs.agg({"rating": ["count", "mean"]})))


@every_saver
def test_a_pivot_with_several_levels_of_columns(read, refusal, save):
    for values in ("rating", ["rating"]):
        assert read(save(FRAME.pivot_table(values, "user", ["genre", "item"]))).rows == ROWS
    assert "merged cells" in refusal(save(FRAME.pivot_table(["rating", "price"], "user", "item")))
