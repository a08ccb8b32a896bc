"""Small data of each kind, in this process and on a cluster, and comparisons of the two."""

from dataclasses import fields

import numpy as np
import pandas as pd

from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._distributed.blocks import blocks_of
from dpmf._distributed.interactions import DistributedInteractions

USERS, ITEMS = 150, 60


def interactions_of(kind, known=None):
    """People mostly pick their own third of the items. Many pairs are repeated.

    The ratings of "skewed" are mostly of user 70, and item 3 has half of the others. With `known` ids this
    is a validation set, with some new users.
    """
    random, count = np.random.default_rng(1 if known else 0), 500 if known else 2500
    users, items, numbers = random.integers(0, [USERS, ITEMS, 3], (count, 3)).T
    is_own = random.random(count) < 0.7
    items = np.where(is_own, items // 3 * 3 + users % 3, items)
    if kind == "skewed":
        items[1::10], users[np.arange(count) % 5 != 1] = 3, 70
    frame = pd.DataFrame({"user": users + (15 if known else 0), "item": items})
    if kind == "events":
        return LocalRows(frame, None, known).as_interactions()
    if kind == "amounts":
        return LocalRows(frame, np.where(is_own, 7.0**numbers, numbers - 1), known).read("amounts", "weights")
    return LocalRows(frame, 1.1 + 2 * is_own + numbers, known).as_interactions()


def features_of(role):
    """Of most of those with interactions, and of ten more."""
    ids = np.arange(5, (USERS if role == "user" else ITEMS) + 10)
    return pd.DataFrame({"club": [f"club {id_ % 3}" for id_ in ids], "age": ids % 7 * 1.5}, ids)


def distributed_copy(cluster, local):
    return DistributedInteractions(*local.ids, blocks_of(cluster, local), local.are_events, local.are_amounts)


def assert_same_rows(found, expected):
    for name in (field.name for field in fields(Interactions)):
        ours, theirs = getattr(found, name), getattr(expected, name)
        if name.endswith("_ids"):
            assert ours.labels.equals(theirs.labels)
        elif name == "features":
            assert [side is None for side in ours] == [side is None for side in theirs]
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name, strict=True)
