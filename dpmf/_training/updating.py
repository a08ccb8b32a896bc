"""Takes in new ratings with as little training as keeps the model close to a fresh one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dpmf._data.interactions import Interactions
from dpmf._serving.fitted import Fitted
from dpmf._serving.missing_rows import lacking
from dpmf._serving.scorer import Scorer
from dpmf._training.cold_rows import with_cold_rows
from dpmf._training.epochs import EpochLoop
from dpmf._training.fitting import AnyFitter
from dpmf._training.folding import folded

_MOST_FOLDED = 0.05  # of all ratings
_MOST_GROWTH = 1.25  # since the settings were chosen
_FOLDING_LOSSES = ("squared", "absolute", "one_class")


def with_features(old: Fitted, of_users: Any, of_items: Any) -> Fitted:
    """Ids with no ratings get their rows at once. The others' features count when they are next trained."""
    described = old.counted.with_features(of_users, of_items)
    new = _described_as(old, described)
    return with_cold_rows(replace(new, picks=old.picks and _described_as(old.picks, described)))


def _described_as(old: Fitted, described: Interactions) -> Fitted:
    user_ids, item_ids = described.ids
    own = replace(old.interactions, user_ids=user_ids, item_ids=item_ids, features=described.features)
    return replace(old, interactions=own, tallies=old.tallies and old.tallies.grown(described.shape))


def require_rows(fitted: Fitted) -> None:
    if fitted.tallies:
        advice = "call fit on the old and the new rows together, or recommend_new for one new user"
        raise ValueError(lacking("partial_fit cannot add to them", advice))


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
        return replace(grown, scorer=folded(old, interactions, batch))
    run = loop.run_once(interactions, settings)
    assert run.factors is not None
    scorer = Scorer.of(run.factors, interactions, old.scorer.baseline.damping)
    # The picks catch up by themselves.
    return with_cold_rows(replace(grown, scorer=scorer, history=run.history, folded_count=0, picks=None))
