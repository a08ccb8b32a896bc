import tracemalloc

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._ranking import rank


def scores_of(model):
    return model.user_factors_.astype(float) @ model.item_factors_.T


def test_a_prediction_is_the_dot_product_clipped_to_the_range(quick, train):
    stars = train.assign(rating=train["rating"].clip(2.1, 3.9))
    model = quick(l2=0.01, epochs=30).fit(stars)
    scores = scores_of(model)
    assert scores.min() < 2.1 < 3.9 < scores.max()
    predictions = model.predict(np.argwhere(np.ones_like(scores)))
    np.testing.assert_allclose(predictions, scores.clip(2.1, 3.9).ravel(), atol=1e-5)
    assert (predictions.min(), predictions.max()) == (2.1, 3.9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["bias", "funk"])
def test_an_unknown_id_falls_back_on_the_bias_of_the_other(kind, quick, train):
    model = quick(model=kind).fit(train)
    for known, unknown in (("item", "user"), ("user", "item")):
        averages = train.groupby(known)["rating"].mean()
        predictions = model.predict(pd.DataFrame({known: averages.index, unknown: "stranger"}))
        assert np.corrcoef(predictions, averages)[0, 1] > 0.97
        assert np.abs(predictions - averages).mean() < 0.1


def test_a_query_with_no_known_id_gets_the_mean_and_a_warning(model, train):
    with pytest.warns(UserWarning, match="knows none") as caught:
        assert model.predict([("a", "b")]) == pytest.approx(train["rating"].mean())
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_an_empty_query_gets_an_empty_answer(model):
    assert model.predict([]).shape == (0,)
    assert list(model.recommend([])) == ["user", "item", "score"]
    assert model.recommend([]).empty
    assert model.recommend(1, candidates=[]).empty
    assert model.similar_items(1, candidates=[]).empty


def test_everyone_gets_the_best_items_they_have_not_rated(model, train, monkeypatch):
    monkeypatch.setattr(rank, "_PRODUCTS_PER_CALL", 1)
    monkeypatch.setattr(rank, "_FEWEST_PER_CALL", 7)
    scores = scores_of(model)
    scores[train["user"], train["item"]] = -np.inf
    lists = model.recommend(n=5)
    np.testing.assert_array_equal(lists["user"], np.repeat(np.arange(300), 5))
    np.testing.assert_allclose(
        scores[lists["user"], lists["item"]], -np.sort(-scores)[:, :5].ravel(), atol=1e-5
    )
    np.testing.assert_allclose(lists["score"], model.predict(lists[["user", "item"]]), atol=1e-5)


def test_rated_items_do_not_return_when_n_is_large(model, train):
    rated = set(train["item"][train["user"] == 7])
    assert set(model.recommend(7, n=10**12)["item"]) == set(range(120)) - rated
    assert len(model.recommend(7, n=10**12, exclude_rated=False)) == 120


def test_candidates_keep_their_order_from_the_whole_list(model):
    whole = model.recommend(7, n=120)["item"]
    with pytest.warns(UserWarning, match="1 item .'new'.") as caught:
        among = model.recommend(7, n=120, candidates=[*range(60, 0, -1), 5, "new"])
    assert list(among["item"]) == [item for item in whole if 0 < item <= 60]
    assert caught[0].filename == __file__


def test_an_unknown_user_gets_the_best_items_overall(model, train):
    lists = model.recommend([9, "stranger", 2], n=3)
    assert list(lists["user"].unique()) == [9, "stranger", 2]
    best = train.groupby("item")["rating"].mean().nlargest(10).index
    assert set(lists["item"][lists["user"] == "stranger"]) < set(best)


def test_an_unknown_user_of_events_gets_the_most_popular_items(event_model, events):
    counts = events["item"].value_counts()
    assert list(counts[event_model.recommend("stranger", n=5)["item"]]) == list(counts[:5])


def test_similar_items_are_nearest_by_damped_cosine_without_the_biases(model, train):
    factors = model.item_factors_[:, :-2]
    directions = factors / np.linalg.norm(factors, axis=1, keepdims=True)
    counts = np.bincount(train["item"])
    cosines = directions @ directions.T * counts / (counts + 5)
    np.fill_diagonal(cosines, -np.inf)
    lists = model.similar_items(n=4)
    np.testing.assert_allclose(lists["score"], -np.sort(-cosines)[:, :4].ravel(), atol=1e-5)
    np.testing.assert_allclose(lists["score"], cosines[lists["item"], lists["similar"]], atol=1e-5)
    assert set(model.similar_items(3, candidates=[2, 3, 4])["similar"]) == {2, 4}


def test_similar_items_share_a_planted_group(event_model):
    lists = event_model.similar_items(n=5)
    assert np.mean(lists["item"] % 6 == lists["similar"] % 6) > 0.98


def test_an_unknown_item_is_like_the_best_items_overall(model):
    with pytest.warns(UserWarning, match="does not know"):
        lists = model.similar_items("new")
    assert list(lists["similar"]) == list(model.recommend("stranger")["item"])
    assert not lists["score"].any()


@pytest.mark.parametrize("n", [0, -1, 2.5, True])
def test_n_must_be_a_positive_integer(n, model):
    with pytest.raises(ValueError, match="n must be a positive integer"):
        model.recommend(1, n)


def test_memory_follows_the_answer_and_not_the_product(quick):
    ids = np.arange(12_000)
    model = quick(factors=4, epochs=1).fit(np.column_stack([ids, ids, ids % 5]))
    tracemalloc.start()
    rows = len(model.recommend())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 120_000
    assert peak < 4 * len(ids) ** 2 / 5


def test_an_unknown_user_is_named_once_in_a_call(event_model):
    with pytest.warns(UserWarning, match=r"1 user \('stranger'\)") as caught:
        event_model.recommend([1, "stranger"])
    assert [warning.filename for warning in caught] == [__file__]
    test = [("stranger", item) for item in event_model.items_]
    with pytest.warns(UserWarning, match="most popular items, and are in 100% of the test rows") as caught:
        assert event_model.score(test) == pytest.approx(dpmf.evaluate(event_model, test)["ndcg"]["model"])
    assert len(caught) == 2
