"""A model that has taken a few events answers without a pass over its history, and as its saved copy does."""

import copy
import io
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._ranking import live

USERS, ITEMS, KINDS = 700, 150, 6
FEATURES = pd.DataFrame(
    {"kind": [f"k{n % KINDS}" for n in range(ITEMS + 3)]}, [f"i{n}" for n in range(ITEMS + 3)]
)
FEATURES.index.name = "item"
MF, Recommender = partial(dpmf.MatrixFactorization, factors=6), partial(dpmf.Recommender, factors=6)
KINDS_OF_MODEL = {
    "log": (Recommender, ["time"]),
    "amounts": (Recommender, ["weight", "time"]),
    "positions": (Recommender, ["position"]),
    "events": (Recommender, []),
    "ratings": (Recommender, ["rating", "time"]),
    "factors of events": (partial(Recommender, signals=["factors"]), []),
    "factors of ratings": (partial(Recommender, signals=["factors"]), ["rating"]),
    "sampler": (partial(MF, solver="gibbs", epochs=10), ["rating"]),
    "sgd": (MF, ["rating"]),
    "one_class": (MF, []),
}


def rows_of(users, items, columns, random):
    numbers = {
        "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 10**7, len(users)), "s"),
        "weight": random.choice([-9, 1, 2, 5], len(users), p=[0.05, 0.55, 0.2, 0.2]),
        "rating": (3 + (users % KINDS == items % KINDS) + random.normal(0, 1, len(users))).round().clip(1, 5),
        "position": pd.Series(users).groupby(users).cumcount(),
    }
    rows = pd.DataFrame({"user": [f"u{n}" for n in users], "item": [f"i{n}" for n in items]})
    return rows.assign(**{name.replace("position", "time"): numbers[name] for name in columns})


@pytest.fixture(scope="module", params=KINDS_OF_MODEL)
def models(request):
    """The fitted model, the same after a stream with new users and items, and a saved copy of that."""
    random, (make, columns) = np.random.default_rng(0), KINDS_OF_MODEL[request.param]
    users = random.integers(0, USERS, 9000)
    items = np.where(
        random.random(9000) < 0.8, users % KINDS + KINDS * random.integers(0, 25, 9000), users % ITEMS
    )
    items[np.flatnonzero(items >= ITEMS - 3)[12:]] -= KINDS  # so that these are young, and their rows move
    takes_features = request.param not in ("sgd", "one_class")
    fitted = make().fit(
        rows_of(users, items, columns, random), item_features=FEATURES[:ITEMS] if takes_features else None
    )
    stream = rows_of(
        random.integers(USERS - 20, USERS + 9, 70), random.integers(ITEMS - 9, ITEMS + 7, 70), columns, random
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(live, "_LONGEST_BACKLOG", 1)
        model = copy.copy(fitted)
        if takes_features:
            model.partial_fit(item_features=FEATURES[ITEMS:])
        for start in range(0, len(stream), 2):
            model.partial_fit(stream[start : start + 2])
    copy.deepcopy(model).save(file := io.BytesIO())
    vars(model._fitted).pop("whole")
    return fitted, model, dpmf.load(io.BytesIO(file.getvalue()))


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ASKED = ["u3", f"u{USERS - 1}", "stranger", f"u{USERS + 2}", f"u{USERS + 5}"]
RULES = dpmf.Rules(
    FEATURES.assign(margin=np.arange(ITEMS + 3) % 7 / 9), only={"kind": ["k0", "k1"]}, boost="margin"
)
CALLS = {
    "all": lambda model: model.recommend(ASKED, 999),
    "with repeats": lambda model: model.recommend(ASKED, 999, exclude_rated=False),
    "next": lambda model: model.recommend_next(ASKED, 999),
    "again": lambda model: model.recommend_again(ASKED, 999),
    "among": lambda model: model.recommend([f"u{n}" for n in range(20)], 9, candidates=model.items_[-9:]),
    "rules": lambda model: model.recommend(ASKED, 999, rules=RULES, exclude=[f"i{ITEMS}"]),
    "similar": lambda model: model.similar_items(["i3", f"i{ITEMS + 1}", "unknown"], 999),
    "explain": lambda model: model.explain(ASKED[3], f"i{ITEMS + 2}", 99, by="signal"),
}


@pytest.mark.parametrize("call", CALLS)
def test_its_scores_are_those_of_its_saved_copy_with_no_merge(models, call):
    _, model, saved = models
    if call in ("next", "again") and not (isinstance(model, dpmf.Recommender) and "next" in model.signals_):
        call = "all"
    found, expected = (CALLS[call](it) for it in (model, saved))
    assert "whole" not in vars(model._fitted)
    keys = list(expected.columns[:-1])
    pd.testing.assert_frame_equal(
        *(it.sort_values(keys, ignore_index=True) for it in (found, expected)), atol=2e-5
    )


def test_a_user_with_only_a_new_item_can_be_explained(models):
    fitted = models[0]
    model = copy.copy(fitted).partial_fit([("loner", "novelty", 4)])
    assert np.isfinite(model.explain("loner", "i3", by="signal")["contribution"]).all()


def test_a_short_list_is_the_start_of_the_whole(models):
    for user in ASKED:
        pd.testing.assert_frame_equal(models[1].recommend(user, 7), models[1].recommend(user, 999)[:7])


def test_a_visitor_gets_nearly_the_saved_copys_list(models):
    basket = dict.fromkeys(["i1", "i7", f"i{ITEMS + 1}"], 4)
    found, expected = (it.recommend_new(basket, 999).set_index("item")["score"] for it in models[1:])
    assert len(found) == len(expected)
    assert found.corr(expected) > 0.99


def test_the_model_that_it_came_from_is_unchanged(models):
    fitted = models[0]
    assert len(fitted.items_) == ITEMS
    pd.testing.assert_frame_equal(fitted.recommend("u3"), pickle.loads(pickle.dumps(fitted)).recommend("u3"))
