"""Takes in new ratings with as little training as keeps the model close to a fresh one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmf._estimator.baseline import Baseline
from dpmf._estimator.fitted import Fitted
from dpmf._estimator.fitting import Fitter, baseline_of, limits_of, numbered
from dpmf._estimator.fold_in import RowPrior
from dpmf._estimator.ids import Rows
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
    """Solve the batch's users against the items, then its new items against the users."""
    factors = old.scorer.factors
    by_user = ratings.of_users(np.unique(batch.users).astype(np.intp))[1]
    by_item = by_user[ratings.items[by_user] >= len(factors.Q)]
    by_item = by_item[np.argsort(ratings.items[by_item], kind="stable")]

    p = _padded(factors.P, ratings.shape[0], old.user_prior)
    q = _padded(factors.Q, ratings.shape[1], old.item_prior) if len(by_item) else factors.Q
    for row, own in _groups(ratings.users, by_user):
        p[row] = old.user_prior.solve(q[ratings.items[own]], ratings.values[own])
    for row, own in _groups(ratings.items, by_item):
        q[row] = old.item_prior.solve(p[ratings.users[own]], ratings.values[own])

    if old.is_implicit:
        baseline = Baseline.of_events(ratings)
    else:
        baseline = old.scorer.baseline.refreshed(ratings, by_user, by_item)
    return Scorer(replace(factors, P=p, Q=q), baseline, limits_of(ratings, old.settings.loss))


def _padded(rows: Matrix, count: int, prior: RowPrior) -> Matrix:
    return np.vstack([rows, np.tile(prior.centre, (count - len(rows), 1))], dtype=np.float32)


def _groups(rows: NDArray[np.int32], positions: Rows) -> Iterator[tuple[int, Rows]]:
    """Each row with its share of the positions, which are in the rows' order."""
    distinct, starts = np.unique(rows[positions], return_index=True)
    return zip(distinct.tolist(), np.split(positions, starts)[1:], strict=True)
