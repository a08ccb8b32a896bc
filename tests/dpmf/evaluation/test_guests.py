"""A shop's log, in which some rows have no user, from the split to the measures."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dpmf


@pytest.fixture(scope="module")
def log(events):
    log = pd.DataFrame(np.asarray(events), columns=["CustomerID", "StockCode"]).sample(4000, random_state=0)
    customers = log["CustomerID"].where(np.arange(len(log)) % 4 > 0)
    return log.assign(CustomerID=customers, Quantity=np.arange(len(log)) % 3 + 1, time=range(len(log)))


@pytest.mark.filterwarnings("ignore:the model was trained on")
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_the_guests_are_left_out_of_the_measures(log, library):
    train, test = dpmf.split(library(log), by="time")
    customers = log[len(train) :].dropna()
    with pytest.warns(UserWarning, match="left out 800 rows without a user"):
        model = dpmf.Recommender(factors=4, l2=0.02, epochs=2).fit(train)
    with pytest.warns(UserWarning, match="left out 200 rows without a user"):
        assert dpmf.evaluate(model, test).equals(dpmf.evaluate(model, customers))
    with pytest.warns(UserWarning, match="left out 200 rows without a user"):
        assert model.score(test) == model.score(customers)


@pytest.mark.parametrize(("by", "key"), [("user", ["CustomerID"]), ("pair", ["CustomerID", "StockCode"])])
def test_each_guest_is_drawn_alone(log, by, key):
    with pytest.warns(UserWarning, match="kept 1,000 rows without a user"):
        train, test = dpmf.split(log, by=by)
    assert len(train) + len(test) == len(log)
    assert test["CustomerID"].isna().mean() == pytest.approx(0.25, abs=0.06)
    assert train[key].dropna().merge(test[key].dropna()).empty


def test_guests_do_not_hide_pairs_in_both_parts(log):
    with pytest.warns(UserWarning, match="tested on what it has seen"):
        dpmf.split(pd.concat([log, log]))
