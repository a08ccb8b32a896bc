"""Warns of test rows that do not fit the model, whose figures would say little about it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.remarks import warn_if_off_the_scale
from dpmf._data.training_rows import LocalRows
from dpmf._ranking.model import Model
from dpmf._ranking.selections import warn_of_unknown
from dpmf._settings.warning import warn

_USUAL_UNKNOWN = 0.25  # of the rows. Any split by time has some new users and items
_MOST_ROWS_LOST = 0.05  # of a sparse matrix that was built with no shape

# What becomes of an unknown user's rows, and of an unknown item's.
IN_LISTS = "they get the most popular items", "no list can have them"
IN_PREDICTIONS = ("their rows fall back on the averages",) * 2


def warn_of_mismatch(
    test: LocalRows, ratings: NDArray[Any] | None, model: Model, outcomes: tuple[str, ...]
) -> None:
    test.warn_of_columns(ids.distinct for ids in test.pairs)
    if ratings is not None:
        warn_if_off_the_scale(ratings, model.scale)
    rows = [ids.rows(column) for ids, column in zip(model.history.ids, test.pairs, strict=True)]
    if test.is_sparse and _is_renumbered(test.X.shape[0], rows[0], rows[1], model):
        warn(
            "the rows of this sparse matrix do not seem to be the model's users, as when scikit-learn splits "
            "one and numbers each part's rows anew: cross-validate a frame of user, item and rating, or use "
            "dpmf.split"
        )
    for ids, column, own, outcome in zip(model.history.ids, test.pairs, rows, outcomes, strict=True):
        if (share := np.mean(own == UNKNOWN)) > _USUAL_UNKNOWN:
            unknown = column.distinct.take(np.unique(column.codes[own == UNKNOWN]))
            warn_of_unknown(unknown, ids.role, f"{outcome}, and are in {share:.0%} of the test rows")


def _is_renumbered(height: int, users: Rows, items: Rows, model: Model) -> bool:
    """A true test part has about as many rows as the training matrix, and none of its entries."""
    labels = model.users.labels
    if labels.dtype.kind in "iu" and height < (1 - _MOST_ROWS_LOST) * labels.max():
        return True
    is_trained = model.history.has_pairs(users, items)
    return bool(is_trained.any() and not is_trained.all())
