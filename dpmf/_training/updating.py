"""Takes in new ratings with as little training as keeps the model close to a fresh one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import Variances
from dpmf._serving.als_prior import AlsPrior
from dpmf._serving.baseline import Baseline
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import RowPrior
from dpmf._serving.scorer import Matrix, Scorer, limits_of
from dpmf._training.cold_rows import with_cold_rows
from dpmf._training.epochs import EpochLoop
from dpmf._training.fitting import AnyFitter

_MOST_FOLDED = 0.05  # of all ratings
_MOST_GROWTH = 1.25  # since the settings were chosen
_FOLDING_LOSSES = ("squared", "absolute", "one_class")


def with_features(old: Fitted, of_users: Any, of_items: Any) -> Fitted:
    """Ids with no ratings get their rows at once. The others' features count when they are next trained."""
    interactions = old.interactions.with_features(of_users, of_items)
    if interactions is old.interactions:
        return old
    picks = (
        replace(old.picks, interactions=old.blend.picks_of(interactions)) if old.picks and old.blend else None
    )
    return with_cold_rows(replace(old, interactions=interactions, picks=picks))


def updated(old: Fitted, batch: Interactions, fitter: AnyFitter) -> Fitted:
    """Fold in a few ratings, train again once they add up, and search again once the data has grown."""
    interactions = old.interactions.updated(batch)
    if len(interactions) > _MOST_GROWTH * old.fitted_count:
        return with_cold_rows(replace(fitter.fit(interactions), feedback=old.feedback))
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
    # The picks catch up by themselves.
    return with_cold_rows(replace(grown, scorer=scorer, history=run.history, folded_count=0, picks=None))


def _folded(old: Fitted, ratings: Interactions, batch: Interactions) -> Scorer:
    """Solve the batch's users against the items, then the items that had no ratings against the users."""
    factors = old.scorer.factors
    by_user = ratings.of_users(np.unique(batch.users).astype(np.intp))[1]
    is_trained = np.arange(ratings.shape[1]) < len(factors.Q)
    if old.interactions.features[1]:
        is_trained[: len(factors.Q)] = old.interactions.item_counts > 0
    by_item = by_user[~is_trained[ratings.items[by_user]]]
    by_item = by_item[np.argsort(ratings.items[by_item], kind="stable")]

    p = _padded(factors.P, ratings.shape[0], old.user_prior)
    q = _padded(factors.Q, ratings.shape[1], old.item_prior) if len(by_item) else factors.Q
    for row, own in _groups(ratings.users, by_user):
        p[row] = _prior_of(old, 0, row).solve(q[ratings.items[own]], ratings.training_values[own])
    for row, own in _groups(ratings.items, by_item):
        q[row] = _prior_of(old, 1, row).solve(p[ratings.users[own]], ratings.training_values[own])

    if old.is_implicit:
        baseline = Baseline.of_events(ratings)
    else:
        baseline = old.scorer.baseline.refreshed(ratings, by_user, by_item)
    variances = factors.variances and Variances(
        factors.variances.noise, _narrowed(old, 0, ratings, by_user), _narrowed(old, 1, ratings, by_item)
    )
    return Scorer(replace(factors, P=p, Q=q, variances=variances), baseline, limits_of(ratings))


def _prior_of(old: Fitted, side: int, row: int) -> RowPrior | AlsPrior:
    """A row that came from the sampler or from features had a prior mean of its own."""
    prior, before, factors = old.item_prior if side else old.user_prior, old.interactions, old.scorer.factors
    if isinstance(prior, AlsPrior) or row >= before.shape[side]:
        return prior
    if not (old.settings.is_gibbs or (before.features[side] and not before.counts[side][row])):
        return prior
    own = before.of_users(np.array([UNKNOWN if side else row]))[1]  # an item is solved only if it had none
    return prior.explaining(factors.sides[side][row], factors.Q[before.items[own]], before.values[own])


def _narrowed(old: Fitted, side: int, ratings: Interactions, positions: Rows) -> NDArray[np.float32]:
    """The variances, of which each solved row's falls as is usual for its added ratings."""
    uncertainty, known = old.uncertainties[side], old.interactions.shape[side]
    rows = np.arange(ratings.shape[side])
    variances = uncertainty.of_rows(np.where(rows < known, rows, UNKNOWN))
    solved = np.unique((ratings.items if side else ratings.users)[positions])
    counts = np.append(old.interactions.counts[side], 0)[solved.clip(max=known)], ratings.counts[side][solved]
    variances[solved] *= uncertainty.at_counts(counts[1]) / uncertainty.at_counts(counts[0])
    return variances.astype(np.float32)


def _padded(rows: Matrix, count: int, prior: RowPrior | AlsPrior) -> Matrix:
    return np.vstack([rows, np.tile(prior.centre, (count - len(rows), 1))], dtype=np.float32)


def _groups(rows: NDArray[np.int32], positions: Rows) -> Iterator[tuple[int, Rows]]:
    """Each row with its share of the positions, which are in the rows' order."""
    distinct, starts = np.unique(rows[positions], return_index=True)
    return zip(distinct.tolist(), np.split(positions, starts)[1:], strict=True)
