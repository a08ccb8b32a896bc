"""Matrices, lists of items and the Netflix Prize layout."""

import io
import itertools
from collections import Counter

import openpyxl
import pandas as pd
import pytest
from fuzzing import fuzz, mutated

import dpmf

GRID = "Heat,Up,Alien\nann,5,,1\nbob,,0,\ncy,2.5,4,3\n"
RATED = [
    *[("ann", "Heat", 5), ("ann", "Alien", 1), ("bob", "Up", 0)],
    *[("cy", "Heat", 2.5), ("cy", "Up", 4), ("cy", "Alien", 3)],
]
BASKETS = {"7": ["31", "205", "44"], "8": ["205"], "9": ["44", "31", "12", "600"], "10": ["12", "77"]}
PAIRS = [(user, item) for user, items in BASKETS.items() for item in items]
NETFLIX = "8:\n30,4,2005-09-06\n41,1,2004-01-02\n\n9:\n12:\n30,5,2005-12-26\n"


@pytest.mark.parametrize("corner", ["", "user", "Customer ID", "Unnamed: 0", "user/item"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_matrix_gives_its_filled_cells_row_by_row(read, corner, separator):
    result = read(f"{corner},{GRID}".replace(",", separator))
    assert result.rows == RATED
    assert "read a matrix with a row for each user" in result.notes


def test_a_matrix_with_a_row_for_each_item(read):
    swapped = [(item, user, rating) for user, item, rating in RATED]
    assert read(f"movie,{GRID}").rows == swapped
    assert read(f",{GRID}", layout="matrix", user_column=2, item_column=1).rows == swapped


def test_what_pandas_writes_of_a_pivot(read):
    rows = [("1", "10", 4.0), ("1", "30", 2.0), ("2", "20", 5.0), ("3", "10", 1.0)]
    pivot = pd.DataFrame(rows, columns=["userId", "movieId", "r"]).pivot(
        index="userId", columns="movieId", values="r"
    )
    book = io.BytesIO()
    pivot.to_excel(book)
    for content in (pivot.to_csv(), pivot.to_csv(na_rep="NA"), book.getvalue()):
        assert read(content).rows == rows
    assert sorted(read(pivot.reset_index().to_parquet()).rows) == rows


def test_zeros_are_unrated_only_where_no_cell_is_empty(read):
    text = ",a,b,c,d\nann,0,3,0,0\nbob,1,0,0,5\n"
    result = read(text)
    assert result.rows == [("ann", "b", 3), ("bob", "a", 1), ("bob", "d", 5)]
    assert "took 0 to mean not rated" in result.notes
    assert len(read(text, unrated=False).rows) == 8
    assert read(text.replace("0", "-1"), unrated=-1).rows == result.rows


def test_other_ways_to_fill_a_matrix(read):
    rows = [("ann", "a", 1), ("ann", "c", 1), ("bob", "b", 1)]
    assert read("user,a,b,c\nann,x,,X\nbob,,x,not rated\n").rows == rows
    assert read("user,a,b,c\nann,yes,,yes\nbob,no,yes,\n").rows == [*rows[:2], ("bob", "a", 0), rows[2]]
    assert read("user,a,b,c\nann,0,99,4\nbob,99,99,99\n").rows == [("ann", "a", 0), ("ann", "c", 4)]


def test_a_matrix_of_counts_gives_weights(read):
    counts = [1, 2, 1, 900, 3, 1, 40, 2, 1, 7, 120, 1]
    text = ",a,b,c,d\n" + "".join(f"u{n},{count},,,\n" for n, count in enumerate(counts))
    assert [row[2] for row in read(text, ["weight"]).rows] == counts


def test_jesters_matrix_counts_each_users_ratings(read):
    book = openpyxl.Workbook()
    book.active.append([2, -7.82, 99, 99, 0, 99, 99, 99])
    book.active.append([1, 99, 99, 9.5, 99, 99, 99, 99])
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue()).rows == [("1", "1", -7.82), ("1", "4", 0), ("2", "3", 9.5)]


def test_matrices_that_have_to_be_named_as_such(read):
    bare = read("5,0,3\n5,1,0\n", layout="matrix")
    assert bare.rows == [("1", "1", 5), ("1", "3", 3), ("2", "1", 5), ("2", "2", 1)]
    from_r = '"Heat" "Up"\n"ann" 5 NA\n"bob" 1 2\n'
    assert read(from_r, layout="matrix").rows == [("ann", "Heat", 5), ("bob", "Heat", 1), ("bob", "Up", 2)]


def test_a_bad_cell_of_a_matrix_is_found_by_its_line(refusal, block_bytes):
    block_bytes(64)
    text = ",a,b,c,d\n" + "".join(f"u{n},1,,,{'q' if n == 250 else 2}\n" for n in range(300))
    assert "line 252: the rating 'q'" in refusal(text)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (",a,b,c\n0,1,2,5\n1,2,3,4\n", ("1", "2", 5)),
        ("user,Buch,Note\nann,1,5\nbob,2,4\n", ("ann", "1", 5)),
        (",user,item,rating\nx,1,2,5\ny,2,,4\n", ("1", "2", 5)),
    ],
)
def test_a_narrow_table_is_no_matrix(read, text, first):
    assert read(text).rows[0] == first


@pytest.mark.parametrize(
    ("after_user", "between"),
    [(" ", " "), ("\t", "\t"), (",", ","), (": ", " "), ("\t", ","), ("\t", " "), (",", " "), (",", "|")],
)
@pytest.mark.parametrize("has_header", [False, True])
def test_a_user_and_their_items_on_a_line(read, after_user, between, has_header):
    lines = [user + after_user + between.join(items) for user, items in BASKETS.items()]
    result = read("\n".join([f"user{after_user}items"] * has_header + lines))
    assert result.rows == PAIRS
    assert 'layout="rows"' in result.notes


@pytest.mark.parametrize("kind", [int, str])
def test_a_list_of_items_in_a_cell(read, kind):
    frame = pd.DataFrame({"user": list(BASKETS), "items": [list(map(kind, of)) for of in BASKETS.values()]})
    assert read(frame.to_csv(index=False)).rows == read(frame.to_parquet()).rows == PAIRS
    assert len(read(frame.to_csv(index=False), layout="rows").rows) == len(BASKETS)


def test_ids_of_three_digits_in_a_cell_are_no_groups_of_thousands(read):
    assert read("user,items\nann,31 205\nbob,44 205 600\n").rows[:2] == [("ann", "31"), ("ann", "205")]


def test_titles_in_lists_stay_whole(read):
    assert read("user,items\nann,\"['Good, Bad', 'Up']\"\n").rows == [("ann", "Good, Bad"), ("ann", "Up")]
    text = 'ann,"Good, Bad",The Top\nbob,The Top\n'
    assert read(text, layout="lists").rows == [("ann", "Good, Bad"), ("ann", "The Top"), ("bob", "The Top")]


def test_lists_of_small_ids(read):
    assert len(read("0 1 2 3\n1 2 4\n2 0 1 5 6\n3 1\n").rows) == 10


def test_a_table_with_gaps_is_no_lists(read):
    assert read("1,20,15,700\n2,30,,\n3,40,,800\n4,20,12,\n").rows == [("1", "20", 15), ("4", "20", 12)]


def test_a_user_with_no_items_is_counted(read):
    result = read("1 20 30\n2\n3 20\n", layout="lists")
    assert (len(result.rows), result.counts["missing_ids"]) == (3, 1)
    assert "line 2: left out 1 row without an item" in result.notes


@pytest.mark.parametrize(
    "text",
    [
        "1 Up 5\n2 Toy Story 4\n3 The Long Good Friday 2\n4 Blade Runner 3\n",
        "1,Up,5\n2,Good, Bad,4\n3,One, Two, Three,2\n4,Me, Myself,3\n",
        "1 20 5\n2 30 4 900\n3 40\n4 50 3 900 12\n",
        "1 20 30\n1 40\n2 20 30 50\n2 60 70 80 90\n",
    ],
)
def test_uneven_ratings_are_no_lists(refusal, text):
    assert "line " in refusal(text)


@pytest.mark.parametrize("items", [["[REC]", "[Untitled]"], ["Good, Bad", "One, Two, Three", "Up"]])
def test_titles_are_no_lists(read, items):
    rows = [(f"u{n}", item) for n, item in enumerate(items)]
    assert read("".join(f"{user}\t{item}\n" for user, item in rows)).rows == rows


def test_the_netflix_prize(read, refusal):
    assert read(NETFLIX).rows == [("30", "8", 4), ("41", "8", 1), ("30", "12", 5)]
    assert read(NETFLIX, ["time"], time_column=True).rows[2][3] == pd.Timestamp("2005-12-26")
    for to_predict in ("8:\n30\n41\n", "8:\n30,2005-12-19\n41,2005-12-23\n"):
        assert read(to_predict).rows == [("30", "8"), ("41", "8")]
    assert "line 7: the rating 'x'" in refusal(NETFLIX.replace("30,5", "30,x"))
    assert "line 8: '41,2' is neither a film" in refusal(NETFLIX + "41,2")


def written(ratings, layout):
    """Ratings by (user, item) as a file, with the rows that it should give."""
    users, items = (list(dict.fromkeys(ids)) for ids in zip(*ratings, strict=True))
    if layout == "matrix":
        lines = [
            ["", *items],
            *([user, *(ratings.get((user, item), "") for item in items)] for user in users),
        ]
        order = itertools.product(users, items)
    elif layout == "lists":
        lines = [[user, *(item for item in items if (user, item) in ratings)] for user in users]
        return lines, [pair for pair in itertools.product(users, items) if pair in ratings]
    elif layout == "baskets":
        lines = [[item for item in items if (user, item) in ratings] for user in users]
        return lines, [(str(number), item) for number, line in enumerate(lines, 1) for item in line]
    else:
        lines, order = [], [(user, item) for item in items for user in users]
        for item in items:
            rated = [user for user in users if (user, item) in ratings]
            lines += [[f"{item}:"], *([user, ratings[user, item], "2005-01-01"] for user in rated)]
    return lines, [(*pair, float(ratings[pair])) for pair in order if pair in ratings]


def random_file(chance, layout):
    pairs = itertools.product(map(str, range(1, 12)), map(str, range(100, 112)))
    lines, rows = written(
        {pair: str(chance.randint(1, 5)) for pair in chance.sample(list(pairs), 50)}, layout
    )
    return "".join(",".join(line) + chance.choice(["\n", "\r\n", "\n\n"]) for line in lines).encode(), rows


@pytest.mark.parametrize("layout", ["matrix", "lists", "baskets", "netflix"])
def test_fuzz_what_is_written_comes_back(read, block_bytes, layout):
    def attempt(chance):
        content, rows = random_file(chance, layout)
        block_bytes(chance.choice([7, 60, 10_000]))
        # Lines that are nearly all of one length are not taken for lists unasked.
        lengths = Counter(line.count(b",") for line in content.split())
        is_even = layout == "lists" and (len(lengths) < 3 or max(lengths.values()) > 0.8 * lengths.total())
        assert read(content, layout=layout if is_even or layout == "baskets" else None).rows == rows

    fuzz(attempt, 8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("layout", ["matrix", "lists", "baskets", "netflix"])
def test_fuzz_a_damaged_layout_gives_rows_or_a_named_error(block_bytes, layout):
    def attempt(chance):
        words = [b",", b":", b'"', b"\n", b" ", b"[", b"]", b"|", b"99", b"1e999", b"user", b"\xc3"]
        content = mutated(random_file(chance, layout)[0], chance, words)
        block_bytes(chance.choice([50, 10_000]))
        try:
            frame = dpmf.read_ratings(
                io.BytesIO(content), layout=chance.choice([None, "matrix", "lists", "baskets"])
            )
        except ValueError as error:
            return str(error).startswith("the file")
        return len(frame) > 0 and not frame.isna().any(axis=None)

    assert all(fuzz(attempt, 30))
