"""The ordinary Trainer on ratings that workers hold."""

from dataclasses import replace

import numpy as np
import pytest
from clusters import blocks_of

from dpmf._data.interactions import Interactions
from dpmf._distributed.connection import connected
from dpmf._distributed.dataset import check_spreadable, spread_dataset
from dpmf._native import Dataset, Trainer, details_of


def ratings(users=700, items=300, count=20_000, seed=0):
    """With repeated pairs, unused ids at both ends and between, and one user and one item with many."""
    random = np.random.default_rng(seed)
    sides = [2 * random.integers(1, size // 2 - 1, count) for size in (users, items)]
    sides[0][: count // 4], sides[1][-count // 4 :] = 10, 20
    p, q = random.normal(size=(users, 3)), random.normal(size=(items, 3))
    values = np.round(3 + (p[sides[0]] * q[sides[1]]).sum(axis=1) / 2).clip(0, 5)
    return Interactions.of_rows((users, items), *sides, values)


def trained(dataset, options):
    with dataset, Trainer(dataset, options) as trainer:
        for _ in range(options["epochs"]):
            trainer.step()
        return trainer.finish()


def both_fits(interactions, options):
    with connected() as cluster:
        spread = trained(spread_dataset(blocks_of(cluster, interactions), options), options)
    return spread, trained(Dataset(interactions.columns, options), options)


def figures(fit):
    return [(epoch.mean_factors, epoch.train_error, epoch.objective) for epoch in fit.history]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({}, {"model": "bias"}),
        ({"users": 300, "items": 900}, {"optimizer": "adam", "l1": 0.01, "bins": 4}),
        ({"users": 5000}, {"model": "bias", "prune_adaptive": True, "factors": 40, "epochs": 6}),
        ({"users": 12, "items": 24, "count": 60}, {"loss": 1, "nmf": True}),
        ({}, {"solver": "als", "loss": 12, "simd": "baseline"}),
        ({}, {"solver": "gibbs", "model": "bias"}),
    ],
)
def test_the_model_and_its_history_have_the_bits_of_one_machine(client, data, options):
    spread, local = both_fits(ratings(**data), {"factors": 12, "epochs": 2} | options)

    for own, expected in zip(spread.model.sides, local.model.sides, strict=True):
        np.testing.assert_array_equal(own, expected)
    assert figures(spread) == figures(local)
    if local.model.variances:
        np.testing.assert_array_equal(spread.model.variances.users, local.model.variances.users)


def test_als_takes_weights_of_one_in_some_blocks_and_dislikes_in_others(client):
    given = ratings()
    weights = np.where(given.users < 300, 1, given.values - 2).astype(np.float32)
    options = {"solver": "als", "loss": 12, "factors": 8, "epochs": 2}

    spread, local = both_fits(replace(given, values=weights), options)

    np.testing.assert_array_equal(spread.model.P, local.model.P)


def test_the_papers_rule_has_the_thresholds_of_one_machine_and_nearly_its_error(client):
    options = {"factors": 24, "epochs": 4, "prune_rate": 0.3, "init": "normal"}

    spread, local = both_fits(ratings(), options)

    assert spread.pruning.threshold_p == local.pruning.threshold_p > 0
    np.testing.assert_array_equal(spread.pruning.order, local.pruning.order)
    assert spread.history[-1].mean_factors == pytest.approx(local.history[-1].mean_factors, rel=0.05)
    assert spread.history[-1].mean_factors < 12
    assert spread.history[-1].train_error == pytest.approx(local.history[-1].train_error, rel=0.01)


def test_a_rating_that_a_worker_refuses_keeps_its_details(client):
    given = ratings()
    with connected() as cluster, pytest.raises(ValueError, match="needs a number") as raised:
        spread_dataset(blocks_of(cluster, replace(given, values=given.values * np.float32(1e19))), {})

    assert details_of(raised.value).kind == "bad_rating"


@pytest.mark.parametrize("options", [{"model": "svdpp"}, {"loss": 10}, {"loss": 11}, {"loss": 12}])
def test_what_needs_all_the_ratings_in_one_process_is_refused(options):
    with pytest.raises(ValueError, match="cannot train on a cluster"):
        check_spreadable(options)
