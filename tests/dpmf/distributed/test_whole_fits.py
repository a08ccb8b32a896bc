"""A whole fit on distributed data, with its hold-outs and searches, gives one machine's model."""

import numpy as np
import pandas as pd
import pytest
from distributed_data import assert_same_rows, distributed_copy, features_of, interactions_of
from tallies import tallies_of

import dpmf
from dpmf._distributed.cluster import Cluster
from dpmf._training import als_guess, als_search, first_guess, gibbs_search, search

FEEDBACK = {"ratings": "ratings", "skewed": "ratings", "amounts": "counts", "events": "events"}
ALS = {"solver": "als", "factors": 4}
CASES = {
    "sgd": (dpmf.MatrixFactorization(factors=4), "ratings", ()),
    "sgd with validation": (dpmf.MatrixFactorization(factors=4, early_stopping=1), "skewed", ["validation"]),
    "gibbs": (dpmf.MatrixFactorization(solver="gibbs", factors=4), "skewed", ["features"]),
    "als": (dpmf.MatrixFactorization(**ALS, l2=0.01, early_stopping=1, epochs=3), "events", ()),
    "ratings": (dpmf.Recommender(factors=4), "ratings", ["features"]),
    "ratings with validation": (dpmf.Recommender(**ALS | {"solver": "gibbs"}), "skewed", ["validation"]),
    "amounts": (dpmf.Recommender(factors=4), "amounts", ()),
    "events": (dpmf.Recommender(factors=4), "events", ["validation", "features"]),
}


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """Every pass is a round of tasks."""
    for module, limits in [
        (search, {"_MOST_EPOCHS": 2, "_MOST_STEPS": 1}),
        (first_guess, {"_CAUTIOUS_EPOCHS": 2}),
        (gibbs_search, {"_MOST_SWEEPS": 2}),
        (als_guess, {"_FEWEST_EPOCHS": 1, "_MOST_EPOCHS": 1}),
        (als_search, {"_MOST_STEPS": 1}),
    ]:
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)


def assert_same_model(found, expected):
    assert (found.settings, found.blend) == (expected.settings, expected.blend)
    assert found.fitted_count == expected.fitted_count
    assert found.holdout == expected.holdout
    pd.testing.assert_series_equal(found.history["validation"], expected.history["validation"], rtol=1e-12)
    assert_same_rows(found.interactions, expected.interactions[:0])
    np.testing.assert_equal(vars(found.tallies), vars(tallies_of(expected)))

    ours, theirs = found.scorer, expected.scorer
    np.testing.assert_equal(vars(ours.factors), vars(theirs.factors))
    assert (ours.limits, ours.baseline.damping) == (theirs.limits, theirs.baseline.damping)
    for name in ("mean", "user_biases", "item_biases"):
        np.testing.assert_allclose(getattr(ours.baseline, name), getattr(theirs.baseline, name), atol=1e-12)
    if expected.picks:
        assert_same_model(found.picks, expected.picks)


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if case in ("sgd", "als") else pytest.mark.lengthy) for case in CASES],
)
def test_the_model_is_one_machines(client, case):
    estimator, kind, extras = CASES[case]
    feedback = FEEDBACK[kind]
    if isinstance(estimator, dpmf.Recommender):
        fitter = estimator._fitter_for(feedback)
    else:
        fitter = estimator._fitter(for_events=feedback != "ratings")
    local = interactions_of(kind)
    features = [features_of(role) if "features" in extras else None for role in ("user", "item")]
    here, there = (
        data.with_features(*features) for data in (local, distributed_copy(Cluster(client), local))
    )
    validation = interactions_of(kind, here.ids) if "validation" in extras else None

    expected = fitter.fit(here, validation)
    assert expected.holdout
    assert_same_model(fitter.fit(there, validation), expected)
