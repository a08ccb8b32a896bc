"""What users stored with a release opens whole, and answers as it did."""

import json
import pickle

import pandas as pd
import pytest
import releases

import dpmf


def case(path):
    unreadable = pd.__version__.startswith("2.2.") and b"ArrowStringArray" in path.read_bytes()
    reason = "this pickle holds pandas 3's own text arrays, which pandas 2.2 fails on before dpmf sees them"
    marks = pytest.mark.skipif(unreadable, reason=reason)
    return pytest.param(path, marks=marks, id=f"{path.parent.name}/{path.name}")


stored = pytest.mark.parametrize(
    "path", [case(path) for folder in releases.FOLDERS for path in releases.stored_models(folder)]
)


def leaves(tree, place=()):
    if not isinstance(tree, dict | list) or not tree:
        return {place: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {key: leaf for name, branch in branches for key, leaf in leaves(branch, (*place, name)).items()}


def assert_answers_as_recorded(model, path):
    expected = json.loads(path.with_name("answers.json").read_text())[path.name]
    found = releases.answers(model)
    for part in "params", "settings":  # a later release may have more of these
        found[part] = {name: found[part][name] for name in expected[part]}
    # A dot product's last bits depend on the instruction set.
    assert leaves(found) == {
        place: pytest.approx(leaf, rel=1e-4, abs=1e-5) if isinstance(leaf, float) else leaf
        for place, leaf in leaves(expected).items()
    }


@stored
def test_it_answers_as_it_did(path):
    assert_answers_as_recorded(releases.open_model(path), path)


@stored
def test_it_loses_nothing_when_saved_and_pickled_again(path, tmp_path):
    releases.open_model(path).save(tmp_path / "model")
    assert_answers_as_recorded(pickle.loads(pickle.dumps(dpmf.load(tmp_path / "model"))), path)


@stored
def test_it_takes_new_ratings_unless_it_came_from_libmf(path):
    model = releases.open_model(path)
    batch = [("newcomer", model.items_[0], 1)]
    if path.stem in ("libmf", "imported"):
        with pytest.raises(ValueError, match="LibMF file lacks"):
            model.partial_fit(batch)
    else:
        unrated = model.partial_fit(batch).recommend("newcomer", 99)["item"]
        assert set(unrated) == set(model.items_[1:])


@pytest.mark.parametrize("release", releases.FOLDERS, ids=lambda folder: folder.name)
def test_pickled_functions_classes_and_unfitted_estimators_open(release):
    public, unfitted = pickle.loads((release / "names.pkl").read_bytes())
    assert public == {name: getattr(dpmf, name) for name in public}
    assert unfitted.fit(releases.ratings_for("squared", text_ids=True)).settings_["factors"] == 5
