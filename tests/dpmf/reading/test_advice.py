"""The advice in a message works when followed, as keywords and as flags."""

import gzip
import io
import re
import shlex
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import fields
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from dpmf._cli import main
from dpmf._reading.source import Options

ROWS = [("ann", "Heat", 4.0), ("bob", "Up", 2.0), ("ann", "Up", 1.0)]
EVENTS = [row[:2] for row in ROWS]
BODY = "ann,Heat,4\nbob,Up,2\nann,Up,1\n"
PLAIN = "user,item,rating\n" + BODY


def each_line(form):
    return "".join(form.format(*line.split(",")) + "\n" for line in BODY.splitlines())


def two_sheets():
    with pd.ExcelWriter(saved := io.BytesIO()) as book:
        for name in ("May", "June"):
            pd.read_csv(io.StringIO(PLAIN)).to_excel(book, sheet_name=name, index=False)
    return saved.getvalue()


def two_members():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name in ("may.csv", "june.csv"):
            archive.writestr(name, PLAIN)
    return saved.getvalue()


def two_tables():
    with TemporaryDirectory() as folder:
        with closing(sqlite3.connect(path := Path(folder, "shop.db"))) as connection:
            for name in ("may", "june"):
                pd.read_csv(io.StringIO(PLAIN)).to_sql(name, connection, index=False)
        return path.read_bytes()


def numbered(user, item, rating):
    return {"user_column": user, "item_column": item, "rating_column": rating}


# The file, the options that get the message, the options that it advises, and the rows that those give.
KINDS = "user,item,event\n" + each_line("{},{},k{}")
CASES = [
    (BODY.replace(",", "^"), {}, {"separator": "^"}, ROWS),
    (each_line("{}\t{} {}"), {}, {"separator": " "}, ROWS),
    (
        ("user,item,rating,by\n" + each_line("{},{},{},\u00e9")).encode() + b",,,\xff",
        {},
        {"encoding": "latin-1"},
        ROWS,
    ),
    (PLAIN.replace(",4", ',"4,000"'), {}, {"decimal": ","}, ROWS),
    (two_sheets(), {}, {"sheet": "May"}, ROWS),
    (two_members(), {}, {"member": "may.csv"}, ROWS),
    (gzip.compress(PLAIN.encode()), {"max_bytes": 20}, {"max_bytes": 1000}, ROWS),
    (PLAIN + "ann,Up,1\n", {}, {"repeats": "last"}, ROWS),
    (PLAIN + "cy,Up,99\n", {}, {"unrated": 99}, ROWS),
    ("a,b,c,d\n" + each_line("x,{},{},{}"), {}, {"user_column": "b", "item_column": "c"}, ROWS),
    ("user,movie,book,rating\n" + each_line("{},x,{},{}"), {}, {"item_column": "book"}, ROWS),
    ("user,item,a,b\n" + each_line("{},{},7,{}"), {}, {"rating_column": "b"}, ROWS),
    ("user,item,a,b\n" + each_line("{},{},7,{}"), {}, {"rating_column": False}, EVENTS),
    ("user,item,a,b\n" + each_line("{},{},7,{}"), {}, {"weight_column": "b"}, ROWS),
    ("user,item,views,clicks\n" + each_line("{},{},7,{}"), {}, {"weight_column": False}, EVENTS),
    ("user,item,plays\nann,Heat,3\nbob,Up,many\nann,Up,1\n", {}, {"weight_column": False}, EVENTS),
    (each_line("{},{},bought,{},0"), {}, {"rating_column": 4}, ROWS),
    (each_line("{},{},bought,{},0"), {}, {"rating_column": False}, EVENTS),
    (each_line("{2},{0},{1}"), {}, numbered(2, 3, 1), ROWS),
    (each_line("a,b,c,d,{},{},{}"), {}, numbered(5, 6, 7), ROWS),
    (
        "user,item,rating,time\n" + each_line("{},{},{},soon"),
        {"time_column": True},
        {"time_column": False},
        ROWS,
    ),
    ("x,y\n1,2\n", {}, {"header": False}, [("x", "y"), ("1", "2")]),
    ("ann,Heat,Up\nbob,Up\n", {}, {"layout": "lists"}, [EVENTS[0], EVENTS[2], EVENTS[1]]),
    ("ann" + f",{'x' * 70_000}" * 2, {}, {"layout": "lists"}, [("ann", "x" * 70_000)] * 2),
    (
        "Up,Heat,Jaws\nJaws\nJaws,Up\n",
        {},
        {"layout": "baskets"},
        list(zip("111233", ["Up", "Heat", "Jaws", "Jaws", "Jaws", "Up"], strict=True)),
    ),
    ("7,4,0,0,0,0,0\n8,0,2,0,0,0,0\n", {}, {"layout": "matrix"}, [("7", "1", 4), ("8", "2", 2)]),
    ("who,a,b,c\nann,4,,\nbob,,2,\n", {}, {"layout": "matrix"}, [("ann", "a", 4), ("bob", "b", 2)]),
    ("user,a,b\nann,4,2\n", {}, {"layout": "matrix"}, [("ann", "a", 4), ("ann", "b", 2)]),
    ("user,items\nann,[1 2]\n", {}, {"layout": "rows"}, [("ann", "[1 2]")]),
    (",a,b\nann,0,1\n", {}, {"unrated": False}, [("ann", "a", 0), ("ann", "b", 1)]),
    (two_tables(), {}, {"table": "june"}, ROWS),
    (KINDS, {}, {"kind_column": False}, EVENTS),
    (KINDS, {}, {"kind_weights": {f"k{rating:g}": rating for *_, rating in ROWS}}, ROWS),
]
every_case = pytest.mark.parametrize(
    ("content", "given", "advised", "rows"),
    CASES,
    ids=[f"{n}-{'-'.join(case[2])}" for n, case in enumerate(CASES)],
)


@every_case
def test_advised_keywords_work(read, content, given, advised, rows):
    try:
        message = read(content, **given).notes
    except ValueError as error:
        message = str(error)
    for name, value in advised.items():
        assert f"{name}={'False' if value is False else ''}" in message
    assert (
        read(
            content,
            ["weight"] * bool(advised.get("weight_column") or advised.get("kind_weights")),
            **given | advised,
        ).rows
        == rows
    )


def flags(options):
    words = {
        "unrated=False": "--unrated none",
        "separator= ": "--separator space",
        "time_column=True": "--by time",
    }
    for name, given in options.items():
        value = ",".join(f"{kind}={x}" for kind, x in given.items()) if isinstance(given, dict) else given
        flag = (
            f"--no-{name.removesuffix('_column')}"
            if value is False
            else f"--{name.replace('_', '-')} {value}"
        )
        yield words.get(f"{name}={value}", flag)


@every_case
def test_advised_flags_work(tmp_path, monkeypatch, capsys, content, given, advised, rows):
    def split(options):
        line = f"split in --train a.csv --test b.csv --test-size 0.5 --force {' '.join(flags(options))}"
        main(shlex.split(line))
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
    message = split(given)
    assert not re.search(r"[a-z]=", message)
    for flag in flags(advised):
        assert flag.split()[0] in message
    assert re.search(rf"^Read {len(rows)} ", split(given | advised), re.MULTILINE)


def test_every_option_is_advised_somewhere():
    assert {name for case in CASES for name in case[2]} == {field.name for field in fields(Options)}


@pytest.mark.parametrize("order", list(permutations(["user", "item", "rating", "date"])), ids="-".join)
def test_numbering_the_columns_settles_any_order(read, order):
    cells = {"user": "{0}", "item": "{1}", "rating": "{2}", "date": "2024-01-31"}
    text = each_line(",".join(cells[kind] for kind in order))
    assert (
        read(text, **numbered(*(order.index(role) + 1 for role in ("user", "item", "rating")))).rows == ROWS
    )


@pytest.mark.parametrize(
    ("broken", "advice", "mended"),
    [
        ("cy,Good, Bad,3", "needs quotes", 'cy,"Good, Bad",3'),
        ('cy,"12" mix",3', 'each quote inside it as ""', 'cy,"12"" mix",3'),
        ("cy,Up", "complete the row", "cy,Up,3"),
        ("cy,Up,five", "leave it empty", "cy,Up,"),
    ],
)
def test_advised_edits_work(read, refusal, broken, advice, mended):
    assert advice in refusal(PLAIN + broken)
    assert read(PLAIN + mended).rows[:3] == ROWS
