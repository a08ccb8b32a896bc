"""A pickled estimator holds its model as a record, which migrates as a file's does.

This is done on the model and not on the estimator, so that a subclass is free to have its own pickle hooks.
Pickles name `unpickle`, so it cannot move.
"""

from __future__ import annotations

import copyreg
from typing import Any, NamedTuple

import numpy as np

from dpmf._data.ids import labels_of
from dpmf._ranking.live import LiveModel
from dpmf._ranking.model import Model
from dpmf._signals.stored import Stored
from dpmf._storage.migrations import Record, migrated
from dpmf._storage.record import from_record, to_record

_IDS = ("users", "items")


def unpickle(record: Record) -> Model:
    texts = {side: labels_of(record[side]) for side in _IDS if isinstance(record[side], list)}
    return from_record(Stored(migrated(record | texts), is_trusted=True))


def _portable_record(model: Model) -> Record:
    """The record with text ids as lists, since pandas 2.2 cannot unpickle pandas 3's type for them."""
    record = to_record(model)
    return record | {side: record[side].tolist() for side in _IDS if record[side].inferred_type == "string"}


def register() -> None:
    for kind in Model, LiveModel:
        copyreg.pickle(kind, lambda model: (unpickle, (_portable_record(model),)))


class OldObject:
    """Stands in for a private class in a pickle of commit 8a7faa5, and just keeps the attributes."""


class OldDamping(NamedTuple):
    users: float
    items: float


class OldFitted:
    """Turns into a Model as it is unpickled, by when all its parts have been."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(unpickle(_as_version_1(state))))
        self.__class__ = Model  # type: ignore[assignment]


def _as_version_1(fitted: dict[str, Any]) -> Record:
    scorer, ratings, old = fitted["scorer"], fitted["ratings"], fitted["settings"]
    settings = {name: value for name, value in vars(old).items() if name != "seed"}
    return {
        "version": 1,
        "settings": settings | {"loss": old.loss.name, "random_state": old.seed},
        **{side: fitted[side].labels for side in ("users", "items")},
        **{name: fitted[name] for name in ("holdout", "fitted_count", "folded_count")},
        **{name: getattr(scorer.baseline, name) for name in ("damping", "user_biases", "item_biases")},
        "user_factors": scorer.factors.P,
        "item_factors": scorer.factors.Q,
        "means": np.array([scorer.factors.mean, scorer.baseline.mean]),
        "limits": np.array(scorer.limits, dtype=np.float64),
        "user_counts": np.bincount(ratings.users, minlength=ratings.shape[0]).astype(np.int64),
        "rated_items": ratings.items,
        "ratings": ratings.values,
        "history": fitted["history"].to_numpy(np.float64),
    }
