"""Warns of test rows that do not fit the model, whose figures would say little about it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.inputs import Pairs
from dpmf._data.remarks import warn_if_off_the_scale
from dpmf._data.training_rows import LocalRows
from dpmf._ranking.model import Model
from dpmf._ranking.selections import warn_of_unknown
from dpmf._settings.warning import warn
from dpmf._wording import counted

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
    rows = test.pairs.rows_in(model.history.ids)
    if test.is_sparse and _may_be_renumbered(test.X.shape[0], rows, model):
        warn(
            "this sparse matrix has fewer rows than the model's, or shares entries with it, as when "
            "scikit-learn splits one and numbers each part's rows anew, so that they are other users: "
            "cross-validate a frame of user, item and rating, or use dpmf.split"
        )
    for ids, column, own, outcome in zip(model.history.ids, test.pairs, rows, outcomes, strict=True):
        if (share := np.mean(own == UNKNOWN)) > _USUAL_UNKNOWN:
            unknown = column.distinct.take(np.unique(column.codes[own == UNKNOWN]))
            warn_of_unknown(unknown, ids.role, f"{outcome}, and are in {share:.0%} of the test rows")


def _may_be_renumbered(height: int, rows: tuple[Rows, Rows], model: Model) -> bool:
    labels = model.users.labels
    if labels.dtype.kind not in "iu":
        return False
    if height < (1 - _MOST_ROWS_LOST) * labels.max():
        return True
    is_trained = model.history.has_pairs(*rows)
    return bool(is_trained.any() and not is_trained.all())


def warn_of_trained_rows(pairs: Pairs, model: Model, advice: str = "", *, unless_all: bool = False) -> None:
    """Measuring a model on what it has learned is an easy mistake, and the numbers do not show it."""
    is_trained = model.history.has_pairs(*pairs.rows_in(model.history.ids))
    if is_trained.any() and not (unless_all and is_trained.all()):
        finding = f"the model was trained on {is_trained.sum():,} of these {counted(len(is_trained), 'pair')}"
        warn(f"{finding}: their error is too low, and they are never among the top N{advice}")
