"""Lists under rules, against a plain pass over the whole ranking."""

import copy
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import dpmf

ITEMS = pd.RangeIndex(115, name="item")  # the models have three more
CATALOGUE = pd.DataFrame(
    {
        "name": [f"Product {item}" for item in ITEMS],
        "in_stock": ITEMS % 5 > 0,
        "kind": [None if item % 50 == 0 else "rare" if item > 106 else f"k{item // 60}" for item in ITEMS],
        "tags": [f"t{item % 3}|u{item % 7}" for item in ITEMS],
        "margin": np.where(ITEMS % 9, np.random.default_rng(0).normal(0, 2, len(ITEMS)), np.nan),
    },
    ITEMS,
)
CASES = [
    {"only": {"in_stock": True}},
    {"only": {"kind": "rare", "in_stock": [True, False]}, "never": [108, "unknown"]},
    {"only": {"tags": ["u1", "u2"]}, "boost": "margin"},
    {"boost": {"margin": -0.5}, "at_most": {"kind": 1}},
    {"at_most": {"tags": 2, "kind": 4}, "never": 30},
]
LISTS = {
    "one user": lambda model, n, **rules: model.recommend("u3", n, **rules),
    "many": lambda model, n, **rules: model.recommend(
        ["stranger", *model.users_[:20]], n, exclude=[1], **rules
    ),
    "among": lambda model, n, **rules: model.recommend(
        model.users_[:20], n, candidates=range(40, 120), **rules
    ),
    "own": lambda model, n, **rules: model.recommend(n=n, candidates={"u1": range(60), "u2": [107]}, **rules),
    "next": lambda model, n, **rules: model.recommend_next(["u1", "u2"], n, exclude_rated=False, **rules),
    "again": lambda model, n, **rules: model.recommend_again(["u1", "u2"], n, **rules),
    "visitor": lambda model, n, **rules: model.recommend_new([70, 20], n, **rules).assign(user=0),
    "similar": lambda model, n, **rules: model.similar_items([20, 31], n, **rules).set_axis(
        ["user", "item", "score"], axis=1
    ),
}

pytestmark = pytest.mark.filterwarnings("ignore:the model does not know")


def by_hand(ranking, n, only=None, never=(), boost=None, at_most=None):
    def tags(item, column):
        cell = CATALOGUE[column].get(item)
        return set() if pd.isna(cell) else set(str(cell).split("|"))

    for column, weight in ({boost: 1} if isinstance(boost, str) else boost or {}).items():
        ranking = ranking.assign(
            score=ranking["score"] + weight * ranking["item"].map(CATALOGUE[column]).fillna(0)
        )
    for user, own in ranking.groupby("user", sort=False):
        taken, count = Counter(), 0
        for item, score in own.sort_values("score", ascending=False, kind="stable")[
            ["item", "score"]
        ].itertuples(False):
            kinds = [(column, tag) for column in at_most or () for tag in tags(item, column)]
            passes = all(
                tags(item, column) & {*map(str, np.ravel(values))} for column, values in (only or {}).items()
            )
            is_allowed = passes and str(item) not in map(str, np.ravel(never))
            if count < n and is_allowed and all(taken[kind] < at_most[kind[0]] for kind in kinds):
                taken.update(kinds)
                count += 1
                yield user, item, pytest.approx(score, abs=1e-4)


@pytest.mark.parametrize("kind", LISTS)
@pytest.mark.parametrize("given", CASES, ids=str)
def test_every_kind_of_list_is_full_and_exact(log_model, kind, given):
    found = LISTS[kind](log_model, 10, rules=dpmf.Rules(CATALOGUE, **given))
    expected = list(by_hand(LISTS[kind](log_model, 999), 10, **given))
    assert list(found[["user", "item", "score"]].itertuples(False, None)) == expected


def test_a_boost_lifts_a_predicted_rating_past_the_scale(model):
    best = model.recommend(
        3, 1, exclude_rated=False, rules=dpmf.Rules({"item": [7], "lift": [50]}, boost="lift")
    )
    assert best["item"].item() == 7
    assert best["score"].item() == pytest.approx(50 + model.predict([(3, 7)])[0], abs=1e-4)


def test_variety_keeps_the_best_item_and_mixes_the_rest(event_model):
    lists = [event_model.recommend(range(30), 6, rules=dpmf.Rules(variety=share)) for share in (0, 0.8)]
    assert_frame_equal(lists[0], event_model.recommend(range(30), 6))
    assert lists[1].pop("rank").tolist() == [1, 2, 3, 4, 5, 6] * 30
    assert_frame_equal(*(own[::6] for own in lists))
    groups = [(own["item"] % 6).groupby(own["user"]).nunique().mean() for own in lists]
    assert groups[0] < 1.5 < 3 < groups[1]


def test_results_carry_columns_with_gaps_for_what_the_catalogue_lacks(log_model):
    lists = log_model.recommend("u3", 999, rules=dpmf.Rules(CATALOGUE, columns=["name", "margin"]))
    assert list(lists) == ["user", "item", "score", "name", "margin"]
    assert lists["name"].fillna("").tolist() == [f"Product {item}" * (item < 115) for item in lists["item"]]


def test_the_catalogues_form_does_not_matter(log_model):
    expected = log_model.recommend("u3", rules=dpmf.Rules(CATALOGUE, only={"in_stock": True}))
    as_text = CATALOGUE[["in_stock"]].reset_index().astype(str)[::-1]
    for table in as_text, pl.from_dict(as_text.to_dict("list")), CATALOGUE.astype({"in_stock": int}):
        for value in True, "true", 1:
            rules = pickle.loads(pickle.dumps(dpmf.Rules(table, only={"in_stock": value})))
            assert_frame_equal(log_model.recommend("u3", rules=rules), expected)


@pytest.mark.parametrize(
    ("cells", "value"), [(["01", "1"], "01"), ([2**53 + 1, 2**53], 2**53 + 1), (np.float32([1.1, 1]), 1.1)]
)
def test_values_that_are_nearly_the_same_stay_apart(log_model, cells, value):
    rules = dpmf.Rules({"item": [5, 6], "code": cells}, only={"code": value})
    assert log_model.recommend_new([], rules=rules)["item"].tolist() == [5]


def test_the_same_rules_follow_a_model_as_its_items_change(log_model):
    rules = dpmf.Rules({"item": [500, 50, 51, 5], "sale": [1, 1, 0, 1]}, only={"sale": 1})
    model = copy.copy(log_model)
    for change, expected in (
        (lambda: None, {5, 50}),
        (lambda: model.partial_fit([("u1", 500), ("u1", 501)]), {5, 50, 500}),
        (lambda: model.forget(items=5), {50, 500}),
    ):
        change()
        assert set(model.recommend_new([51], rules=rules)["item"]) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"only": {"price > 3": True}}, "only names the column 'price > 3', which the catalogue lacks"),
        ({"only": {"kind": len}}, "only must be a value"),
        ({"only": "in_stock"}, "only must be a dict"),
        ({"at_most": {"kind": 0}}, "at_most must be a positive integer"),
        ({"boost": "name"}, "needs finite numbers.*'Product 0'"),
        ({"variety": 2}, "from 0 to 1"),
        ({"catalogue": None, "boost": "margin"}, "needs a catalogue"),
        ({"catalogue": CATALOGUE.iloc[[1, 1]]}, "1 repeated id"),
        ({"catalogue": CATALOGUE.set_index("name")}, "no id of the catalogue is an item"),
    ],
)
def test_a_bad_rule_is_named(log_model, given, message):
    with pytest.raises(ValueError, match=message):
        log_model.recommend("u3", rules=dpmf.Rules(**{"catalogue": CATALOGUE} | given))


def test_a_value_that_no_item_has_gets_a_warning(log_model):
    with pytest.warns(UserWarning, match="no item of the catalogue has 'rar'"):
        assert log_model.recommend("u3", rules=dpmf.Rules(CATALOGUE, only={"kind": "rar"})).empty
