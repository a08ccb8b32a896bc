"""Lists of several batches."""

import io
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._cli import main

USERS, ITEMS = 1500, 300


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("shop"), np.random.default_rng(0)
    users = rng.integers(USERS, size=15_000)
    items = (users % 10 * 30 + rng.zipf(1.3, len(users))) % ITEMS
    log = (
        pd.DataFrame({"user": users, "item": items}).astype(str).assign(time=1.7e9 + 600 * np.arange(15_000))
    )
    model = dpmf.Recommender(factors=4, epochs=2, threads=1).fit(log)
    model.save(folder / "model.npz")
    # Two users and two items are unknown, in the first rows and in the last.
    pairs = pd.DataFrame(rng.integers([USERS, ITEMS], size=(15_000, 2)), columns=["user", "item"]).astype(str)
    pairs = pairs[pairs["user"].isin(model.users_) & pairs["item"].isin(model.items_)]
    pairs.iloc[[0, -1]] = [["first", "unsold"], ["last", "unmade"]]
    pairs.to_csv(folder / "pairs.csv", index=False)
    catalogue = pd.DataFrame({"item": model.items_, "kind": np.arange(len(model.items_)) % 7})
    catalogue.to_csv(folder / "items.csv", index=False)
    return folder, model, pairs, dpmf.Rules(catalogue, at_most={"kind": 2}, variety=0.2, columns=["kind"])


CALLS = {
    "recommend": lambda model, *_: model.recommend(),
    "recommend --next --include-rated": lambda model, *_: model.recommend_next(exclude_rated=False),
    "recommend --again -n 2000000000": lambda model, *_: model.recommend_again(n=ITEMS),
    "recommend --among-pairs pairs.csv": lambda model, pairs, _: model.recommend(candidates=pairs),
    "recommend --exclude-pairs pairs.csv": lambda model, pairs, _: model.recommend(exclude=pairs),
    "recommend --catalogue items.csv --at-most kind=2 --variety 0.2 --columns kind": (
        lambda model, _, rules: model.recommend(rules=rules)
    ),
    "recommend-users -n 50": lambda model, *_: model.recommend_users(n=50),
    "similar -n 50": lambda model, *_: model.similar_items(n=50),
    "similar-users": lambda model, *_: model.similar_users(),
}


@pytest.mark.parametrize("line", CALLS)
@pytest.mark.filterwarnings("ignore:the model does not know")
def test_the_rows_are_those_of_one_call(run, shop, monkeypatch, line):
    monkeypatch.chdir(shop[0])
    printed, whole = run(f"{line} model.npz").table, CALLS[line](*shop[1:])
    assert len(whole) > 5000
    pd.testing.assert_frame_equal(printed, whole, check_dtype=False, atol=1e-6)


def test_each_warning_comes_once(run, shop, monkeypatch):
    monkeypatch.chdir(shop[0])
    items, users = run("recommend model.npz --among-pairs pairs.csv -q").err.splitlines()
    assert "2 items" in items
    assert "2 users" in users


def test_no_list_is_a_header_alone(run):
    assert run("similar-users model.npz --user nobody").out == "user,similar,score\n"


def test_a_terminal_gets_one_table(shop, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["similar-users", str(shop[0] / "model.npz")]) == 0
    header, *rows = terminal.getvalue().splitlines()
    assert len(rows) == 10 * len(shop[1].users_)
    assert {len(row) for row in rows} == {len(header)}


def peak_bytes(words, output, monkeypatch):
    monkeypatch.setattr(sys, "stdout", output)
    tracemalloc.start()
    try:
        return main(words), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_rows(shop, tmp_path, monkeypatch):
    words = ["similar-users", str(shop[0] / "model.npz"), "-n"]
    with Path(tmp_path, "lists.csv").open("w") as output:
        short, long = (peak_bytes([*words, n], output, monkeypatch) for n in ("200", "600"))
    assert short[0] == long[0] == 0
    assert long[1] < 1.5 * short[1]


def test_the_first_rows_come_before_the_rest_is_made(shop, monkeypatch):
    class Full(io.StringIO):
        def flush(self):
            raise OSError("no room")

    monkeypatch.setattr(sys, "stdout", output := Full())
    assert main(["similar-users", str(shop[0] / "model.npz"), "-n", "1000000"]) == 1
    assert USERS < output.getvalue().count("\n") < 10 * USERS
