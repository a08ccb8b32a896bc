"""Dask frames with exactly the partitions that a test names, and the models of them."""

from itertools import pairwise

import numpy as np
import pandas as pd


def rated(rows, users=50, items=40, seed=0):
    """In no order, and with some pairs more than once."""
    random = np.random.default_rng(seed)
    user, item = random.integers(users, size=rows), random.integers(items, size=rows)
    stars = 1.0 + (user % 3 + item % 2 + random.integers(2, size=rows))
    return pd.DataFrame({"user": 3 * user, "item": item, "rating": stars})


def frame_of(partitions):
    """Their objects stay as they are, where Dask would turn them into text."""
    import dask
    import dask.dataframe as dd

    with dask.config.set({"dataframe.convert-string": False}):
        parts = [dask.delayed(partition) for partition in partitions]
        return dd.from_delayed(parts, meta=partitions[0][:0], verify_meta=False)


def cut_up(frame, cuts):
    return frame_of([frame.iloc[start:end] for start, end in pairwise([0, *cuts, len(frame)])])


# A cluster's ALS adds up its sums in another order than one machine's.
ROUNDING = 1e-4


def assert_same_model(found, expected, tolerance=0):
    np.testing.assert_allclose(found.user_factors_, expected.user_factors_, rtol=0, atol=tolerance)
    np.testing.assert_allclose(found.item_factors_, expected.item_factors_, rtol=0, atol=tolerance)
    assert found.items_.equals(expected.items_)
    assert found.users_.equals(expected.users_)
