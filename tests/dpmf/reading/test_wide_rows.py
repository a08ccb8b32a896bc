"""Rows that hold many ratings each: pivots as pandas saves them, lists with more than items, nested JSON."""

import io
import json

import openpyxl
import pandas as pd
import pytest
from fuzzing import fuzz, mutated

import dpmf
from dpmf._data import column_names

ROWS = [
    *[("3", "10", 4), ("3", "20", 1), ("3", "40", 2), ("4", "20", 5)],
    *[("5", "30", 3), ("5", "40", 2)],
]
FRAME = pd.DataFrame(ROWS, columns=["user", "item", "rating"])
PIVOT = FRAME.pivot(index="user", columns="item", values="rating")
BY_USER = {user: [(item, rating) for who, item, rating in ROWS if who == user] for user in "345"}


def as_sheet(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("index", [pd.Index(["3", "4", "5"]), pd.RangeIndex(3, 6)])
@pytest.mark.parametrize("name", ["user", None])
def test_the_index_of_a_parquet_file_has_the_users_of_a_matrix(read, index, name):
    assert read(PIVOT.set_axis(index.rename(name)).to_parquet()).rows == ROWS


def test_the_index_of_a_parquet_file_does_not_shift_the_columns_of_a_table(read):
    content = FRAME.set_axis(list("abcdef")).to_parquet()
    assert read(content, user_column=1, item_column=2, rating_column=3).rows == ROWS


@pytest.mark.parametrize("layout", [None, "matrix"])
def test_a_pivot_under_a_header_of_three_lines(read, layout):
    pivot = FRAME.pivot_table(index="user", columns="item")
    pivot.to_excel(book := io.BytesIO())
    for content in (pivot.to_csv(), book.getvalue()):
        assert read(content, layout=layout).rows == ROWS


@pytest.mark.parametrize("name", ["All", "Grand Total"])
def test_the_margins_of_a_pivot_are_no_ratings(read, name):
    pivot = FRAME.pivot_table("rating", "user", "item", aggfunc="sum", margins=True, margins_name=name)
    result = read(pivot.to_csv())
    assert result.rows == ROWS
    assert result.notes.count("which holds totals") == 2


def test_a_matrix_with_a_separator_at_the_end_of_each_line(read):
    for pivot in (PIVOT, PIVOT.fillna(0)):
        assert read(pivot.to_csv().replace("\n", ",\n")).rows == ROWS


def test_the_corner_of_a_matrix_can_be_named(read):
    text = PIVOT.to_csv(index_label="Kunde")
    assert read(text, layout="matrix", user_column="Kunde").rows == read(text, layout="matrix").rows == ROWS
    assert read(text, layout="matrix", item_column="Kunde").rows[0] == ("10", "3", 4)


def test_numbered_items_under_any_corner_are_a_header(read):
    assert read("Wer,101,102\nann,5,\nbob,,1\n", layout="matrix").rows == [
        ("ann", "101", 5),
        ("bob", "102", 1),
    ]
    assert read("cy,1,2\nann,5,\n", layout="matrix").rows[0] == ("cy", "1", 1)


def test_the_cells_of_a_wide_matrix_are_not_each_tried_as_a_name(read, monkeypatch):
    tried, plain = [], column_names.plain
    monkeypatch.setattr(column_names, "plain", lambda name: tried.append(name) or plain(name))
    text = "".join(f",i{n}" for n in range(200)) + "".join(f"\nu{n}" + ",,4" * 100 for n in range(100))
    assert len(read(text).rows) == 100 * 100
    assert len(tried) < 200 * 100


@pytest.mark.parametrize(("after_user", "between"), [(" ", " "), (",", ","), ("\t", ","), (",", " ")])
def test_items_with_their_ratings_on_a_line(read, after_user, between):
    lines = [
        user + after_user + between.join(f"{item}:{rating}" for item, rating in rated)
        for user, rated in BY_USER.items()
    ]
    assert read("\n".join(lines)).rows == ROWS


def test_ids_with_a_colon_are_no_items_with_ratings(read):
    assert read("a film:1 film:2\nb film:1\n", layout="lists").rows[1] == ("a", "film:2")


def test_lines_that_start_with_the_count_of_their_items(read, block_bytes):
    block_bytes(8)
    result = read("2 50 60\n1 60\n2 70 50\n3 50 60 80\n")
    assert [user for user, _ in result.rows] == list("11233444")
    assert "the users are numbered from 1" in result.notes


@pytest.mark.parametrize("layout", [None, "lists"])
def test_lists_in_a_sheet(read, layout):
    content = as_sheet([int(user), *(int(item) for item, _ in rated)] for user, rated in BY_USER.items())
    assert read(content, layout=layout).rows == [row[:2] for row in ROWS]


def test_lists_of_ratings_beside_lists_of_items(read, refusal):
    lists = FRAME.groupby("user").agg(list).reset_index()
    for content in (lists.to_parquet(), lists.to_json(orient="records"), lists.to_csv(index=False)):
        assert read(content).rows == ROWS
    message = refusal('user,items,ratings\na,[1],[5]\nb,"[1, 2]",[4]\n')
    assert "line 3: the lists in column 'items' and column 'ratings' differ" in message


NESTED = [
    {"user": user, "age": 30, "seen": [{"item": item, "rating": rating} for item, rating in rated]}
    for user, rated in BY_USER.items()
]


def test_a_record_with_all_of_a_users_ratings(read, refusal):
    lines = "\n".join(map(json.dumps, NESTED))
    for content in (lines, json.dumps(NESTED), json.dumps({"data": NESTED}, indent=1)):
        assert read(content).rows == ROWS
    assert read(lines + '\n{"user": "6", "seen": []}').counts["missing_ids"] == 1
    assert "line 2: the rating 'x'" in refusal(lines.replace('"rating": 5', '"rating": "x"'))


def test_a_record_with_all_of_an_items_ratings(read):
    record = {"sku": "x", "reviews": [{"by": "a", "stars": 2}, {"by": "b", "stars": 4}]}
    assert read(json.dumps([record]), user_column="by").rows == [("a", "x", 2), ("b", "x", 4)]


def test_a_list_of_objects_beside_a_rating_is_not_spread(read):
    record = {"user": "a", "item": "x", "rating": 3, "replies": [{"user_id": "b"}, {"user_id": "c"}]}
    assert read(json.dumps([record])).rows == [("a", "x", 3)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, NESTED)),
        FRAME.pivot_table(index="user", columns="item", margins=True).to_csv(),
        FRAME.groupby("user").agg(list).to_csv(),
        "3 10:4 20:1 40:2\n4 20:5\n5 30:3 40:2\n",
        "[3, 10, 20, 40]\n[4, 20, null, null]\n[5, 30, 40, null]\n",
    ],
    ids=["nested", "pivot", "parallel", "rated", "cells"],
)
def test_fuzz_damaged_wide_rows_give_rows_or_a_named_error(text):
    def attempt(chance):
        words = [b",", b":", b'"', b"\n", b" ", b"[]", b"{}", b"null", b"All", b"item", b"7"]
        content = io.BytesIO(mutated(text.encode(), chance, words))
        try:
            frame = dpmf.read_ratings(content, layout=chance.choice([None, None, "matrix", "lists"]))
        except ValueError as error:
            return str(error).startswith("the file")
        return len(frame) > 0 and not frame.isna().any(axis=None)

    assert all(fuzz(attempt, 20))


LONG = "9" * 60_000


@pytest.mark.parametrize(
    "text",
    [
        f"1:\n2,3,2005-01-01\n{LONG}:\n" + "1,3,2005-01-01\n" * 80_000,
        f",{LONG},b,c,d\n" + "".join(f"u{n},1,,,2\n" for n in range(80_000)),
        json.dumps({LONG: list(range(50_000)), "b": [1]}),
    ],
    ids=["film", "matrix", "json"],
)
def test_a_long_id_is_not_written_out_for_each_of_its_ratings(capped, text):
    result = capped(text.encode())
    if result.error is None:  # before pandas 3, equal ids share one string
        assert pd.Series(["id"]).dtype == object
    else:
        assert "over the limit" in result.error or "over 1,000 characters" in result.error


def test_the_advice_on_a_part_too_short_to_look_like_lists(tmp_path):
    (tmp_path / "part-0").write_text("1 20 30\n2 30\n3 20 40 50\n")
    (tmp_path / "part-1").write_text("4 20 50\n")
    with pytest.raises(ValueError, match='set layout="lists"'):
        dpmf.read_ratings(tmp_path)
    assert len(dpmf.read_ratings(tmp_path, layout="lists")) == 8
