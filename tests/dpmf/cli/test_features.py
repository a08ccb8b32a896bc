"""--std, and the files of features."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf

FILMS = pd.DataFrame(
    {
        "tags": [["odd", "dark drama"] if n % 2 else ["even"] for n in range(42)],
        "length": [np.nan if n % 5 == 0 else 800.5 + 10 * n for n in range(42)],
    },
    pd.Index(["Heat", "Alien", *(f"i{n}" for n in range(2, 42))], name="item"),
)
AS_TEXT = FILMS.assign(tags=FILMS["tags"].str.join("|"))
TRAIN = "train ratings.csv -o new.npz --solver gibbs -k 4 --epochs 10 --rank-by rating --item-features"

WRITERS = {
    "csv": AS_TEXT.to_csv,
    "lists as text": FILMS.to_csv,
    "row numbers": AS_TEXT.reset_index().to_csv,
    "row numbers and a sku": AS_TEXT.reset_index(names="sku").to_csv,
    "ids last": lambda path: AS_TEXT.reset_index()[["tags", "length", "item"]].to_csv(path, index=False),
    "ids unnamed": AS_TEXT.rename_axis(None).to_csv,
    "no header": lambda path: AS_TEXT[["length", "tags"]].to_csv(path, sep="\t", header=False, na_rep="NA"),
    "european": lambda path: AS_TEXT.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "colons": lambda path: Path(path).write_text(
        AS_TEXT[["length", "tags"]].to_csv(header=False).replace(",", "::")
    ),
    "blank rows": lambda path: Path(path).write_text("Films\n\n" + AS_TEXT.to_csv() + ",,\n"),
    "totals": lambda path: Path(path).write_text(AS_TEXT.to_csv() + "Total,,999\n"),
    "thousands": lambda path: AS_TEXT[["length", "tags"]].to_csv(path, float_format="{:,.2f}".format),
    "gzip": lambda path: Path(path).write_bytes(gzip.compress(AS_TEXT.to_csv().encode())),
    "parquet": FILMS.to_parquet,
    "parquet, ids in a column": FILMS.reset_index().to_parquet,
    "excel": lambda path: AS_TEXT.to_excel(Path(path).open("wb"), engine="openpyxl"),  # noqa: SIM115
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_file_gives_the_model_of_the_frame(form, run):
    WRITERS[form]("films")
    assert "42 items with the features" in run(f"{TRAIN} films").err
    expected = dpmf.Recommender(solver="gibbs", factors=4, epochs=10, rank_by="rating")
    expected.fit(dpmf.read_ratings("ratings.csv"), item_features=FILMS)
    np.testing.assert_array_equal(dpmf.load("new.npz").item_factors_, expected.item_factors_)


@pytest.mark.parametrize(
    ("content", "names"),
    [("n1,Western\n", "'column 2'"), ("sku,2019\n", "'2019'"), ("what,genre\n", "'genre'")],
)
def test_a_header_is_told_from_a_first_row(content, names, run):
    Path("films").write_text(content + "Heat,Action\nAlien,Comedy\ni2,Comedy\n")
    count = 4 if "column" in names else 3
    assert f"{count} items with the features {names}" in run(f"{TRAIN} films").err


def test_every_command_for_lists_takes_a_new_user(run):
    people = "user,club\nalice,even\n" + "".join(
        f"u{n},{'odd' if n % 2 else 'even'}\n" for n in range(2, 100)
    )
    Path("people.csv").write_text(people)
    Path("new.csv").write_text("user,club\nzoe,odd\n")
    run("train ratings.csv -o new.npz --user-features people.csv")
    items = run("recommend new.npz --user zoe -n 5 --user-features new.csv").table["item"]
    users = run("similar-users new.npz --user zoe -n 1 --user-features new.csv").table["similar"]
    assert all(item == "Alien" or int(item[1:]) % 2 for item in items)
    assert len(users) == 1
    assert (
        run("recommend-users new.npz --item i3 --among zoe --user-features new.csv").table["user"][0] == "zoe"
    )


def test_an_item_can_be_added_for_one_command(run):
    AS_TEXT[:40].to_csv("films.csv")
    AS_TEXT[40:].to_csv("later.csv")
    Path("pairs.csv").write_text("user,item\nalice,i40\nalice,i41\nalice,unheard\n")
    assert run("train ratings.csv -o new.npz --item-features films.csv").status == 0
    saved = Path("new.npz").read_bytes()
    table = run("predict new.npz pairs.csv --std --item-features later.csv").table
    np.testing.assert_allclose(table["prediction"], [4.5, 1.5, 3], atol=0.5)
    assert 0.35 < table["std"][0] < 0.55 < 1.3 < table["std"][2]
    assert (
        run("recommend new.npz --user alice --among i40 --item-features later.csv").table["item"][0] == "i40"
    )
    assert len(run("similar new.npz --item i41 --item-features later.csv").table) == 10
    assert Path("new.npz").read_bytes() == saved


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("item,x\nHeat,1\nHeat,2\n", "--item-features has 1 repeated id ('Heat')"),
        ("item,x\n1,1\n2,2\n", "no id of --item-features matches any item"),
        ("item,x\nHeat,1\n,2\n", "films, line 3: the item in column 'item' is missing"),
        ("item,x\nHeat,1\nAlien,2,3\ni2,1\n", "films, line 3: 3 values where the table has 2"),
        ("Heat\nAlien\n", "found one column"),
        ("", "empty"),
    ],
)
def test_a_bad_file_gets_one_line(content, message, run):
    Path("films").write_text(content)
    result = run(f"{TRAIN} films -q")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert message in result.err


def test_the_advice_for_a_model_with_no_spread_works(run):
    run("train ratings.csv -o new.npz --l2 0.1")
    assert "train with --solver gibbs" in run("predict new.npz test.csv --std").err
    run("train ratings.csv -o new.npz --solver gibbs")
    table = run("predict new.npz test.csv --std").table
    assert list(table) == ["user", "item", "prediction", "std"]
    np.testing.assert_allclose(
        table["std"], dpmf.load("new.npz").predict(table, return_std=True)[1], rtol=1e-6
    )
