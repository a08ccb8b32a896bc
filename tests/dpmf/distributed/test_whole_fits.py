"""A whole fit on distributed data, with its hold-outs and searches, gives one machine's model."""

import numpy as np
import pytest
from dask_frames import ROUNDING
from distributed_data import assert_same_rows, distributed_copy, features_of, interactions_of
from tallies import tallies_of

import dpmf
from dpmf._distributed.cluster import Cluster
from dpmf._search import als_guess, als_search, fitting, gibbs_search, sgd_guess, sgd_search
from dpmf._training.epochs import EpochLoop

FEEDBACK = {"ratings": "ratings", "skewed": "ratings", "amounts": "counts", "events": "events"}
ALS = {"solver": "als", "factors": 4}
ALONE = {"factors": 4, "signals": ["factors"]}
CASES = {
    "sgd": (dpmf.MatrixFactorization(factors=4), "ratings", ()),
    "sgd with validation": (dpmf.MatrixFactorization(factors=4, early_stopping=1), "skewed", ["validation"]),
    "gibbs": (dpmf.MatrixFactorization(solver="gibbs", factors=4), "skewed", ["features"]),
    "als": (dpmf.MatrixFactorization(**ALS, l2=0.01, early_stopping=1, epochs=3), "events", ()),
    "ratings": (dpmf.Recommender(**ALONE), "ratings", ["features"]),
    "ratings with validation": (dpmf.Recommender(**ALONE, solver="gibbs"), "skewed", ["validation"]),
    "amounts": (dpmf.Recommender(**ALONE), "amounts", ()),
    "events": (dpmf.Recommender(**ALONE), "events", ["validation", "features"]),
}


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """Every pass is a round of tasks."""
    for module, limits in [
        (sgd_search, {"_MOST_EPOCHS": 2, "_MOST_STEPS": 1}),
        (sgd_guess, {"_CAUTIOUS_EPOCHS": 2}),
        (gibbs_search, {"_MOST_SWEEPS": 2}),
        (als_guess, {"_FEWEST_EPOCHS": 1, "_MOST_EPOCHS": 1}),
        (als_search, {"_MOST_STEPS": 1}),
    ]:
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)


def assert_same_model(found, expected):
    assert (found.weights, found.like) == (expected.weights, expected.like)
    assert found.fitted_count == expected.fitted_count
    assert_same_rows(found.history, expected.history[:0])
    np.testing.assert_equal(vars(found.tallies), vars(tallies_of(expected)))
    assert found.signals.keys() == expected.signals.keys()
    for name, signal in found.signals.items():
        assert_same_state(signal.state(), expected.signals[name].state(), name == "factors")


def assert_same_state(found, expected, is_als=False):
    """Only sums over the blocks may differ, in their last bits. ALS trains on such sums."""
    for name, value in expected.items():
        if name == "baseline":
            assert_same_state(found[name], value)
        elif name in ("mean", "user_biases", "item_biases"):
            np.testing.assert_allclose(found[name], value, atol=1e-12)
        elif is_als and name.endswith("_factors"):
            np.testing.assert_allclose(found[name], value, atol=10 * ROUNDING)
        elif is_als and name.endswith("_regression"):
            assert (found[name] is None) == (value is None)
        elif name == "holdout" and value:
            assert found[name] == value | {key: pytest.approx(value[key]) for key in ("model", "baseline")}
        elif name == "curve":
            np.testing.assert_allclose(found[name][:, -1], value[:, -1], rtol=1e-12)
        else:
            np.testing.assert_equal(found[name], value)


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if case in ("sgd", "als") else pytest.mark.lengthy) for case in CASES],
)
def test_the_model_is_one_machines(client, case):
    estimator, kind, extras = CASES[case]
    plan = estimator._planner(EpochLoop(None)).plan(FEEDBACK[kind])
    local = interactions_of(kind)
    features = [features_of(role) if "features" in extras else None for role in ("user", "item")]
    here, there = (
        data.with_features(*features) for data in (local, distributed_copy(Cluster(client), local))
    )
    validation = interactions_of(kind, here.ids) if "validation" in extras else None

    expected = fitting.fit(plan, here, validation)
    assert expected.primary.holdout
    assert_same_model(fitting.fit(plan, there, validation), expected)
