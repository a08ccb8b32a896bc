"""Items whose events come after the fit, with and without features."""

import copy
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dpmf

KINDS, USERS, ITEMS = 8, 1200, 280
COLOURS = ["red", "green", "blue", "black", "white", "pink", "grey", "brown"]
WORDS = pd.DataFrame(
    {"description": [f"A {COLOURS[item % KINDS].title()} thing, model X{item}" for item in range(ITEMS)]},
    pd.RangeIndex(ITEMS, name="item"),
)


@pytest.fixture(scope="module")
def circles():
    """A user mostly picks the items whose number is the same as theirs, modulo 8."""
    is_own = np.subtract.outer(np.arange(USERS), np.arange(ITEMS)) % KINDS == 0
    users, items = np.nonzero(np.random.default_rng(0).random(is_own.shape) < np.where(is_own, 0.3, 0.01))
    return pd.DataFrame({"user": users, "item": items}).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "model", [dpmf.Recommender(), dpmf.MatrixFactorization(solver="als", factors=8)], ids=repr
)
def test_a_new_item_learns_from_each_event(circles, model):
    model, fans, rows = model.fit(circles), range(3, USERS, KINDS), []
    for user in fans[:70]:
        rows.append(model.partial_fit([(user, 999)]).item_factors_[-1].tobytes())
    assert len(set(rows)) == 70
    assert (model.recommend(fans[70:])["item"] == 999).sum() > 0.7 * len(fans[70:])


def test_one_event_does_not_put_an_item_in_every_list(log_model):
    assert log_model.signals_.loc["popularity", "later"] < 0
    assert "new" not in set(copy.copy(log_model).partial_fit([("u1", "new")]).recommend()["item"])


def test_a_new_items_rating_is_not_that_of_its_first(model):
    model = copy.copy(model).partial_fit([(0, 999, 1.0)])
    for user in range(1, 100):
        model.partial_fit([(user, 999, 5.0)])
    assert model.predict([(user, 999) for user in range(100, 300)]).mean() > 4.3


@pytest.mark.parametrize("is_refitted", [False, True])
def test_words_place_a_new_item_and_a_stray_first_event_does_not_undo_that(circles, is_refitted):
    old, new = circles[circles["item"] < 240], range(240, ITEMS)

    def share_in_circle(model):
        lists = model.recommend(range(100, 400), 3, candidates=new)
        return np.mean((lists["user"] - lists["item"]) % KINDS == 0)

    model = dpmf.Recommender().fit(old, item_features=WORDS[:240]).partial_fit(item_features=WORDS[240:])
    assert share_in_circle(model) > 0.95
    strays = pd.DataFrame({"user": np.arange(len(new)) + 1, "item": new})
    model = (
        model.fit(pd.concat([old, strays]), item_features=WORDS) if is_refitted else model.partial_fit(strays)
    )
    assert share_in_circle(model) > 0.95


def test_a_users_features_still_count_beside_one_event():
    users = np.arange(2400)
    rows = pd.DataFrame({"user": users, "item": users % KINDS + KINDS * (users // KINDS % 8)})
    people = pd.DataFrame({"user": users, "segment": [COLOURS[user % KINDS] for user in users]})
    lists = dpmf.Recommender().fit(rows, user_features=people).recommend(n=5)
    assert np.mean((lists["user"] - lists["item"]) % KINDS == 0) > 0.9


def test_a_growing_item_enters_its_neighbours_rows(circles):
    model = dpmf.Recommender(signals=["close_items"]).fit(circles).partial_fit([(3, 999)])
    model.partial_fit([(user, 999) for user in range(3, 1000, KINDS)])
    assert (model.recommend(range(1003, USERS, KINDS))["item"] == 999).sum() > 15


def test_many_events_overrule_the_words(circles):
    model = dpmf.Recommender().fit(circles[circles["item"] < 240], item_features=WORDS[:241])
    assert np.mean(model.similar_items(240)["similar"] % KINDS == 0) > 0.8
    model.partial_fit([(user, 240) for user in range(3, USERS, KINDS)])
    assert np.mean(model.similar_items(240)["similar"] % KINDS == 3) > 0.8


def test_a_later_frame_may_lack_the_descriptions(circles):
    features = WORDS.assign(price=WORDS.index % KINDS)
    model = dpmf.Recommender(factors=8).fit(circles[circles["item"] < 240], item_features=features[:240])
    with pytest.warns(UserWarning, match="lacks 'description'"):
        assert 250 in model.partial_fit(item_features=features[["price"]][250:251]).items_


BESIDE_A_FORK = """
import os, signal, threading, time, numpy as np, dpmf
rows = np.unique(np.random.default_rng(0).integers(0, 500, (20000, 2)), axis=0)
model = dpmf.MatrixFactorization(solver="als", factors=128, l2=0.01, epochs=1, threads=1).fit(rows)
time.sleep(0.5)
whole, own = time.process_time(), time.thread_time()
for user in range(20):
    model.partial_fit([(user, 999)]).recommend_new(range(200))
assert time.process_time() - whole < 1.1 * (time.thread_time() - own)

def serve():
    while True:
        model.recommend_new(range(200))

threading.Thread(target=serve, daemon=True).start()
for _ in range(30):
    if not (child := os.fork()):
        signal.alarm(20)
        model.recommend_new(range(200))
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
os._exit(0)
"""


def test_fold_in_keeps_to_its_thread_and_a_fork_beside_it_goes_on():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", BESIDE_A_FORK], env=environment, timeout=120, check=True)
