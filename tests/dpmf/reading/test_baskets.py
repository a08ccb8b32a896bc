"""Lines of items with no user."""

import io
import json

import pandas as pd
import pytest
from fuzzing import fuzz, mutated
from workbook_files import ods, xls, xlsx

import dpmf

WORDS = [
    ["whole milk"],
    ["rye bread", "whole milk", "jam"],
    ["jam", "tea"],
    ["whole milk", "tea", "7 Up", "jam"],
]
WORDS += [["jam", "rye bread"]]
NUMBERS = [[0, 1, 2, 3], [30, 31], [30, 45, 2], [31], [2, 30, 45, 46, 31], [45, 31, 30]]
HEADER = ["Item 1", "Item 2", "Item 3", "Item 4"]
ADVICE = 'layout="baskets"'


def pairs(baskets):
    return [(str(user), str(item)) for user, items in enumerate(baskets, 1) for item in items]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def padded(rows, filler=""):
    return [row + [filler] * (max(map(len, rows)) - len(row)) for row in rows]


FORMS = {
    "ragged": lines(WORDS),
    "semicolons": lines(WORDS, ";"),
    "spaced": lines(WORDS, ", "),
    "padded": lines(padded(WORDS)),
    "header": lines(padded([HEADER, *WORDS])),
    "short header": lines([HEADER[:2], *WORDS]),
    "counted": lines(padded([["Item(s)", *HEADER], *([len(items), *items] for items in WORDS)])),
    "pandas": pd.DataFrame(padded(WORDS, None)).to_csv(index=False),
    "xlsx": xlsx(Data=WORDS),
    "xls": xls(Data=[HEADER, *WORDS]),
    "ods": ods(Data=WORDS),
    "json": json.dumps(WORDS),
    "padded json": json.dumps(padded(WORDS, None)),
    "parquet": pd.DataFrame(padded(WORDS, None), columns=HEADER).to_parquet(),
}
OTHER_FORMS = {
    "title": lines([["Sales in May"], [], HEADER, *WORDS]),
    "joined": lines([HEADER, *WORDS[:2], [], HEADER, *WORDS[2:]]),
    "any order": lines([HEADER[::-1], *WORDS]),
    "excel's hint": "sep=;\n" + lines(WORDS, ";"),
    "index": pd.DataFrame(padded(WORDS, None)).to_csv(),
    "one name": lines([["items"], *WORDS]),
    "with an id": lines([["TID", "items"], *([f"t{n}", *items] for n, items in enumerate(WORDS))]),
    "quoted": "".join(f'"{line}"\n' for line in lines(WORDS).splitlines()),
    "one cell": xlsx(Data=[[", ".join(items)] for items in WORDS]),
    "json lines": "\n".join(map(json.dumps, WORDS)),
    "python": repr(WORDS),
    "python lines": "\n".join(map(repr, WORDS)),
    "list column": pd.DataFrame({"bought": WORDS}).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS | OTHER_FORMS)
def test_each_line_is_a_user(read, form):
    assert read((FORMS | OTHER_FORMS)[form], layout="baskets").rows == pairs(WORDS)


@pytest.mark.parametrize("form", FORMS)
def test_baskets_are_named_and_not_read_as_a_table(refusal, form):
    assert ADVICE in refusal(FORMS[form])


@pytest.mark.parametrize(
    "content",
    [
        lines(NUMBERS, " ").replace("\n", " \n"),
        "@CONVERTED_FROM_TEXT\n@ITEM=1=tea, green\n# 6 baskets\n" + lines(NUMBERS, " "),
        lines(NUMBERS, " -1 ").replace("\n", " -1 -2\n"),
        "Retail baskets\n" + lines(NUMBERS, " "),
        lines([[len(items), *items] for items in NUMBERS], " "),
        lines(padded([[0, 1, 2, 3, 4], *NUMBERS])),
        xlsx(Data=NUMBERS),
        json.dumps([[], *NUMBERS]),
    ],
    ids=["fimi", "spmf", "sequences", "title", "counts", "pandas", "sheet", "json"],
)
def test_baskets_of_numbers(read, content):
    assert read(content, layout="baskets").rows == pairs(NUMBERS)


@pytest.mark.parametrize("content", [lines(NUMBERS, " "), lines(padded(NUMBERS)), xlsx(Data=NUMBERS)])
def test_baskets_of_numbers_are_named(refusal, content):
    assert ADVICE in refusal(content)


@pytest.mark.parametrize(
    "baskets",
    [
        [["item1", "item2"], ["item7"]],
        [["beer"], ["tea", "jam"]],
        [["tea", "jam"], ["product"], ["jam", "product"]],
    ],
)
def test_items_named_like_columns_are_no_header(read, baskets):
    result = read(lines(baskets), layout="baskets")
    assert (result.rows, result.notes) == (pairs(baskets), "")


def test_an_unknown_header_can_be_declared(read):
    assert read(lines([["erster", "zweiter"], *WORDS]), layout="baskets", header=True).rows == pairs(WORDS)
    assert read(lines([HEADER, *WORDS]), layout="baskets", header=False).rows == pairs([HEADER, *WORDS])


def test_a_doubtful_first_line_is_named(read):
    result = read(lines([["Sales in May"], *WORDS * 3]), layout="baskets")
    assert "line 1: took 'Sales in May' for a basket; if it is a title or a header" in result.notes
    result = read(lines([["V1", "V2"], *WORDS]), layout="baskets")
    assert (result.rows, "took 'V1', 'V2' for a header" in result.notes) == (pairs(WORDS), True)
    assert read(lines([HEADER, *WORDS * 3]), layout="baskets").notes == ""


def test_lists_that_start_with_items_are_named(read):
    assert ADVICE in read(lines(WORDS[1:]), layout="lists").notes
    assert ADVICE in read(lines(NUMBERS, " "), layout="lists").notes
    assert ADVICE in read("30 31 45\n31 30\n45 30 31 77\n").notes
    assert read("1 2 3\n2 1\n3 1 2 4\n", layout="lists").notes == ""


def test_baskets_of_one_size_are_named(refusal):
    assert ADVICE in refusal("tea,jam,ham\njam,ham,tea\nham,tea,egg\n")
    assert ADVICE in refusal("Item 1,Item 2\ntea,jam\nham,egg\n")


@pytest.mark.parametrize(
    "text", ["1,2,3\n2,3,1\n3,1,2\n1,3,2\n", "ann,bob\nbob,ann\n", "ann,bob,yes\nbob,ann,no\n"]
)
def test_users_who_are_items_too_are_no_baskets(read, text):
    assert [row[:2] for row in read(text).rows] == [tuple(it.split(",")[:2]) for it in text.split()]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("user,item,rating\nann,tea,5\n", "line 1: 'user' names users"),
        ("tea,jam,ham\n1,0,1\n0,0,1\n1,1,0\n", 'layout="matrix"'),
        ("whole milk\n" * 300 + "tea,jam\n", "line 301: spaces seem to separate the items"),
        ('[["tea"], [["jam", 2]]]', 'record 2: \'["jam", "2"]\' is no id'),
        ("Item 1,Item 2\n", "no rows"),
    ],
    ids=["users", "one-hot", "late comma", "nested", "header alone"],
)
def test_what_is_no_baskets_is_refused(refusal, content, cause):
    assert cause in refusal(content, layout="baskets")


def test_an_unknown_separator_is_asked_for(read):
    assert "one item each; if they hold several, set separator=" in read("a^b\nc^d\n", layout="baskets").notes
    assert read("a^b\nc\n", layout="baskets", separator="^").rows == pairs(["ab", "c"])


@pytest.mark.filterwarnings("ignore:.*one item each")
@pytest.mark.parametrize("write", [lambda rows: lines(rows).encode(), lambda rows: xlsx(Data=rows)])
def test_the_numbers_run_on_through_a_folder(tmp_path, block_bytes, write):
    block_bytes(16)
    for number, rows in enumerate([WORDS[:1], [], [HEADER, *WORDS[1:4]], WORDS[4:]]):
        (tmp_path / f"part-{number}").write_bytes(write(rows))
    frame = dpmf.read_ratings(tmp_path, layout="baskets")
    assert list(frame.itertuples(index=False, name=None)) == pairs(WORDS)


def test_a_folder_of_baskets_is_named(tmp_path):
    for number in range(2):
        (tmp_path / f"part-{number}.csv").write_text(FORMS["padded"])
    with pytest.raises(ValueError, match=ADVICE):
        dpmf.read_ratings(tmp_path)


def test_a_basket_may_be_longer_than_a_row():
    frame = dpmf.read_ratings(io.BytesIO(lines([range(7, 40_007), [7]], " ").encode()), layout="baskets")
    assert frame["user"].value_counts().to_dict() == {"1": 40_000, "2": 1}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fuzz_damaged_baskets_give_rows_or_a_named_error():
    texts = [it.encode() for it in (FORMS | OTHER_FORMS).values() if isinstance(it, str)]
    words = [b",", b'"', b"\n", b" ", b"[", b"]", b"[]", b"Item 1", b"items", b"0", b"-2", b"# ", b"\\ud83d"]

    def attempt(chance):
        content = mutated(chance.choice(texts), chance, words)
        options = {"layout": chance.choice([None, "baskets"]), "header": chance.choice([None, True, False])}
        try:
            frame = dpmf.read_ratings(io.BytesIO(content), **options)
        except ValueError as error:
            return str(error).startswith("the file")
        return len(frame) > 0 and not frame.isna().any(axis=None)

    assert all(fuzz(attempt, 40))
