"""Takes in new ratings with as little training as keeps the model close to a fresh one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._serving.als_prior import AlsPrior
from dpmf._serving.baseline import Baseline
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import RowPrior
from dpmf._serving.scorer import Matrix, Scorer, limits_of
from dpmf._training.epochs import EpochLoop
from dpmf._training.fitting import AnyFitter

_MOST_FOLDED = 0.05  # of all ratings
_MOST_GROWTH = 1.25  # since the settings were chosen
_FOLDING_LOSSES = ("squared", "absolute", "one_class")


def updated(old: Fitted, batch: Interactions, fitter: AnyFitter) -> Fitted:
    """Fold in a few ratings, train again once they add up, and search again once the data has grown."""
    interactions = old.interactions.updated(batch)
    if len(interactions) > _MOST_GROWTH * old.fitted_count:
        return replace(fitter.fit(interactions), feedback=old.feedback)
    picks = old.blend.picks_of(interactions) if old.blend else interactions
    if old.picks is None:
        return _caught_up(old, picks, batch, fitter.loop)
    new = _caught_up(old, interactions, batch, fitter.loop)
    return replace(new, picks=_caught_up(old.picks, picks, batch, fitter.loop))


def _caught_up(old: Fitted, interactions: Interactions, batch: Interactions, loop: EpochLoop) -> Fitted:
    settings = old.settings
    grown = replace(old, interactions=interactions, folded_count=old.folded_count + len(batch))
    can_fold = settings.loss.name in _FOLDING_LOSSES and not settings.is_constrained
    if can_fold and grown.folded_count <= _MOST_FOLDED * len(interactions):
        return replace(grown, scorer=_folded(old, interactions, batch))
    run = loop.run_once(interactions, settings)
    assert run.factors is not None
    scorer = Scorer.of(run.factors, interactions, old.scorer.baseline.damping)
    return replace(grown, scorer=scorer, history=run.history, folded_count=0)


def _folded(old: Fitted, ratings: Interactions, batch: Interactions) -> Scorer:
    """Solve the batch's users against the items, then its new items against the users."""
    factors = old.scorer.factors
    by_user = ratings.of_users(np.unique(batch.users).astype(np.intp))[1]
    by_item = by_user[ratings.items[by_user] >= len(factors.Q)]
    by_item = by_item[np.argsort(ratings.items[by_item], kind="stable")]

    p = _padded(factors.P, ratings.shape[0], old.user_prior)
    q = _padded(factors.Q, ratings.shape[1], old.item_prior) if len(by_item) else factors.Q
    for row, own in _groups(ratings.users, by_user):
        p[row] = old.user_prior.solve(q[ratings.items[own]], ratings.training_values[own])
    for row, own in _groups(ratings.items, by_item):
        q[row] = old.item_prior.solve(p[ratings.users[own]], ratings.training_values[own])

    if old.is_implicit:
        baseline = Baseline.of_events(ratings)
    else:
        baseline = old.scorer.baseline.refreshed(ratings, by_user, by_item)
    return Scorer(replace(factors, P=p, Q=q), baseline, limits_of(ratings))


def _padded(rows: Matrix, count: int, prior: RowPrior | AlsPrior) -> Matrix:
    return np.vstack([rows, np.tile(prior.centre, (count - len(rows), 1))], dtype=np.float32)


def _groups(rows: NDArray[np.int32], positions: Rows) -> Iterator[tuple[int, Rows]]:
    """Each row with its share of the positions, which are in the rows' order."""
    distinct, starts = np.unique(rows[positions], return_index=True)
    return zip(distinct.tolist(), np.split(positions, starts)[1:], strict=True)
