"""The examples of the guide run, in order, and the reference covers the public names."""

import re
from pathlib import Path

import pytest

import dpmf

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.filterwarnings("error")
def test_the_examples_run(planted, tmp_path, monkeypatch):
    ratings = planted(users=150, items=80, count=4000)
    users = ratings["user"].map(lambda n: {0: "alice", 1: "bob"}.get(n, f"user {n}"))
    items = ratings["item"].map(lambda n: {0: "Heat", 1: "Alien", 2: "Up"}.get(n, f"film {n}"))
    stars = ratings["rating"].round().clip(1, 5)
    ratings.assign(user=users, item=items, rating=stars).to_csv(tmp_path / "ratings.csv", index=False)
    genres = ["Crime|Drama", "Comedy", "Drama"]
    films = [f"{name},{1950 + at},{genres[at % 3]}\n" for at, name in enumerate(items.unique())]
    (tmp_path / "films.csv").write_text("".join(["item,year,genres\n", *films]))
    monkeypatch.chdir(tmp_path)
    names = {}
    pages = (DOCS / "guide.md").read_text() + (DOCS / "lists.md").read_text()
    for example in re.findall(r"```python\n(.*?)```", pages, re.DOTALL):
        exec(example, names)
    assert list(names["top"]["user"]) == ["alice"] * 10
    assert names["error"] < 0.8 * stars.std()
    assert "carol" in dpmf.load("model.npz").users_


def test_the_reference_has_every_public_name():
    reference = (DOCS / "python.md").read_text()
    for name in [*dpmf.__all__, *dir(dpmf.Recommender)]:
        assert name.startswith("_") or re.search(rf"`(dpmf\.)?{name}\b", reference), name
