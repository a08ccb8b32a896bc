"""What a command writes as CSV is no formula, and reads back as the same ids."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of ids that look damaged

WRITTEN = {
    **{id_: f"'{id_}" for id_ in ["=1+1", "+1", "-x", "@a", "\tx", "\rx", " =1", "=1 ", "'=x", "''=x"]},
    **{id_: id_ for id_ in ["'Til Tuesday", "'", "007", "-5", "'-5", " x ", 'a"b', "a;b", "a\nb", "a\r\nb"]},
}


def rows_of(ids):
    return pd.DataFrame({"user": ids, "item": ids[::-1], "rating": np.arange(len(ids)) % 5 + 1.0})


def pairs(frame):
    return sorted(zip(frame["user"], frame["item"], strict=True))


def users_in(text):
    return [row[0] for row in csv.reader(io.StringIO(text, newline=""))][1:]


def split(run, ids, flags=""):
    rows_of(ids).to_parquet("in.parquet")
    assert run(f"split in.parquet --train a.csv --test b.csv {flags}").status == 0
    return [user for name in ("a.csv", "b.csv") for user in users_in(Path(name).read_bytes().decode())]


@pytest.mark.parametrize(("flags", "expected"), [("", WRITTEN.values()), ("--raw-ids", WRITTEN)])
def test_how_ids_are_written(run, flags, expected):
    assert sorted(split(run, list(WRITTEN), flags)) == sorted(expected)
    assert users_in(run(f"predict model.npz in.parquet {flags}").out) == list(expected)


def test_split_quotes_all_text_and_no_number(run):
    Path("in.csv").write_text("user,item,rating\n" + "007,-5,-1.5\n" * 5)
    assert run("split in.csv --train a.csv --test b.csv").status == 0
    assert Path("b.csv").read_text() == '"user","item","rating"\n"007","-5",-1.5\n'


@pytest.mark.parametrize("seed", range(8))
def test_random_ids_come_back(run, seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr("dpmf._reading.files.CHUNK_BYTES", 101)  # so that blocks end within values
    rng, letters = np.random.default_rng(seed), [*"'''=+-@ \t\r\n\",;|\\.07xé\xa0"]
    drawn = ("".join(rng.choice(letters, rng.integers(1, 6))) for _ in range(500))
    ids = [*WRITTEN, *filter(str.strip, drawn)]  # a blank id is a missing one
    written = split(run, ids)
    assert not [cell for cell in written if re.match(r"\s*([=+@]|-(?![\d.]+\Z))|[\t\r]", cell)]
    assert pairs(dpmf.read_ratings(["a.csv", "b.csv"])) == pairs(rows_of(ids))
    Path("out.csv").write_bytes(run("predict model.npz in.parquet").out.encode())
    assert pairs(dpmf.read_ratings("out.csv", rating_column=False)) == pairs(rows_of(ids))


def test_printed_lists_can_be_excluded(run):
    dpmf.MatrixFactorization(factors=2, l2=0.1, epochs=1).fit(rows_of(list(WRITTEN))).save("model.npz")
    shown = run("recommend model.npz -n 5")
    Path("shown.csv").write_bytes(shown.out.encode())
    later = run("recommend model.npz -n 100 --exclude-pairs shown.csv").table
    assert sorted(pairs(shown.table) + pairs(later)) == pairs(run("recommend model.npz -n 100").table)


@pytest.mark.parametrize("header", ["item,name\n", ""])
def test_the_ids_of_a_catalogue(run, header):
    dpmf.MatrixFactorization(factors=2, l2=0.1, epochs=1).fit(rows_of(["=a", "'=c", "b"])).save("model.npz")
    Path("items.csv").write_text(f"{header}'=a,plain\n''=c,marked\n")
    column = "name" if header else "'column 2'"
    lists = run(f"similar model.npz --item b --catalogue items.csv --columns {column} --raw-ids").table
    assert dict(lists.iloc[:, [1, 3]].to_numpy()) == {"=a": "plain", "'=c": "marked"}


@pytest.mark.parametrize("text", ["user,'=b,c\n'=a,4,\nd,,5\n", "'=a,'=b\nd,c\n"])
def test_other_layouts_of_text(text):
    frame = dpmf.read_ratings(io.BytesIO(text.encode()), layout="matrix" if "user" in text else "lists")
    assert pairs(frame) == [("=a", "=b"), ("d", "c")]


@pytest.mark.parametrize("name", ["in.parquet", "in.json", "in.xlsx"])
def test_other_formats_keep_their_apostrophes_even_beside_text(tmp_path, name):
    frame, path, text = rows_of(["'=a", "'b"]), tmp_path / name, tmp_path / "in.csv"
    if path.suffix == ".json":
        frame.to_json(path, orient="records")
    else:
        (frame.to_parquet if path.suffix == ".parquet" else frame.to_excel)(path, index=False)
    text.write_text("user,item,rating\n'=c,''=d,+1\n")
    assert pairs(dpmf.read_ratings(path)) == pairs(frame)
    for paths in [path, text], [text, path]:
        assert pairs(dpmf.read_ratings(paths)) == [*pairs(frame), ("=c", "'=d")]


def test_an_id_that_is_written_both_ways_gets_a_warning():
    with pytest.warns(UserWarning, match="1 user written both ways"):
        frame = dpmf.read_ratings(io.BytesIO(b"user,item,rating\n=a,x,1\n'=a,y,2\n"))
    assert frame["user"].tolist() == ["=a", "=a"]
