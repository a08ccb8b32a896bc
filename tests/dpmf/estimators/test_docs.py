"""The examples of the guide run, in order, and the reference covers the public names."""

import inspect
import re
from pathlib import Path

import pytest

import dpmf
from dpmf._native import OPTIONS

DOCS = Path(__file__).parents[3] / "docs"
PUBLIC = {name: getattr(dpmf, name) for name in dpmf.__all__}
PARAMETERS = dpmf.Recommender().get_params()
MEMBERS = {
    f"{estimator.__name__}.{name}": getattr(estimator, name)
    for estimator in (dpmf.MatrixFactorization, dpmf.Recommender)
    for name in dir(estimator)
    if not name.startswith("_") and name not in PARAMETERS
}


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
    pages = "".join((DOCS / f"{name}.md").read_text() for name in ("guide", "lists", "rules", "updates"))
    for example in re.findall(r"```python\n(.*?)```", pages, re.DOTALL):
        exec(example, names)
    assert list(names["top"]["user"]) == ["alice"] * 10
    assert names["error"] < 0.8 * stars.std()
    assert "carol" in dpmf.load("model.npz").users_


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^\.\. auto\w+:: dpmf\.(.+)$", (DOCS / "api.md").read_text(), re.MULTILINE))
    inherited = {name.replace("MatrixFactorization.", "Recommender.") for name in listed}
    assert listed | inherited == {*PUBLIC, *MEMBERS}


def described_arguments(documented):
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    entries = re.findall(r"^    \**(\w+): (.*(?:\n {8}.*)*)", section[1] if section else "", re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


@pytest.mark.parametrize("name", [*PUBLIC, *MEMBERS])
def test_a_docstring_has_each_parameter_with_its_default(name):
    documented = (PUBLIC | MEMBERS)[name]
    assert documented.__doc__, "the reference leaves out a name that has no docstring"
    if not callable(documented) or documented is dpmf.DivergenceError:
        return
    described = described_arguments(documented)
    if documented is dpmf.Recommender:
        described = described_arguments(dpmf.MatrixFactorization) | described
    signature = inspect.signature(documented)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert set(described) == {each.name for each in parameters}
    for each in parameters:
        if each.default is not each.empty:
            value = f'"{each.default}"' if isinstance(each.default, str) else str(each.default)
            value = re.escape(value.removesuffix(".0"))
            assert re.search(rf"Default {value}\.(?!\d)|{value} \(default", described[each.name]), each.name
    if inspect.isfunction(documented) and signature.return_annotation not in ("None", None):
        assert "Returns:" in documented.__doc__


def test_the_table_of_options_has_all_that_are_not_parameters():
    table = (DOCS / "python.md").read_text().partition("### Options")[2].partition("\n#")[0]
    listed = re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)
    assert set(listed) == {*OPTIONS, "picks"} - {*PARAMETERS, "seed"}
