"""Small native fits, for holding a Dataset on a cluster against one in memory."""

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._native import Dataset, Trainer


def uneven_ratings(users=700, items=300, count=20_000):
    """With repeated pairs, unused ids at both ends and between, and one user and one item with many."""
    random = np.random.default_rng(0)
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


def trained_in_memory(interactions, options):
    return trained(Dataset(interactions.columns, options), options)


def assert_same_bits(fit, expected):
    for own, other in zip(fit.model.sides, expected.model.sides, strict=True):
        np.testing.assert_array_equal(own, other)
    np.testing.assert_equal(fit.model.variances, expected.model.variances)
    np.testing.assert_equal(_figures(fit), _figures(expected))


def _figures(fit):
    return [(epoch.mean_factors, epoch.train_error, epoch.objective) for epoch in fit.history]
