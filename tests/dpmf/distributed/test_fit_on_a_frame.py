"""`fit` on a Dask frame."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from dask_frames import ROUNDING, assert_same_model, cut_up, rated

from dpmf import MatrixFactorization, Recommender
from dpmf._distributed import connection, ingest

ROWS = rated(600)
PAIRS = ROWS[["user", "item"]]
QUICK = {"factors": 4, "epochs": 2, "l2": 0.05}


def test_y_and_validation_give_one_machines_model_which_holds_nothing_of_dask(client):
    X, held = cut_up(ROWS, [250]), rated(60, seed=1)
    found = MatrixFactorization(**QUICK).fit(X[["user", "item"]], X["rating"], validation=cut_up(held, [9]))
    expected = MatrixFactorization(**QUICK).fit(PAIRS, ROWS["rating"], validation=held)
    assert_same_model(found, expected)
    assert list(found.feature_names_in_) == list(expected.feature_names_in_)
    assert found.holdout_ == expected.holdout_
    assert b"distributed" not in pickle.dumps(vars(found))
    np.testing.assert_array_equal(found.predict(X), expected.predict(ROWS))


def test_a_recommender_takes_events_with_features(client):
    features = pd.DataFrame({"item": range(45), "size": np.arange(45) % 4})
    model = Recommender(**QUICK, options={"picks": {"rarity": 0, "popularity": 0}})
    expected = pickle.loads(pickle.dumps(model.fit(PAIRS, item_features=features)))
    assert_same_model(model.fit(cut_up(PAIRS, [250]), item_features=features), expected, ROUNDING)
    assert model.feedback_ == expected.feedback_


def test_a_series_with_the_ids_in_its_index(client):
    means = cut_up(ROWS, [250]).groupby(["user", "item"])["rating"].mean()
    assert_same_model(*(MatrixFactorization(**QUICK).fit(X) for X in (means, means.compute())))


def test_a_bad_row_leaves_the_old_model_whole(client):
    model = MatrixFactorization(**QUICK).fit(ROWS)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="partition 1: 1 of the ratings are missing"):
        model.fit(cut_up(ROWS.assign(rating=ROWS["rating"].where(ROWS.index != 400)), [250]))
    assert pickle.dumps(model) == before


def forbidden(*_, **__):
    raise AssertionError("the error came too late")


@pytest.mark.parametrize(
    ("model", "rows", "arguments", "message"),
    [
        (MatrixFactorization(), PAIRS, {}, 'use solver="als"'),
        (MatrixFactorization(model="svdpp"), ROWS, {}, "svdpp"),
        (MatrixFactorization(loss="bpr"), PAIRS.assign(x=1), {}, "bpr"),
        (MatrixFactorization(loss="squared"), PAIRS, {}, "needs ratings"),
        (MatrixFactorization(factors=0), PAIRS.assign(x=1), {}, "factors"),
        (MatrixFactorization(optimizer="best"), ROWS, {}, "optimizer"),
        (MatrixFactorization(solver="gibbs", prune_rate=0.5), ROWS, {}, "prune_rate"),
        (MatrixFactorization(), ROWS, {"item_features": PAIRS}, "take no features"),
        (MatrixFactorization(), PAIRS, {"y": ROWS["rating"]}, "y must be a Dask Series"),
        (
            MatrixFactorization(),
            PAIRS,
            {"y": cut_up(ROWS, [])["rating"]},
            r"X has 2 partition\(s\) but y has 1",
        ),
        (MatrixFactorization(), ROWS[["rating"]], {}, "cannot tell the users and items"),
        (Recommender(model="svdpp"), ROWS, {}, "svdpp"),
        (Recommender(feedback="smiles"), ROWS, {}, "feedback"),
        (Recommender(factors=-1), ROWS, {}, "factors"),
    ],
)
def test_what_cannot_work_is_refused_before_a_cluster_is_looked_for(
    monkeypatch, model, rows, arguments, message
):
    monkeypatch.setattr(connection, "connected", forbidden)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(cut_up(rows, [250]), **arguments)


def test_what_depends_on_the_values_is_refused_before_the_shuffle(client, monkeypatch):
    monkeypatch.setattr(ingest, "shuffled", forbidden)
    with pytest.raises(ValueError, match='solver="als"'):
        MatrixFactorization().fit(cut_up(PAIRS.assign(note="text"), [250]))


def test_a_fit_on_one_machine_does_not_import_dask():
    program = (
        "import sys, dpmf; dpmf.Recommender().fit([(1, 2, 3), (2, 1, 4)]);"
        "assert not {'dask', 'distributed'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
