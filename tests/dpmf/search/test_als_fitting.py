"""MatrixFactorization(solver="als"): its weights, its search, and rows that are solved later."""

import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy_reference.als import Als

import dpmf

ALS = partial(
    dpmf.MatrixFactorization, solver="als", factors=8, l2=0.01, epochs=6, options={"unobserved_weight": 0.2}
)


@pytest.fixture(scope="module")
def weighted(events):
    return events.assign(weight=np.random.default_rng(0).choice([-1, 0, 0.5, 1, 2, 4], len(events)))


@pytest.fixture(scope="module")
def fitted(weighted):
    return ALS().fit(weighted)


def test_weights_come_in_any_form_and_repeats_add_up(weighted, fitted):
    users, items, weights = (weighted[name].to_numpy() for name in weighted)
    halves = weighted.assign(weight=weights / 2)
    for arguments in [
        (scipy.sparse.coo_matrix((weights, (users, items))),),
        (weighted[["user", "item"]], weights),
        (weighted.rename(columns={"weight": "plays"}).assign(rating=3),),
        (pd.concat([halves, halves]),),
    ]:
        np.testing.assert_array_equal(ALS().fit(*arguments).item_factors_, fitted.item_factors_)
    assert not np.array_equal(ALS().fit(weighted[["user", "item"]]).item_factors_, fitted.item_factors_)


def test_a_dislike_is_evidence_against_the_item_and_its_kind(events):
    def scores(weight):
        own = pd.DataFrame({"user": 900, "item": [0, 6, 12, 1, 7, 13], "weight": [1, 1, 1, 1, 1, weight]})
        return ALS().fit(pd.concat([events.assign(weight=1), own])).predict([(900, 13), (900, 19)])

    against, without, in_favour = scores(-20), scores(0), scores(20)
    assert against[0] < 0.3 * without[0] < 0.3 * in_favour[0]
    assert against[1] < without[1] < in_favour[1]


@pytest.mark.parametrize("count", [3, 30], ids=["fewer events than factors", "more"])
def test_a_new_users_row_is_the_exact_solution(fitted, count):
    weights = np.zeros((1, len(fitted.items_)))
    weights[0, :count] = np.resize([2, -1, 0.5, 0], count)
    q = fitted.item_factors_.astype(float)
    scores = q @ Als(weights, 0.2, (0.01, 0.01)).exact_rows(q, 0)[0]
    own = dict(zip(fitted.items_[:count], weights[0], strict=False))
    lists = fitted.recommend_new(own, n=999)
    np.testing.assert_allclose(lists["score"], scores[lists["item"]], atol=1e-5)

    grown = copy.copy(fitted).partial_fit([("new", item, weight) for item, weight in own.items()])
    np.testing.assert_allclose(grown.recommend("new", n=999)["score"], lists["score"], atol=1e-5)
    assert grown.explain("new", 40, n=999)["contribution"].sum() == pytest.approx(scores[40], abs=1e-5)


def test_new_weights_add_to_the_old(weighted):
    first, second = weighted.assign(weight=weighted["weight"] - 1), weighted[::9][["user", "item"]]
    first.loc[~first.index.isin(second.index), "weight"] += 1
    np.testing.assert_array_equal(
        ALS().fit(first).partial_fit(second).item_factors_, ALS().fit(weighted).item_factors_
    )


def test_the_search_follows_the_unit_of_the_weights(events):
    models = [
        dpmf.MatrixFactorization(solver="als", factors=8).fit(events.assign(weight=w)) for w in (1, 1000)
    ]
    assert all(model.holdout_["model"] > 3 * model.holdout_["baseline"] for model in models)
    assert [model.settings_["factors"] for model in models] == [8, 8]


def test_a_held_out_dislike_is_no_hit(weighted, fitted):
    train, test = dpmf.split(weighted)
    model = ALS().fit(train, validation=test)
    assert model.holdout_["ratings"] == (test["weight"] > 0).sum()
    assert model.holdout_["model"] == pytest.approx(model.score(test))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, np.nan], "weights are missing"),
        ([1, np.inf], "weights are missing"),
        (["a", 1], "weights must be numbers"),
        ([0, -1], "no weight is above 0"),
    ],
)
@pytest.mark.parametrize("make", [ALS, dpmf.Recommender])
def test_bad_weights_are_explained(make, weights, message):
    with pytest.raises(ValueError, match=message):
        make().fit(pd.DataFrame({"user": [1, 2], "item": [1, 2], "weight": weights}))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"loss": "squared"}, "solver='als' learns from events, so it needs loss='one_class'"),
        ({"options": {"nmf": True}}, "nmf does not apply to solver='als'"),
        ({"options": {"unobserved_weight": "much"}, "l2": None}, "unobserved_weight must be"),
        ({"solver": "gradient"}, "solver must be one of auto, sgd, als"),
        ({"solver": "sgd", "loss": "one_class"}, "solver='sgd' cannot train loss='one_class'"),
    ],
)
def test_bad_settings_are_explained(events, params, message):
    with pytest.raises(ValueError, match=message):
        ALS(**params).fit(events)


def test_another_solver_says_that_it_leaves_weights_out(events):
    with pytest.warns(UserWarning, match="takes no weights"):
        model = dpmf.MatrixFactorization(l2=1, epochs=2).fit(events.assign(plays=3))
    assert model.implicit_


def test_weights_too_large_to_train_on_are_named():
    with pytest.raises(ValueError, match="a weight is beyond"):
        dpmf.MatrixFactorization(solver="als").fit([("a", "x", 1), ("b", "y", 1e20)])
