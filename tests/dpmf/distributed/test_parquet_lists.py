"""Every user's list, written by the workers."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tallies import without_rows

import dpmf
from dpmf._distributed import lists
from dpmf._distributed.blocks import Blocks

PICKS = {"l2": 0.01, "epochs": 2, "unobserved_weight": 0.1, "like_power": 0.5, "popularity": 0.2, "rarity": 0}


@pytest.fixture(scope="module")
def ratings(planted):
    ratings = planted(users=90, items=30, count=1200)
    everything = pd.DataFrame({"user": 90, "item": range(30), "rating": 3.0})  # which leaves no list
    ratings = pd.concat([ratings, everything], ignore_index=True)
    return ratings.assign(user="u" + ratings["user"].astype(str))


@pytest.fixture(scope="module")
def whole(ratings):
    small = {"factors": 4, "epochs": 3, "threads": 1, "options": {"picks": PICKS}}
    return dpmf.Recommender(feedback="ratings", solver="gibbs", **small).fit(ratings)


def assert_written(folder, expected):
    assert_frame_equal(pd.read_parquet(folder), expected, check_exact=True)
    assert {name.name for name in Path(folder).glob("[!p]*")} == {"_SUCCESS"}


def test_the_lists_are_one_machines(client, whole, ratings, tmp_path):
    strangers = pd.DataFrame({"user": ["nobody", "u1"], "item": [1, 999], "rating": 1.0})
    seen = dd.from_pandas(pd.concat([ratings, strangers], ignore_index=True), npartitions=3)
    without_rows(whole).recommend_to_parquet(tmp_path, seen, 7)
    assert_written(tmp_path, whole.recommend(n=7))


def test_they_take_rules(client, whole, tmp_path):
    catalogue = pd.DataFrame({"item": range(30), "kind": np.arange(30) % 4, "margin": np.arange(30) / 50})
    given = {"only": {"kind": [0, 1, 2]}, "at_most": {"kind": 2}, "boost": "margin", "variety": 0.3}
    rules = dpmf.Rules(catalogue, **given, columns="margin")
    whole.recommend_to_parquet(tmp_path, rules=rules)
    assert_written(tmp_path, whole.recommend(rules=rules))


def test_a_model_with_its_ratings_leaves_them_out_too(client, quick, ratings, tmp_path):
    model, more = quick().fit(ratings), pd.DataFrame({"user": ["u0", "u77", None], "item": ["3", "4", "5"]})
    model.recommend_to_parquet(tmp_path / "own", n=100)
    assert_written(tmp_path / "own", model.recommend(n=100))
    model.recommend_to_parquet((tmp_path / "a" / "url").as_uri(), more, 100)
    assert_written(tmp_path / "a" / "url", model.recommend(n=100, exclude=more[:2]))
    with pytest.warns(UserWarning, match="seen= has no pair"):
        model.recommend_to_parquet(tmp_path / "all", [("nobody", 1)], exclude_rated=False)
    assert_written(tmp_path / "all", model.recommend(exclude_rated=False))


@pytest.mark.parametrize("exclude_rated", [True, False])
def test_the_lists_of_a_blend_are_one_machines(client, log, tmp_path, exclude_rated):
    model = dpmf.Recommender().fit(pd.concat([log, log[:1].assign(user="loner", item=999)]))
    model.recommend_to_parquet(tmp_path, exclude_rated=exclude_rated)
    assert_written(tmp_path, model.recommend(exclude_rated=exclude_rated))


def test_zeros_mean_what_they_do_on_one_machine(client, ratings, tmp_path):
    plays = ratings[["user", "item"]].assign(plays=np.where(ratings["user"] == "u9", 0, ratings.index % 3))
    frame, als = (
        dd.from_pandas(plays, npartitions=3),
        {"solver": "als", "factors": 3, "l2": 0.05, "epochs": 2},
    )
    here, there = (dpmf.MatrixFactorization(**als).fit(rows) for rows in (plays, frame))
    here.recommend_to_parquet(tmp_path / "here")
    assert_written(tmp_path / "here", here.recommend())
    there.recommend_to_parquet(tmp_path / "there", frame)
    assert_frame_equal(pd.read_parquet(tmp_path / "there"), here.recommend(), atol=1e-4)


def test_a_block_is_written_in_batches(client, quick, tmp_path):
    pairs = pd.DataFrame({"user": np.arange(2400), "item": np.arange(2400) % 1000})
    model = quick(factors=2, epochs=1, l2=0.3).fit(pairs)
    model.recommend_to_parquet(tmp_path, n=900)
    assert lists.pq.ParquetFile(tmp_path / "part-00001.parquet").num_row_groups == 2
    assert_written(tmp_path, model.recommend(n=900))


def test_tasks_that_run_twice_are_harmless(client, whole, tmp_path, monkeypatch):
    submit = Blocks.submit

    def twice(blocks, *arguments, **keywords):
        client.gather(submit(blocks, *arguments, **keywords))
        return submit(blocks, *arguments, **keywords)

    monkeypatch.setattr(Blocks, "submit", twice)
    whole.recommend_to_parquet(tmp_path)
    assert_written(tmp_path, whole.recommend())


def test_a_model_without_its_ratings_needs_seen(whole, tmp_path):
    with pytest.raises(ValueError, match=r"trained on a cluster.*seen="):
        without_rows(whole).recommend_to_parquet(tmp_path / "new")


@pytest.mark.parametrize("ids", [[(1, 2), (3, 4)], [1, "a"], ["a", b"b"], [1, 2**70]], ids=str)
def test_ids_that_parquet_cannot_hold_are_refused(quick, tmp_path, ids):
    model = quick().fit([(0, ids[0], 1), (1, ids[1], 2)])
    with pytest.raises(ValueError, match="Parquet cannot hold these item ids"):
        model.recommend_to_parquet(tmp_path / "lists")
    assert not list(tmp_path.iterdir())


def test_ids_keep_their_types(client, quick, tmp_path):
    days = pd.to_datetime(["2020-01-01", "2020-01-02"])
    model = quick().fit([(b"\xff", days[0], 1), (b"other", days[1], 2)])
    model.recommend_to_parquet(tmp_path)
    assert_written(tmp_path, model.recommend())


def test_evaluate_collects_only_the_test_users_rows(client, whole, ratings, monkeypatch):
    test = pd.DataFrame({"user": ["u1", "u2", "nobody"], "item": 31, "rating": 5.0})
    test = pd.concat([test, whole.recommend(["u1", "u3"], 3)[["user", "item"]].assign(rating=5.0)])
    compute, collected = dd.DataFrame.compute, []

    def counting(frame, **options):
        collected.append(compute(frame, **options))
        return collected[-1]

    monkeypatch.setattr(dd.DataFrame, "compute", counting)
    table = dpmf.evaluate(without_rows(whole), test, train=dd.from_pandas(ratings, npartitions=3))
    assert_frame_equal(table, dpmf.evaluate(whole, test), check_exact=True)
    assert [set(frame["user"]) for frame in collected] == [{"u1", "u2", "u3"}]
