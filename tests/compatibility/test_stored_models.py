"""What users stored with a release opens whole, and answers as it did."""

import functools
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
import released_models
import releases

import dpmf


def case(path):
    unreadable = pd.__version__.startswith("2.2.") and b"ArrowStringArray" in path.read_bytes()
    reason = "this pickle holds pandas 3's own text arrays, which pandas 2.2 fails on before dpmf sees them"
    marks = pytest.mark.skipif(unreadable, reason=reason)
    return pytest.param(path, marks=marks, id=f"{path.parent.name}/{path.name}")


PATHS = [
    path for folder in releases.folders_with("answers.json") for path in released_models.stored_models(folder)
]
stored = pytest.mark.parametrize("path", list(map(case, PATHS)))


@functools.cache
def recorded_answers(folder):
    return json.loads((folder / "answers.json").read_text())


def leaves(tree, place=()):
    if not isinstance(tree, dict | list) or not tree:
        return {place: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {key: leaf for name, branch in branches for key, leaf in leaves(branch, (*place, name)).items()}


def assert_answers_as_recorded(model, path, but=()):
    expected = recorded_answers(path.parent)[path.name]
    expected = {name: said for name, said in expected.items() if name not in but}
    questions = released_models.questions(model)
    found = {name: released_models.answer(questions[name]) for name in expected}
    for part in "params", "settings":  # a later release may have more of these
        found[part] = {name: found[part][name] for name in expected[part]}
    # A dot product's last bits depend on the instruction set.
    assert leaves(found) == {
        place: pytest.approx(leaf, rel=1e-4, abs=1e-5) if isinstance(leaf, float) else leaf
        for place, leaf in leaves(expected).items()
    }


@stored
def test_it_answers_as_it_did(path):
    assert_answers_as_recorded(released_models.open_model(path), path)


@stored
def test_it_loses_nothing_when_saved_and_pickled_again(path, tmp_path):
    released_models.open_model(path).save(tmp_path / "model")
    model = pickle.loads(pickle.dumps(dpmf.load(tmp_path / "model")))
    assert_answers_as_recorded(model, path, but=["columns"])  # which only a pickle keeps


@stored
def test_it_takes_new_ratings_unless_it_came_from_libmf_or_a_cluster(path):
    model = released_models.open_model(path)
    batch = [("newcomer", model.items_[0], 1)]
    if path.stem in ("libmf", "imported"):
        with pytest.raises(ValueError, match="LibMF file lacks"):
            model.partial_fit(batch)
    elif path.stem.endswith("cluster"):
        with pytest.raises(ValueError, match="cluster"):
            model.partial_fit(batch)
    else:
        unrated = model.partial_fit(batch).recommend("newcomer", 99)["item"]
        assert set(unrated) == set(model.items_[1:])


@pytest.mark.parametrize("kind", ["events", "counts"])
def test_a_released_recommenders_settings_train_the_same_model(kind):
    stored = dpmf.load(Path(__file__).parent / "ceed4c9" / f"{kind}.npz")
    rows = released_models.events(text_ids=True) if kind == "events" else released_models.counts()
    again = dpmf.Recommender(**stored.settings_).fit(rows)
    assert again.settings_ == stored.settings_
    assert again.recommend(n=3)["score"].tolist() == pytest.approx(
        stored.recommend(n=3)["score"].tolist(), abs=1e-3
    )


@pytest.mark.parametrize("release", releases.folders_with("names.pkl"), ids=lambda folder: folder.name)
def test_pickled_functions_classes_and_unfitted_estimators_open(release):
    public, *unfitted = pickle.loads((release / "names.pkl").read_bytes())
    assert public == {name: getattr(dpmf, name) for name in public}
    ratings = released_models.ratings(text_ids=True, rows=300)
    assert {estimator.fit(ratings).settings_["factors"] for estimator in unfitted} == {5}
