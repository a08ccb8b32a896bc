"""A model whose ratings stayed on a cluster answers as one machine's does, or says that it cannot."""

import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tallies import without_rows

import dpmf

pytestmark = pytest.mark.filterwarnings("error", "ignore:500 rows with the user and item")

SMALL = {"factors": 4, "epochs": 4, "threads": 1}
BLEND = {"rarity": 0.3, "popularity": 0.2}
PICKS = {"l2": 0.01, "epochs": 2, "unobserved_weight": 0.1, "like_power": 0.5} | BLEND
FILMS = pd.DataFrame({"kind": [f"k{item % 4}" for item in range(200)]}, pd.RangeIndex(200, name="item"))
KINDS = ["sgd", "gibbs", "picks", "counts", "one_class"]


@pytest.fixture(scope="module")
def ratings(planted):
    """So many that the sample is a part of them, with some pairs twice."""
    ratings = planted(users=500, items=190, count=44_000)
    ratings["rating"] = ratings["rating"].round().clip(1, 5)
    return pd.concat([ratings[:41_000], ratings[:500]]), ratings[41_000:]


@pytest.fixture(scope="module")
def models(ratings):
    train = ratings[0]
    plays = train[["user", "item"]].assign(weight=train["rating"] ** 2 - 1)  # 0 makes nothing popular
    described = {"item_features": FILMS[:195]}
    recommender = dpmf.Recommender(feedback="ratings", solver="gibbs", options={"picks": PICKS}, **SMALL)
    of_counts = dpmf.Recommender(feedback="counts", solver="als", l2=0.01, options={"picks": BLEND}, **SMALL)
    return {
        "sgd": dpmf.MatrixFactorization(l2=0.05, **SMALL).fit(train),
        "gibbs": dpmf.MatrixFactorization(solver="gibbs", **SMALL).fit(train, **described),
        "picks": recommender.fit(train, **described),
        "counts": of_counts.fit(plays, **described),
        "one_class": dpmf.MatrixFactorization(l2=0.3, **SMALL).fit(train[["user", "item"]]),
    }


def saved(model):
    model.save(file := io.BytesIO())
    return dpmf.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("restored", [copy.copy, saved, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_is_one_machines(models, ratings, kind, restored):
    whole, model = models[kind], restored(without_rows(models[kind]))
    assert not len(model._state.history)
    pairs = [(0, 1), (7, 193), (3, "new"), ("stranger", 5), ("stranger", "new")]
    how = {"return_std": whole.settings_["solver"] == "gibbs"}
    np.testing.assert_array_equal(model.predict(pairs, **how), whole.predict(pairs, **how))
    own = [1, 5, 9] if kind == "one_class" else {1: 5, 5: 1, 9: 4}
    for ask in (
        lambda model: model.recommend(exclude_rated=False),
        lambda model: model.recommend_users(exclude_rated=False),
        lambda model: model.recommend_new(own),
        lambda model: model.recommend_new([]),
        lambda model: model.similar_items(),
        lambda model: model.similar_users(),
    ):
        assert_frame_equal(ask(model), ask(whole), check_exact=True)
    assert_frame_equal(model.recommend(exclude=ratings[0]), whole.recommend(), check_exact=True)
    with pytest.warns(UserWarning, match="does not know 1 user"):
        assert_frame_equal(model.recommend("stranger"), whole.recommend("stranger"), check_exact=True)
    assert (model.settings_, model.holdout_) == (whole.settings_, whole.holdout_)
    model.export_libmf(own_file := io.BytesIO())
    whole.export_libmf(whole_file := io.BytesIO())
    assert own_file.getvalue() == whole_file.getvalue()


def test_a_series_of_items_is_not_taken_for_ratings(models):
    with pytest.raises(ValueError, match="give them too"):
        without_rows(models["sgd"]).recommend_new(pd.Series([50, 60], name="item"))


@pytest.mark.parametrize("kind", ["gibbs", "picks", "counts"])
def test_new_ids_get_rows_from_their_features(models, kind):
    people = pd.DataFrame({"age": np.arange(503) % 40}, pd.RangeIndex(503, name="user"))
    whole, model = (
        copy.copy(start).partial_fit(user_features=people, item_features=FILMS[195:])
        for start in (models[kind], without_rows(models[kind]))
    )
    model = saved(model)
    pairs = [(user, item) for user in (0, 1, 502, "stranger") for item in (0, 196, 199)]
    np.testing.assert_allclose(model.predict(pairs), whole.predict(pairs), atol=0.05)
    assert len(model.recommend(502)) == len(model.similar_items(199)) == 10


def test_lists_warn_unless_the_caller_has_seen_to_what_was_seen(models):
    model = without_rows(models["picks"])
    for given in ({}, {"users": 3}, {"users": [3, 4], "exclude": [1]}, {"candidates": [1, 2]}):
        with pytest.warns(UserWarning, match="cluster.*items that a user has seen.*exclude="):
            lists = model.recommend(**given)
        assert_frame_equal(lists, model.recommend(**given, exclude_rated=False))
    model.recommend(3, exclude=[1]), model.recommend(3, candidates=[1, 2])
    model.recommend([3, 4], exclude={3: [1]}), model.recommend(candidates={3: [1], 4: [2]})
    with pytest.warns(UserWarning, match="users who have seen the item"):
        assert_frame_equal(model.recommend_users(1), model.recommend_users(1, exclude_rated=False))
    model.recommend_users(1, candidates=[3, 4]), model.recommend_users(194)  # which has only features


def test_what_needs_the_rows_is_refused_and_changes_nothing(models, ratings):
    model, test = without_rows(models["picks"]), ratings[1]
    before = model._state
    for call, advice in (
        (lambda: model.explain(0, 1), "similar_items"),
        (lambda: model.partial_fit(test), "call fit"),
        (lambda: model.partial_fit(test, item_features=FILMS), "call fit"),
        (lambda: dpmf.evaluate(model, test), "train="),
        (lambda: without_rows(models["one_class"]).score(test[["user", "item"]]), "train="),
    ):
        with pytest.raises(ValueError, match=f"trained on a cluster.*{advice}"):
            call()
    assert model._state is before
    assert model.score(test) == models["picks"].score(test)
    assert model.fit(test).explain(0, 1) is not None


@pytest.mark.parametrize("kind", KINDS)
def test_evaluate_with_the_training_pairs_gives_one_machines_table(models, ratings, kind):
    train, test = ratings
    test = pd.concat([test[test["user"] < 100], pd.DataFrame({"user": [999], "item": [1], "rating": [5.0]})])
    train = train.assign(rating=train["rating"] ** 2 - 1) if kind == "counts" else train  # with its zeros
    expected = dpmf.evaluate(models[kind], test)
    for given in (train, train[train["user"] < 100].astype({"user": str})):
        table = dpmf.evaluate(without_rows(models[kind]), test, train=given)
        assert_frame_equal(table, expected, check_exact=True)
        assert table.attrs == expected.attrs
    assert_frame_equal(dpmf.evaluate(models[kind], test, train=train), expected)


@pytest.mark.parametrize("exclude_rated", [True, False])
def test_evaluate_calls_a_subclass_whose_recommend_takes_no_train(models, ratings, exclude_rated):
    class Own(dpmf.MatrixFactorization):
        def recommend(self, users, n=10, *, exclude=None, exclude_rated=True):
            return super().recommend(users, n, exclude=exclude, exclude_rated=exclude_rated)

    model, (train, test) = without_rows(models["sgd"]), ratings
    model.__class__ = Own
    table = dpmf.evaluate(model, test, train=train, exclude_rated=exclude_rated)
    assert_frame_equal(table, dpmf.evaluate(models["sgd"], test, exclude_rated=exclude_rated))


def test_evaluate_notices_the_wrong_training_pairs(models, ratings):
    model, (train, test) = without_rows(models["picks"]), ratings
    with pytest.warns(UserWarning, match="fewer rows than the model was trained on for 2 test users"):
        dpmf.evaluate(model, test, train=train[train["user"] > 1])
    with pytest.warns(UserWarning, match="was trained on 3,000 of these"):
        dpmf.evaluate(model, test, train=pd.concat(ratings))
    with pytest.raises(ValueError, match="none of the test users' training pairs"):
        dpmf.evaluate(model, test, train=train.assign(user=-1))
    with pytest.warns(UserWarning, match="does not know 1 user"):
        assert dpmf.evaluate(model, test.assign(user=999), train=train[:0]).attrs["users"] == 1


def test_it_serves_where_dask_cannot_be_imported(models, tmp_path):
    without_rows(models["picks"]).save(tmp_path / "model")
    program = """
import sys
sys.modules.update(dask=None, distributed=None)
import dpmf
model = dpmf.load("model")
print(len(model.recommend(0, exclude=[1])), len(model.recommend_new({1: 5})))
try:
    model.recommend_to_parquet("lists", [(0, 1)])
except ImportError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith("10 10\n"), done.stderr
    assert "dpmf[dask]" in done.stdout
