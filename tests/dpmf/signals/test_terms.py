"""Each term's scores, against its definition in plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy_reference import neighbours as reference

import dpmf
from dpmf._ranking.blend import priors_of
from dpmf._signals import SIGNALS

USERS, ITEMS = 60, 40
HALF_LIVES = {"last": 0.7, "recent": 4}
WINDOWS = {
    "after": [0, 0, 0, 0, 1, 0.5, 0.25],
    "ahead": [0] * 21 + [2 ** (-step / 8) for step in range(20)],
    "around": [2 ** (-abs(step) / 5) for step in range(-12, 13)],
}


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(0)
    users, items = np.arange(900) % USERS, random.permutation(np.r_[:ITEMS, random.zipf(1.2, 860) % ITEMS])
    return pd.DataFrame(
        {"user": users, "item": items, "rating": random.integers(1, 6, 900), "time": np.arange(900) * 7.0}
    )


def table(rows, values):
    sums = np.zeros((USERS, ITEMS))
    np.add.at(sums, (rows["user"], rows["item"]), values)
    return sums


def aged(rows, half_life):
    start, now = np.quantile(rows["time"], [0.01, 0.999], method="higher")
    return table(rows, 0.5 ** ((now - rows["time"]).clip(lower=0) / (half_life * (now - start))))


def decayed(rows, how):
    if how == "lately":
        return aged(rows, 1 / 12)
    back = rows.groupby("user").cumcount(ascending=False)
    return table(rows, 0.5 ** (back / HALF_LIVES[how]) * (back < 5 * HALF_LIVES[how]))


def expected(name, rows, model):
    (signal, term), counts = name.split("."), table(rows, 1)
    has = 1.0 * (counts > 0)
    p, q = (
        side[np.argsort(ids)].astype(float)
        for side, ids in ((model.user_factors_, model.users_), (model.item_factors_, model.items_))
    )
    if signal == "ratings":
        return p @ q.T / rows["rating"].std(ddof=0)
    if signal == "factors":
        return p @ q.T / np.linalg.norm(p @ q.T, axis=1, keepdims=True)
    if signal == "recent_taste":
        directions = q / np.linalg.norm(q, axis=1, keepdims=True)
        return reference.shares(decayed(rows, term)) @ directions @ directions.T
    if signal == "popularity":
        return np.log1p(has.sum(axis=0))
    if signal == "trending":
        return np.log(0.3 + aged(rows, {"short": 1 / 200, "medium": 1 / 40, "long": 1 / 8}[term]).sum(axis=0))
    if signal == "close_items":
        close = reference.shares(reference.pruned(reference.similarities(has.T), 100) ** 2)
        return reference.sparse_term(has, reference.shares(close / close.sum(axis=0)), "root")
    if signal == "close_users":
        return reference.sparse_term(
            reference.pruned(reference.similarities(has), 100) ** 2, has, "root of share"
        )
    if signal == "follows":
        (window, how), totals = term.split("_"), counts.sum(axis=0)
        near = reference.windows(rows.groupby("user")["item"].agg(list), WINDOWS[window], ITEMS)
        links = np.sqrt(reference.pruned(near, 100) / np.sqrt(np.outer(totals, totals)))
        return reference.sparse_term(decayed(rows, how), links, "root")
    if term == "rate":
        users, again = has.sum(axis=0), (counts > 1).sum(axis=0)
        return has * np.log1p((again * (users.sum() + 1) / (again.sum() + 1) + 10) / (users + 10))
    if term == "amount":  # plain events have none
        return np.log1p(has)
    return has if term == "had" else np.log1p(counts if term == "count" else decayed(rows, term))


@pytest.mark.parametrize("name", priors_of(SIGNALS))
def test_a_term_is_what_the_manual_says_and_is_explained(rows, name):
    is_rated = name.startswith("ratings")
    given, feedback = (rows, "ratings") if is_rated else (rows.drop(columns="rating"), "events")
    picks = {"rarity": 0, "weights": {"later": {name: 2.0}}}
    model = dpmf.Recommender(factors=5, l2=0.05, epochs=3, feedback=feedback, options={"picks": picks}).fit(
        given
    )
    lists = model.recommend(n=ITEMS, exclude_rated=False)
    scores = table(lists, lists["score"])
    np.testing.assert_allclose(
        scores, 2 * np.broadcast_to(expected(name, rows, model), scores.shape), atol=1e-4
    )

    item = int(scores[3].argmax())
    assert model.explain(3, item, by="signal").to_numpy().tolist() == [
        [name.split(".")[0], pytest.approx(scores[3, item], 1e-5)]
    ]
    by_item = model.explain(3, item, n=ITEMS)["contribution"].sum()
    if name.startswith(("popularity", "trending")):
        assert by_item == 0
    elif not is_rated:  # whose biases belong to no item
        assert by_item == pytest.approx(scores[3, item], rel=0.15 if name.startswith("factors") else 1e-5)


def test_a_bots_items_are_not_summed_for_those_close_to_it():
    rows = [*(("bot", item) for item in range(2001)), ("ann", 0), ("bob", 0), ("bob", 1)]
    picks = {"rarity": 0, "weights": {"later": {"close_users.all": 1}}}
    model = dpmf.Recommender(factors=2, l2=0.01, epochs=1, options={"picks": picks}).fit(rows)
    assert model.recommend("ann", n=2001).query("score > 0")["item"].tolist() == [1]
