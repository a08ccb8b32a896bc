"""Reads the pickles of commit 8a7faa5, which hold that release's private objects and not a record."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from dpmf._storage.migrations import Record


class OldObject(SimpleNamespace):
    """Stands in for each of those classes, and just keeps the attributes."""


class OldDamping(NamedTuple):
    users: float
    items: float


def as_version_1(fitted: Any) -> Record:
    scorer, ratings = fitted.scorer, fitted.ratings
    settings = {name: value for name, value in vars(fitted.settings).items() if name != "seed"}
    return {
        "version": 1,
        "settings": settings | {"loss": fitted.settings.loss.name, "random_state": fitted.settings.seed},
        **{side: getattr(fitted, side).labels for side in ("users", "items")},
        **{name: getattr(fitted, name) for name in ("holdout", "fitted_count", "folded_count")},
        **{name: getattr(scorer.baseline, name) for name in ("damping", "user_biases", "item_biases")},
        "user_factors": scorer.factors.P,
        "item_factors": scorer.factors.Q,
        "means": np.array([scorer.factors.mean, scorer.baseline.mean]),
        "limits": np.array(scorer.limits, dtype=np.float64),
        "user_counts": np.bincount(ratings.users, minlength=ratings.shape[0]).astype(np.int64),
        "rated_items": ratings.items,
        "ratings": ratings.values,
        "history": fitted.history.to_numpy(np.float64),
    }
