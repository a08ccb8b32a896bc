import copy
from itertools import pairwise

import numpy as np
import pytest

import dpmf
from dpmf._training.epochs import EpochLoop


def error(model, ratings):
    return dpmf.rmse(ratings["rating"], model.predict(ratings))


@pytest.fixture
def no_training(monkeypatch):
    """Call it to forbid training from then on."""
    return lambda: monkeypatch.delattr(EpochLoop, "run")


@pytest.mark.parametrize(("side", "count"), [("user", 5), ("item", 2)])
def test_a_few_new_ids_come_close_to_a_retrain_without_training(side, count, model, train, held, no_training):
    is_new, asked = train[side] < count, held[held[side] < count]
    updated = dpmf.MatrixFactorization().fit(train[~is_new])
    before = error(updated, asked)
    no_training()
    updated.partial_fit(train[is_new])
    assert error(updated, asked) < 1.1 * error(model, asked) < 0.8 * before
    assert error(updated, held) < 1.03 * error(model, held)


@pytest.mark.parametrize("start", [0, 7000])
def test_a_stream_of_batches_comes_close_to_a_retrain(start, model, train, held):
    streamed = dpmf.MatrixFactorization()
    edges = [0, *range(start or 50, 400, 50), *range(start or 400, 9900, 700), 9900, 9950, 10_000]
    for first, end in pairwise(edges):
        streamed.partial_fit(train[first:end])
    assert error(streamed, held) < 1.06 * error(model, held)
    assert len(streamed.recommend(n=200)) == 300 * 120 - len(train)


def test_new_ids_are_known_and_the_others_are_untouched(model):
    updated = copy.copy(model).partial_fit([("ann", 3, 5.0), ("ann", "Heat", 4.0), ("bob", "Heat", 9.5)])
    assert list(updated.users_[-2:]) == ["ann", "bob"]
    assert set(updated.recommend("ann", n=200)["item"]) == set(range(120)) - {3}
    assert "Heat" in set(updated.recommend(1, n=200)["item"])
    np.testing.assert_array_equal(updated.user_factors_[:300], model.user_factors_)
    assert len(model.users_) == 300


def test_a_new_rating_of_a_pair_replaces_the_old(model, train):
    own = train[train["user"] == 4]
    reversed_taste = own.assign(rating=6 - own["rating"])
    assert error(copy.copy(model).partial_fit(reversed_taste), reversed_taste) < 0.6 * own["rating"].std()


def test_a_loaded_model_updates_as_the_saved_one(model, held, tmp_path):
    saved = copy.copy(model).partial_fit(held[:150])
    saved.save(tmp_path / "model")
    loaded = dpmf.load(tmp_path / "model")
    for batch in (held[150:160], held[160:300]):
        np.testing.assert_array_equal(
            loaded.partial_fit(batch).predict(held), saved.partial_fit(batch).predict(held)
        )


def test_a_bad_batch_changes_nothing(model):
    updated = copy.copy(model)
    with pytest.raises(ValueError, match="needs ratings"):
        updated.partial_fit([("ann", 3)])
    assert "ann" not in updated.users_


def test_constraints_hold_after_an_update(quick, train):
    model = quick(options={"nmf": True}).fit(train).partial_fit([("ann", 3, 5.0), ("ann", 4, 1.0)])
    assert model.user_factors_.min() >= 0


def test_a_new_user_is_scored_nearly_as_a_trained_one(model, train, held, no_training):
    without = dpmf.MatrixFactorization().fit(train[train["user"] >= 20])
    no_training()
    asked, guesses = held[held["user"] < 20].sort_values("user"), []
    for user, rows in asked.groupby("user"):
        lists = without.recommend_new(train[train["user"] == user], n=200)
        assert lists["score"].is_monotonic_decreasing
        assert set(lists["item"]) == set(range(120)) - set(train["item"][train["user"] == user])
        guesses.extend(lists.set_index("item")["score"][rows["item"]])
    assert dpmf.rmse(asked["rating"], guesses) < 1.1 * error(model, asked)


def test_a_new_user_with_no_known_item_gets_the_best_items_overall(model):
    overall = list(model.recommend("stranger")["item"])
    assert list(model.recommend_new({})["item"]) == overall
    with pytest.warns(UserWarning, match="does not know 1 item"):
        assert list(model.recommend_new({"Heat": 5})["item"]) == overall
    with pytest.raises(ValueError, match="give them too"):
        model.recommend_new([1, 2])


@pytest.mark.parametrize("loss", ["one_class", "bpr"])
def test_a_few_events_find_their_group(loss, events):
    model = dpmf.MatrixFactorization(factors=16, loss=loss).fit(events)
    assert set(model.recommend_new([2, 8, 14, 20])["item"] % 6) == {2}
    model.partial_fit([("ann", item) for item in (3, 9, 15, 21)])
    assert set(model.recommend("ann")["item"] % 6) == {3}


def test_warnings_of_a_first_batch_point_at_the_caller(quick):
    counts = [(n % 40, n % 37, 1 + (n % 7 == 0) * n) for n in range(400)]
    for model, rows in (quick(), [(1, 1, 3), (2, 2, 3)]), (dpmf.Recommender(factors=2, epochs=1), counts):
        with pytest.warns(
            UserWarning, match="every rating is 3|do not look like ratings|lists lose"
        ) as caught:
            model.partial_fit(rows)
        assert {warning.filename for warning in caught} == {__file__}
