"""Predictions and lists in the caller's ids."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, Rows
from dpmf._data.inputs import Pairs, as_one_users_ratings
from dpmf._data.interactions import Interactions
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import bpr_row
from dpmf._serving.scorer import Matrix
from dpmf._serving.top_n import top_n
from dpmf._wording import counted, listed

_CALLER = 3  # the stack level of whoever called the estimator
_SIMILARITY_DAMPING = 5  # an item with few ratings points wherever they happened to push it


def predict(fitted: Fitted, pairs: Pairs) -> NDArray[np.float64]:
    users, items = fitted.users.rows(pairs.users), fitted.items.rows(pairs.items)
    if len(users) and np.all(users == UNKNOWN) and np.all(items == UNKNOWN):
        warnings.warn(
            "the model knows none of these users and items, so every prediction is the same: "
            "check the ids, and that users come before items",
            stacklevel=_CALLER,
        )
    return fitted.scorer.predict(users, items)


def recommend(fitted: Fitted, users: Any, n: int, candidates: Any, exclude_rated: bool) -> pd.DataFrame:
    labels, rows = _asked(fitted.users, users)
    rated = fitted.interactions if exclude_rated else None
    best = fitted.scorer.recommend(rows, n, _candidate_rows(fitted.items, candidates), rated)
    return pd.DataFrame(
        {
            "user": labels.take(best.queries),
            "item": fitted.items.labels.take(best.columns),
            "score": fitted.scorer.clipped(best.scores),
        }
    )


def recommend_new(fitted: Fitted, ratings: Any, n: int, candidates: Any) -> pd.DataFrame:
    column, values = as_one_users_ratings(ratings)
    if len(column):
        if values is None and not fitted.is_implicit:
            raise ValueError("this model learned from ratings, so give them too: {item: rating, ...}")
        fitted.settings.loss.check(values)
    rows = fitted.items.rows(column)
    known = rows != UNKNOWN
    if not known.all():
        _warn_of_unknown(column.distinct.take(np.unique(column.codes[~known])), "they are left out")
    values = None if values is None or fitted.is_implicit else values[known]
    own = Interactions.of_rows((1, len(fitted.items)), np.zeros(known.sum(), np.intp), rows[known], values)

    factors = fitted.scorer.factors
    if fitted.settings.loss.name in ("bpr", "column_bpr"):
        row = bpr_row(factors.Q, own.items)
    else:
        row = fitted.user_prior.solve(factors.Q[own.items], own.values)
    scorer = replace(fitted.scorer, factors=replace(factors, P=row[None, :]))
    user = np.array([0 if len(own) else UNKNOWN])
    best = scorer.recommend(user, n, _candidate_rows(fitted.items, candidates), own)
    return pd.DataFrame(
        {"item": fitted.items.labels.take(best.columns), "score": scorer.clipped(best.scores)}
    )


def similar_items(fitted: Fitted, items: Any, n: int, candidates: Any) -> pd.DataFrame:
    labels, rows = _asked(fitted.items, items)
    if np.any(rows == UNKNOWN):
        _warn_of_unknown(labels[rows == UNKNOWN], "listing the best items overall")
    among = _candidate_rows(fitted.items, candidates)
    among = np.arange(len(fitted.items)) if among is None else among
    directions = _unit_rows(fitted.scorer.factors.Q[:, : fitted.settings["factors"]])
    targets, overall = directions[among], fitted.scorer.overall_scores()[among]
    if len(fitted.interactions):
        counts = fitted.interactions.item_counts[among, None]
        targets *= counts / (counts + _SIMILARITY_DAMPING)

    def score_block(block: slice) -> Matrix:
        scores = directions[rows[block]] @ targets.T
        scores[rows[block] == UNKNOWN] = overall
        columns = np.searchsorted(among, rows[block]).clip(max=len(among) - 1)
        itself = np.flatnonzero(among[columns] == rows[block])
        scores[itself, columns[itself]] = -np.inf
        return scores

    best = top_n(len(rows), len(among), n, score_block)
    return pd.DataFrame(
        {
            "item": labels.take(best.queries),
            "similar": fitted.items.labels.take(among[best.columns]),
            "score": np.where(rows[best.queries] == UNKNOWN, 0, best.scores.astype(np.float64).clip(-1, 1)),
        }
    )


def _unit_rows(rows: Matrix) -> Matrix:
    # In doubles, because the squares of factors that have decayed to nothing underflow a float.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))[:, None]
    units = np.zeros_like(rows)
    np.divide(rows, lengths, out=units, where=lengths > 0, casting="same_kind")
    return units


def _asked(index: IdIndex, ids: Any) -> tuple[Labels, Rows]:
    """The distinct ids of a query, as the caller wrote them, with their rows. None asks for all."""
    if ids is None:
        return index.labels, np.arange(len(index))
    distinct = IdColumn.of_one_or_many(ids, index.role).distinct
    return distinct, index.rows(IdColumn(distinct, np.arange(len(distinct))))


def _candidate_rows(items: IdIndex, candidates: Any) -> Rows | None:
    if candidates is None:
        return None
    labels, rows = _asked(items, candidates)
    if np.any(rows == UNKNOWN):
        _warn_of_unknown(labels[rows == UNKNOWN], "they are left out of the candidates", depth=2)
    return np.unique(rows[rows != UNKNOWN])


def _warn_of_unknown(items: Labels, outcome: str, depth: int = 1) -> None:
    examples = listed([str(item) for item in items], limit=3)
    warnings.warn(
        f"the model does not know {counted(len(items), 'item')} ({examples}): {outcome}",
        stacklevel=_CALLER + depth,
    )
