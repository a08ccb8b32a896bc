"""A Recommender's signals from a Dask frame, and the lists of a model that holds no histories."""

import io
import json
import pickle
from urllib.error import HTTPError
from urllib.request import urlopen

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed_data import distributed_copy
from in_turn import InTurn
from pandas.testing import assert_frame_equal

import dpmf
from dpmf._data.interactions import Interactions
from dpmf._distributed import blocks
from dpmf._search import cluster_signals
from dpmf._signals import DERIVED, sampled_users
from scripts.bench.server_process import serving

pytestmark = pytest.mark.filterwarnings("error::UserWarning:dpmf", "error::UserWarning:test_signals")

QUICK = {"factors": 4, "l2": 0.02, "epochs": 2}
TERMS = ["factors.scaled", "popularity.log", "close_items.all", "close_users.all"]
TIMED_TERMS = ["recent_taste.last", "follows.after_last", "follows.around_lately", "trending.medium"]
REPEATS = ["repeats.had", "repeats.rate", "repeats.lately"]


@pytest.fixture(scope="module")
def parts(log):
    train, test = dpmf.split(log, by="time", at="2024-11-15")
    return train.reset_index(drop=True), test


@pytest.fixture(scope="module")
def models(shared_client, parts):
    """One machine's, and a cluster's."""
    with shared_client.as_current():
        return [dpmf.Recommender(**QUICK).fit(rows) for rows in (parts[0], spread(parts[0]))]


def spread(rows):
    return dd.from_pandas(rows, npartitions=3)


def dense(matrix):
    found = np.zeros((len(matrix), matrix.width))
    found[matrix.owners, matrix.columns] = matrix.weights
    return found


@pytest.mark.parametrize("name", ["close_items", "follows"])
def test_the_blocks_add_up_to_one_machines_neighbours(models, monkeypatch, name):
    monkeypatch.setattr(blocks, "_ROWS_FOR_ONE_BLOCK", 10)
    monkeypatch.setattr(cluster_signals, "_ENTRIES_AT_ONCE", 30_000)
    history = models[0]._state.history
    history = history.only_users(np.arange(150))  # so that no item has more sources than are taken
    there = distributed_copy(InTurn(1), history)
    found = cluster_signals.derived_signals(there, history, [name])[name].matrices
    assert len(there.blocks) > 8
    for window, expected in DERIVED[name].of(history).matrices.items():
        np.testing.assert_array_equal(found[window].lengths, expected.lengths)
        # Sorted, since rounding decides between equal neighbours at the end of a row.
        np.testing.assert_allclose(*(np.sort(dense(own)) for own in (found[window], expected)), atol=1e-5)
        assert np.isclose(dense(found[window]), dense(expected), atol=1e-5).mean() > 0.99


@pytest.mark.parametrize("how", [{}, {"exclude_rated": False}, {"next_event": True}])
def test_the_lists_and_the_baselines_are_as_good_as_one_machines(client, models, parts, how):
    with (
        pytest.warns(UserWarning, match="was trained on") if how.get("exclude_rated", True) else np.errstate()
    ):
        here, there = (dpmf.evaluate(model, parts[1], train=spread(parts[0]), **how) for model in models)
    assert there.loc["model", "ndcg"] == pytest.approx(here.loc["model", "ndcg"], rel=0.02)
    assert_frame_equal(there[1:], here[1:])
    assert {"follows", "trending", "repeats"} <= set(models[1].signals_.index)
    assert not len(models[1]._state.history)


@pytest.mark.parametrize("kind", ["events", "amounts", "ratings"])
def test_given_weights_give_one_machines_scores_for_every_term(client, parts, tmp_path, kind):
    train, terms = parts[0], [*TERMS, *TIMED_TERMS, *["ratings.predicted"] * (kind == "ratings")]
    numbers = {"amounts": {"quantity": train.index % 7 - 1}, "ratings": {"rating": 1.0 + train["item"] % 5}}
    train = train.assign(**numbers.get(kind, {}))
    train = train.drop_duplicates(["user", "item"]) if kind == "ratings" else train
    weights = {"later": dict.fromkeys(terms, 1.0), "unknown": {"trending.long": 1.0}}
    weights["later_with_repeats"] = dict.fromkeys(terms + REPEATS, 1.0)
    picks = {"weights": weights, "rarity": 0.1} | (QUICK if kind == "ratings" else {})
    settings = {"solver": "gibbs", "factors": 3, "epochs": 2} if kind == "ratings" else QUICK
    features = pd.DataFrame({"item": range(125), "size": np.arange(125) % 4})
    with pytest.warns(UserWarning, match="negative") if kind == "amounts" else np.errstate():
        here, there = (
            dpmf.Recommender(**settings, options={"picks": picks}).fit(rows, item_features=features)
            for rows in (train, spread(train))
        )
    for exclude_rated in (True, False):
        lists = there.recommend(n=125, train=train, exclude_rated=exclude_rated)
        expected = here.recommend(n=125, exclude_rated=exclude_rated)
        pairs = lists.merge(expected, on=["user", "item"], how="outer")
        assert np.quantile((pairs["score_x"] - pairs["score_y"]).abs(), 0.95) < 0.03
        there.recommend_to_parquet(
            tmp_path / str(exclude_rated), n=125, train=spread(train), exclude_rated=exclude_rated
        )
        assert_frame_equal(pd.read_parquet(tmp_path / str(exclude_rated)), lists, check_dtype=False)
    own = train[train["user"] == "u3"]
    assert_frame_equal(there.recommend("u3", train=own), there.recommend("u3", train=train))
    with pytest.warns(UserWarning, match="does not know 1 user"):
        assert_frame_equal(there.recommend("stranger"), here.recommend("stranger"))


def test_the_rows_to_leave_out_serve_as_histories_if_they_are_the_training_rows(
    client, models, parts, tmp_path
):
    model, train = models[1], parts[0]
    lists = model.recommend(train=train)
    assert_frame_equal(model.recommend(exclude=train), lists)
    assert_frame_equal(
        model.recommend(["u3", "u4"], train=spread(train)), model.recommend(["u3", "u4"], train=train)
    )
    for name, rows in {"local": train, "dask": spread(train)}.items():
        model.recommend_to_parquet(tmp_path / name, rows)
        assert_frame_equal(pd.read_parquet(tmp_path / name), lists, check_dtype=False)

    plain = model.recommend(exclude_rated=False)
    assert not plain["item"].equals(model.recommend(exclude_rated=False, train=train)["item"])


def test_other_pairs_to_leave_out_are_no_history_however_many(client, models, parts, tmp_path):
    model, train = models[1], parts[0]
    unseen = sorted(set(range(120)) - set(train.loc[train["user"] == "u3", "item"]))[:60]
    blocked = pd.DataFrame({"user": "u3", "item": unseen, "time": train["time"].max()})
    mixed = pd.concat([blocked, train[train["user"] == "u4"]], ignore_index=True)
    lists = model.recommend(exclude=mixed).set_index("user")
    assert_frame_equal(lists.loc["u3"].reset_index(), model.recommend("u3", exclude=unseen))
    assert_frame_equal(lists.loc["u4"].reset_index(), model.recommend("u4", train=train))
    model.recommend_to_parquet(tmp_path / "seen", spread(mixed))
    assert_frame_equal(pd.read_parquet(tmp_path / "seen"), lists.reset_index(), check_dtype=False)

    model.recommend_to_parquet(tmp_path / "both", spread(blocked), train=train)
    expected = model.recommend(exclude=blocked, train=train)
    assert_frame_equal(pd.read_parquet(tmp_path / "both"), expected, check_dtype=False)
    assert not set(expected.loc[expected["user"] == "u3", "item"]) & set(unseen)


def test_the_wrong_training_rows_are_noticed(models, parts):
    model, train = models[1], parts[0]
    for rows in train[:0], train.assign(user="other" + train["user"]):
        with pytest.raises(ValueError, match="none of the users' training pairs"):
            model.recommend(train=rows)
    with pytest.warns(UserWarning, match="fewer rows than the model was trained on for 1 user"):
        model.recommend(["u3", "u4"], train=train[train["user"] == "u3"])
    with pytest.raises(ValueError, match="needs their times"):
        model.recommend_next("u3", train=train[["user", "item"]])


def test_without_histories_the_lists_have_weights_of_their_own(models, parts):
    model, train = models[1], parts[0]
    used = model.signals_["without_history"]
    assert {"factors"} <= set(used[used != 0].index) <= {"factors", "popularity", "trending"}
    with pytest.warns(UserWarning, match="learned from times, and the rows that it is given have none"):
        lists = model.recommend(exclude=train[["user", "item"]])
    everything = model.recommend(n=200, exclude_rated=False).merge(train, how="left", on=["user", "item"])
    expected = everything[everything["time"].isna()].groupby("user", sort=False).head(10)
    assert lists["item"].tolist() == expected["item"].tolist()
    assert lists.groupby("user")["score"].first().nunique() > 100
    with pytest.raises(ValueError, match="latest events: pass the training rows as train="):
        model.recommend_next("u3")
    assert len(model.recommend_users(7, exclude_rated=False)) == 10


def test_the_server_lists_without_histories_and_knows_no_latest_event(models, tmp_path):
    models[1].save(tmp_path / "model.npz")
    with serving(tmp_path / "model.npz") as server:
        address = f"http://127.0.0.1:{server.port}/recommend?user=u3&n=5"
        with urlopen(f"{address}&exclude_rated=false") as answer:
            items = [entry["item"] for entry in json.load(answer)["items"]]
        with pytest.raises(HTTPError, match="422") as refusal:
            urlopen(f"{address}&next=true")
        refusal.value.close()
    assert items == models[1].recommend("u3", 5, exclude_rated=False)["item"].tolist()


def test_a_visitor_and_similar_items_have_the_neighbours(models):
    here, there = (model.recommend_new([20, 21, 22], 3)["item"].tolist() for model in models)
    assert there[0] == here[0] == 23
    here, there = (set(model.similar_items(50, 4)["similar"]) for model in models)
    assert len(here & there) >= 3


def test_it_is_stored_whole_and_takes_new_features(models, parts):
    model, file = models[1], io.BytesIO()
    model.save(file)
    how = {"train": parts[0], "exclude_rated": False}
    for restored in dpmf.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model)):
        assert_frame_equal(restored.recommend(**how), model.recommend(**how), check_exact=True)
        restored.partial_fit(item_features=pd.DataFrame({"item": range(125), "size": np.arange(125) % 4}))
        assert len(restored.recommend("u3", 200, **how)) == 125
    assert dpmf.Recommender(**model.settings_).fit(parts[0]).signals_.equals(model.signals_)


def test_the_sample_for_close_users_is_bounded_for_each_item_and_in_all():
    counts = np.array([100, 5000, 200_000])
    users, items = np.concatenate([np.arange(count) for count in counts]), np.arange(3).repeat(counts)
    rows = Interactions.of_rows((200_000, 3), users, items)
    kept = np.bincount(sampled_users.sample_pairs(rows, 0, sampled_users.sampled_shares(counts)).columns)
    assert kept[0] == 100
    np.testing.assert_allclose(kept[1:], 500, rtol=0.15)
    many = np.arange(1, 100_000)
    assert 1_700_000 < (sampled_users.sampled_shares(many) * many).sum() <= 2_000_000
