"""Separators, quotes, blank rows and titles."""

import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpmf

ROWS = [("ann", "Heat", 4.5), ("bob", "Up", 3.0), ("007", "Heat", 1.0)]
PLAIN = "user,item,rating\nann,Heat,4.5\nbob,Up,3\n007,Heat,1\n"
BODY = PLAIN.split("\n", 1)[1]


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "::", "|", ", ", " ; ", "   ", " \t"])
@pytest.mark.parametrize("text", [PLAIN, BODY])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_separator_and_line_end_gives_the_same_rows(read, text, separator, line_end):
    result = read(text.replace(",", separator).replace("\n", line_end))
    assert (result.rows, result.notes) == (ROWS, "")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.rstrip(),
        "\n\n" + PLAIN + "\n\n",
        PLAIN.replace("\n", "\n\n"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace("bob", "   \n,,\n,,,,\nbob"),
        PLAIN.replace("\n", ",\n"),
        "user,item,rating\n" + BODY.replace("\n", ",\n"),
        "user,item,rating,\n" + BODY,
        BODY.replace("\n", ",\n"),
        "  ann  Heat  4.5 \n  bob  Up    3 \n  007  Heat  1 \n",
        "# user item rating\n" + BODY.replace(",", " "),
        '"user", "item", "rating"\n"ann", "Heat" , "4.5"\n"bob", "Up", 3\n"007", "Heat", 1\n',
        '"user"  "item" "rating"\n "ann" "Heat" 4.5\n"bob"\t"Up" 3 \n"007" "Heat" 1\n',
    ],
)
def test_layout_that_holds_no_data_changes_nothing(read, text):
    result = read(text)
    assert (result.rows, result.notes) == (ROWS, "")


@pytest.mark.parametrize(
    ("title", "table"),
    [
        ("My ratings\n\n", PLAIN),
        ("Ratings, by user, 2024 export\nUser,all\nRows,3\n", PLAIN),
        ("Who,What,\n", PLAIN),
        ("sep=,\n", PLAIN),
        ("My ratings,,\n", BODY),
        ("Ratings by user and item\n", BODY),
        ("# made on 1 May, 2024, 10\n", BODY),
    ],
)
def test_a_title_is_skipped_and_reported(read, title, table):
    result = read(title + table)
    assert result.rows == ROWS
    assert "line 1: skipped" in result.notes


def test_a_title_with_as_many_words_as_columns_is_not_a_rating(read):
    result = read("Ratings export 2024\n" + "".join(f"{n} {n + 50} 3\n" for n in range(5)))
    assert len(result.rows) == 5
    assert "line 1" in result.notes


def test_row_names_from_r(read):
    text = '"user" "item" "rating"\n' + "".join(f'"{n}" "u{n}" "a b" 2\n' for n in range(1, 6))
    assert read(text).rows == [(f"u{n}", "a b", 2.0) for n in range(1, 6)]


@pytest.mark.parametrize(
    "id_", ["007", "NA", "null", "nan", "1e5", "1.0", "True", "=1+1", "#1", "-0", "9" * 30, '12" mix', "a\\b"]
)
@pytest.mark.parametrize("header", ["", "user,item,rating\n"])
def test_ids_stay_as_written(read, header, id_):
    assert read(f"{header}{id_},{id_},1\n7,100000,2\n").rows == [(id_, id_, 1.0), ("7", "100000", 2.0)]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"Good; Bad"', "Good; Bad"),
        ('"say ""hi"""', 'say "hi"'),
        (r'"\"88\""', '"88"'),
        (r'"88\""', '88"'),
        (r'";a\"\0\\"', ';a"\\0\\'),
        ('"C:\\"', "C:\\"),
        ('" padded "', " padded "),
    ],
)
def test_quoted_ids(read, written, meant):
    assert read(f'"1";{written};"5"\n"2";"b";"0"\n').rows == [("1", meant, 5.0), ("2", "b", 0.0)]


def test_tabs_with_quotes_that_enclose_nothing(read):
    result = read('a\t"Weird Al" Yankovic\t5\nb\t"Heroes\t4\nc\tx"\t3\n')
    assert [item for _, item, _ in result.rows] == ['"Weird Al" Yankovic', '"Heroes', 'x"']
    assert "line 1" in result.notes


def test_an_open_quote_does_not_swallow_rows(refusal):
    assert "line 3: a value opens with a quote" in refusal('user,item,rating\na,b,1\nc,"d,2\ne,"f,3\n')


def test_a_line_break_inside_an_id_is_kept_and_reported(read):
    result = read('user,item,rating\na,b,1\nc,"d,2\ne,f",3\n')
    assert result.rows[1] == ("c", "d,2\ne,f", 3.0)
    assert "line 3" in result.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("user,item,rating\n", "line 1: there is a header but no row"),
        ("a\nb\n", "one column"),
        (PLAIN + "\nzoe,He", "line 6: 2 values where the table has 3"),
        ("1,2\n" + BODY, "line 1: 2 values"),
        ("dan,Heat\n" + BODY, "line 1: 2 values"),
        (PLAIN + "zoe,Good, Bad,2\n", "line 5: 4 values"),
        ("user,item,rating\na,b,4,5\nc,d,3,5\n", "line 2: 4 values"),
        (BODY + PLAIN, "line 4: this looks like a header"),
        (PLAIN + "a\0,b,1\n", "line 5: holds a NUL"),
    ],
)
def test_broken_files(refusal, text, message):
    assert message in refusal(text)


def test_line_numbers_count_titles_blank_rows_and_line_breaks_in_values(refusal):
    text = 'Title\n\nuser,item,rating,review\na,b,1,"two\nlines"\n\n,,,\n  \nc,d,x,\n'
    assert "line 9: the rating 'x'" in refusal(text)


def test_a_fault_far_below_the_top_is_found(refusal):
    assert "line 30001: 2 values" in refusal("".join(f"{n},{n},1\n" for n in range(30_000)) + "1,2\n")


def test_the_caller_can_give_the_separator(read):
    assert read(PLAIN.replace(",", "^"), separator="^").rows == ROWS
    assert read(PLAIN.replace(",", "<>"), separator="<>").rows == ROWS


ids = st.text(" ,;\t|:\"'\\#aé1.\n", min_size=1, max_size=6).map(str.strip).filter(bool)
ids = ids.filter(lambda id_: not re.match(r"'+\t", id_))  # which is an escaped formula


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    rows=st.lists(st.tuples(ids, ids, st.floats(-1e6, 1e6)), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_whatever_the_csv_module_writes_comes_back(rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("user", "item", "rating"), *rows])
    # The separator is found line by line, so a few rows that span lines may not show it.
    separator = delimiter if any("\n" in user + item for user, item, _ in rows) else None
    frame = dpmf.read_ratings(io.BytesIO(text.getvalue().encode()), separator=separator)
    assert list(frame.itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("titles", [["Rocky 2", "Apollo 13"], ["Toy Story 2", "Police Academy 4"]])
def test_a_number_that_ends_a_title_is_no_rating(read, separator, titles):
    rows = [("1", titles[0]), ("2", titles[1]), ("1", titles[1])]
    assert read("".join(separator.join(row) + "\n" for row in rows)).rows == rows


def test_a_tab_and_then_a_space_can_both_separate(read):
    assert read("1\t20 5\n2\t30 4\n").rows == [("1", "20", 5), ("2", "30", 4)]


def test_a_header_between_tabs_settles_the_separator(read):
    assert read("item\trating\tuser\nThe Top\t4\tann\nSt Elmo\t2\tbob\n").rows[0] == ("ann", "The Top", 4)
