"""Takes in new ratings with as little training as keeps the model close to a fresh one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmf._estimator.baseline import Baseline
from dpmf._estimator.fitted import Fitted
from dpmf._estimator.fitting import Fitter, baseline_of, limits_of, numbered
from dpmf._estimator.fold_in import RowPrior
from dpmf._estimator.inputs import Table
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import Matrix, Scorer
from dpmf._estimator.trainer import Trainer

_MOST_FOLDED = 0.05  # of all ratings
_MOST_GROWTH = 1.25  # since the settings were chosen
_FOLDING_LOSSES = ("squared", "absolute", "one_class")


def updated(old: Fitted, table: Table, fitter: Fitter) -> Fitted:
    """Fold in a few ratings, train again once they add up, and search again once the data has grown."""
    settings = old.settings
    if settings.l2 is None:
        raise ValueError("partial_fit needs the settings of training, which a LibMF file lacks: call fit")
    users, items, batch = numbered(table, settings.loss, (old.users, old.items))
    ratings = old.ratings.updated(batch)
    if len(ratings) > _MOST_GROWTH * old.fitted_count:
        return fitter.fit(users, items, ratings)
    grown = replace(
        old, users=users, items=items, ratings=ratings, folded_count=old.folded_count + len(batch)
    )
    can_fold = settings.loss.name in _FOLDING_LOSSES and not settings.is_constrained
    if can_fold and grown.folded_count <= _MOST_FOLDED * len(ratings):
        return replace(grown, scorer=_folded(old, ratings, batch))
    return _retrained(grown, fitter.trainer)


def _retrained(grown: Fitted, trainer: Trainer) -> Fitted:
    settings, ratings = grown.settings, grown.ratings
    run = trainer.run(ratings, settings)
    baseline = baseline_of(ratings, settings.loss, grown.scorer.baseline.damping)
    scorer = Scorer(run.factors, baseline, limits_of(ratings, settings.loss))
    return replace(grown, scorer=scorer, history=run.history, folded_count=0)


def _folded(old: Fitted, ratings: Ratings, batch: Ratings) -> Scorer:
    """Solve the batch's users against the items, and its items against the users."""
    factors = old.scorer.factors
    p = _padded(factors.P, ratings.shape[0], old.user_prior)
    q = _padded(factors.Q, ratings.shape[1], old.item_prior)
    users = np.unique(batch.users).astype(np.intp)
    by_user = ratings.of_users(users)[1]
    of_new_items = np.flatnonzero(ratings.items >= len(factors.Q))
    by_item = of_new_items[np.argsort(ratings.items[of_new_items], kind="stable")]

    _solve_rows(p, q, old.user_prior, ratings.users[by_user], ratings.items[by_user], ratings.values[by_user])
    _solve_rows(q, p, old.item_prior, ratings.items[by_item], ratings.users[by_item], ratings.values[by_item])
    baseline = (
        Baseline.of_events(ratings)
        if old.is_implicit
        else old.scorer.baseline.refreshed(ratings, by_user, by_item)
    )
    return Scorer(replace(factors, P=p, Q=q), baseline, limits_of(ratings, old.settings.loss))


def _padded(rows: Matrix, count: int, prior: RowPrior) -> Matrix:
    return np.vstack([rows, np.tile(prior.centre, (count - len(rows), 1))], dtype=np.float32)


def _solve_rows(
    own: Matrix,
    other: Matrix,
    prior: RowPrior,
    rows: NDArray[np.int32],
    partners: NDArray[np.int32],
    values: NDArray[np.float32],
) -> None:
    """`rows` is sorted, and holds every rating of each row in it."""
    for row, start, count in zip(*np.unique(rows, return_index=True, return_counts=True), strict=True):
        own[row] = prior.solve(other[partners[start : start + count]], values[start : start + count])
