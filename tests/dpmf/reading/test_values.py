"""Ratings, and the rows that are left out or merged."""

import pytest


def ratings(*texts):
    return "user;item;rating\n" + "".join(f"u;i{n};{text}\n" for n, text in enumerate(texts))


@pytest.mark.parametrize(
    ("texts", "options", "values"),
    [
        (["4,5", "3", "-0,25"], {}, [4.5, 3, -0.25]),
        (["4,5", "1,234"], {}, [4.5, 1.234]),
        (["4,5", "3.5"], {}, [4.5, 3.5]),
        (["1.234", ".5", "+2", "4.5E+00", "\N{MINUS SIGN}1", "0"], {}, [1.234, 0.5, 2, 4.5, -1, 0]),
        (["TRUE", "false"], {}, [1, 0]),
        (["1,234", "1,234.5"], {"decimal": "."}, [1234, 1234.5]),
        (["1,234", "1.234,5", "1 234"], {"decimal": ","}, [1.234, 1234.5, 1234]),
    ],
)
def test_numbers(read, texts, options, values):
    assert [rating for _, _, rating in read(ratings(*texts), **options).rows] == values


def test_decimal_commas_without_a_header(read):
    for text in ("1;2;4,5\n3;4;2,5\n", "1 2 4,5\n3 4 2,5\n", '1,2,"4,5"\n3,4,"2,5"\n'):
        assert read(text).rows == [("1", "2", 4.5), ("3", "4", 2.5)]


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        (["1", "five"], {}, "is not a number"),
        (["1", "4/5"], {}, "is not a number"),
        (["1", "inf"], {}, "is not a number"),
        (["1", "#DIV/0!"], {}, "is not a number"),
        (["1", "1e99"], {}, "is too large"),
        (["1", "1,234"], {}, "may have a decimal mark or a thousands mark"),
        (["4,5", "1.234"], {}, "may have a decimal mark or a thousands mark"),
        (["1", "4,5"], {"decimal": "."}, "does not fit"),
    ],
)
def test_doubtful_numbers(refusal, texts, options, cause):
    assert f"line 3: the rating {texts[1]!r} {cause}" in refusal(ratings(*texts), **options)


def test_a_mistyped_first_rating_is_not_a_header(refusal):
    assert "line 1: the rating 'five'" in refusal("1,2,five\n3,4,5\n5,6,4\n")
    assert "line 1: the rating 'five'" in refusal("ann,Heat,five\nbob,Heat,5\nann,Up,4\n")


def test_missing_ratings_are_left_out_and_counted(read):
    result = read(ratings("1", "", "NA", "n/a", "NaN", "2"))
    assert result.rows == [("u", "i0", 1.0), ("u", "i5", 2.0)]
    assert "line 3: left out 4 rows without a rating" in result.notes
    assert result.counts == {"rows_read": 6, "missing_ids": 0, "missing_ratings": 4, "repeated_pairs": 0}


def test_rows_without_an_id_are_left_out_and_counted(read):
    result = read("user,item,rating,note\n,,,only a note\na,b,1,\na,,2,\n")
    assert (result.rows, result.counts["missing_ids"]) == ([("a", "b", 1.0)], 2)
    assert "line 2: left out 1 row without a user" in result.notes
    assert "line 4: left out 1 row without an item" in result.notes


def test_a_file_with_no_rating_left_is_refused(refusal):
    assert "every row lacks a rating" in refusal(ratings("", "NA"))
    assert "column 3 does not hold numbers" in refusal("a,b,NA\nc,d,NA\n")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("keep", [("a", "x", 1.0), ("b", "x", 5.0), ("a", "x", 2.0)]),
        ("last", [("b", "x", 5.0), ("a", "x", 2.0)]),
        ("mean", [("b", "x", 5.0), ("a", "x", 1.5)]),
    ],
)
def test_repeated_pairs(read, rule, expected):
    result = read("a,x,1\nb,x,5\na,x,2\na,x,\n", repeats=rule)
    assert (result.rows, result.counts["repeated_pairs"]) == (expected, 1)
    assert "line 3: 1 row with the user and item of an earlier row" in result.notes


def test_files_joined_end_to_end(read):
    result = read("\ufeffuser,item\na,x\n" + "\ufeffuser,item\nb,y\n")
    assert result.rows == [("a", "x"), ("b", "y")]
    assert "line 3: skipped the header" in result.notes


def test_a_row_of_totals_is_no_rating_but_a_user_may_be_called_total(read):
    result = read("user,item,rating\n1,10,4\n2,20,3\nTotal,30,7\n")
    assert len(result.rows) == 2
    assert "line 4: left out this last row" in result.notes
    assert len(read("user,item,rating\n1,10,4\n2,20,3\nTotal,30,5\n").rows) == 3


def test_padding_that_joins_two_ids_is_reported(read):
    result = read("a,Heat,1\nb, Heat ,2\n")
    assert [item for _, item, _ in result.rows] == ["Heat", "Heat"]
    assert "line 2: read ' Heat ' as 'Heat'" in result.notes


@pytest.mark.parametrize("spellings", [("12", "12.0"), ("Am\u00e9lie", "Ame\u0301lie"), ("x", "x\u00a0")])
def test_ids_that_look_alike_stay_apart_and_are_reported(read, spellings):
    result = read("user,item,rating\n" + "".join(f"a,{item},1\n" for item in spellings))
    assert tuple(item for _, item, _ in result.rows) == spellings
    assert "line 3: the items" in result.notes


@pytest.mark.parametrize("item", ["196.0", "9.78044E+12", "1,014"])
def test_ids_that_a_spreadsheet_reformatted_are_reported(read, item):
    result = read(f"user;item;rating\na;{item};1\n")
    assert result.rows == [("a", item, 1.0)]
    assert f"line 2: the item {item!r} looks reformatted" in result.notes


@pytest.mark.parametrize("user", ["NA", "NaN", "null", "\\N", "#DIV/0!"])
def test_ids_that_may_stand_for_a_missing_value_are_reported(read, user):
    result = read(f"user,item,rating\nNan,a,1\n{user},a,2\n")
    assert result.rows == [("Nan", "a", 1.0), (user, "a", 2.0)]
    assert f"line 3: the user {user!r} may stand for a missing value" in result.notes


@pytest.mark.parametrize(
    "mark", [" ", "\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{THIN SPACE}", "'"]
)
@pytest.mark.parametrize("last", ["2 000,5", "2 000.5"])
def test_a_space_between_thousands_needs_no_option(read, refusal, mark, last):
    text = f"user;item;quantity\na;x;1 500\nb;y;1 200 000\nb;x;{last}\n".replace(" ", mark)
    assert [row[2] for row in read(text, ["weight"]).rows] == [1500, 1_200_000, 2000.5]
    assert "line 5: the weight" in refusal(f"{text}c;x;1{mark}50\n")
