"""Lists of users, explanations, and the index that a model keeps."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._native import RowIndex
from dpmf._ranking import scores as scores_module
from dpmf._settings.losses import LOSSES


def assert_lists_the_best(lists, scores, n):
    asked, listed = (lists[column] for column in lists.columns[:2])
    np.testing.assert_array_equal(asked, np.arange(len(scores)).repeat(n))
    np.testing.assert_allclose(scores[asked, listed], -np.sort(-scores)[:, :n].ravel(), atol=1e-6)


def test_the_users_for_an_item_score_it_highest_and_lack_it(model, train):
    scores = model.item_factors_.astype(float) @ model.user_factors_.T
    assert_lists_the_best(model.recommend_users(n=4, exclude_rated=False), scores, 4)
    scores[train["item"], train["user"]] = -np.inf
    lists = model.recommend_users(n=4)
    assert list(lists) == ["item", "user", "score"]
    assert_lists_the_best(lists, scores, 4)
    np.testing.assert_allclose(lists["score"], model.predict(lists[["user", "item"]]), atol=1e-5)
    assert set(model.recommend_users(3, candidates=[5, 6], exclude_rated=False)["user"]) == {5, 6}


def test_similar_users_are_nearest_by_damped_cosine_without_the_biases(model, train):
    tastes = model.user_factors_[:, :-2].astype(float)
    tastes /= np.linalg.norm(tastes, axis=1, keepdims=True)
    cosines = tastes @ tastes.T / (1 + 5 / np.bincount(train["user"]))
    np.fill_diagonal(cosines, -np.inf)
    lists = model.similar_users(n=3)
    assert list(lists) == ["user", "similar", "score"]
    assert_lists_the_best(lists, cosines, 3)
    np.testing.assert_allclose(lists["score"], cosines[lists["user"], lists["similar"]], atol=1e-6)


@pytest.mark.parametrize(("method", "role"), [("similar_users", "user"), ("recommend_users", "item")])
def test_an_unknown_id_gets_a_warning_and_no_users(model, method, role):
    ask = getattr(model, method)
    with pytest.warns(UserWarning, match=f"1 {role} .'new'.") as caught:
        assert list(ask([4, "new", 2], n=2)[role]) == [4, 4, 2, 2]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="1 user .'new'.: they are left out"):
        assert ask(4, candidates=["new"]).empty
    assert ask([]).empty
    with pytest.raises(ValueError, match="n must be"):
        ask(4, 0)


def test_unknown_items_keep_their_place_among_similar_items(model):
    with pytest.warns(UserWarning, match="does not know"):
        lists = model.similar_items([4, "new", 2], n=2)
    assert list(lists["item"]) == [4, 4, "new", "new", 2, 2]
    assert list(lists["similar"][4:]) == list(model.similar_items(2, n=2)["similar"])


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_contributions_add_up_to_the_score_of_the_solved_row(loss, quick, train):
    ratings = {"ratings": train["rating"].abs(), "signs": np.where(train["rating"] > 3, 1, -1), "events": 1}
    data = train.assign(rating=ratings[loss.learns])
    model = quick(loss=loss.name, epochs=3).fit(data)
    own, fitted = data[data["user"] == 7], model._state
    target = model.recommend(7, 1)["item"][0]
    reasons = model.explain(7, target, n=999)
    assert list(reasons) == ["item", "contribution"]
    assert sorted(reasons["item"]) == sorted(own["item"])
    assert reasons["contribution"].is_monotonic_decreasing
    assert reasons[:3].equals(model.explain(7, target, n=3))

    rest = -model.item_factors_.mean(axis=0) if "bpr" in loss.name else fitted.primary.fold_in.prior(0).centre
    score = reasons["contribution"].sum() + rest @ model.item_factors_[target]
    solved = model.recommend_new(own, candidates=[target])["score"][0]
    assert fitted.scores.clipped(np.array(score)) == pytest.approx(solved, abs=1e-5)


def test_an_item_is_explained_by_its_own_group(event_model):
    best = event_model.recommend(range(60), n=1)
    reasons = [event_model.explain(user, item, n=1)["item"][0] for user, item, _ in best.to_numpy(object)]
    assert np.mean(np.array(reasons) % 6 == best["item"] % 6) > 0.95


def test_a_repeated_rating_is_one_reason(quick, train):
    own = train[train["user"] == 7]
    assert len(quick().fit(pd.concat([train, own])).explain(7, 0, n=999)) == len(own)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("new", 1), "does not know the user 'new'"),
        ((1, 10**30), "does not know the item '1000"),
        (([1, 2], 1), "for one user, got 2"),
        ((1, None), "for one item, got 0"),
        ((1, 1, 0), "n must be"),
    ],
)
def test_an_explanation_needs_one_known_pair(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.explain(*arguments)


def test_an_imported_model_lists_trained_rows_and_explains_only_with_its_ratings(quick, train, tmp_path):
    with_gaps = train.assign(user=train["user"] * 2, item=train["item"] * 3)
    model = quick().fit(with_gaps)
    model.export_libmf(tmp_path / "model")
    bare, whole = dpmf.import_libmf(tmp_path / "model"), dpmf.import_libmf(tmp_path / "model", with_gaps)
    assert set(bare.recommend_users(3, n=999)["user"]) == set(with_gaps["user"])
    assert set(bare.similar_users(2, n=999)["similar"]) == set(with_gaps["user"]) - {2}
    pd.testing.assert_frame_equal(whole.explain(2, 3), model.explain(2, 3))
    with pytest.raises(ValueError, match="needs the ratings that the model was trained on"):
        bare.explain(2, 3)


@pytest.fixture
def indexes(monkeypatch):
    """The `threads` of each index that is built."""
    built = []

    def counting(rows, among, threads):
        built.append(threads)
        return RowIndex(rows, among, threads)

    monkeypatch.setattr(scores_module, "RowIndex", counting)
    return built


def test_a_model_builds_each_index_once_on_its_threads_and_stores_none(quick, train, indexes):
    model = quick(threads=3).fit(train)
    size = len(pickle.dumps(model))
    for _ in range(2):
        for ask in model.recommend, model.recommend_users, model.similar_items, model.similar_users:
            ask(1)
        model.recommend_new({1: 5})
    assert indexes == [3] * 4
    assert len(pickle.dumps(model)) == size
    with pytest.raises(ValueError, match="threads must be"):
        model.set_params(threads=0).recommend(1)


def test_threads_can_share_a_model_from_its_first_query(model):
    def answers(asked, user):
        lists = asked.recommend([user, "new"]), asked.similar_users(user), asked.recommend_users(user)
        return [frame.to_numpy().tolist() for frame in (*lists, asked.explain(user, 1))]

    fresh = copy.deepcopy(model)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(answers, [fresh] * 40, range(40)))
    assert together == [answers(model, user) for user in range(40)]
