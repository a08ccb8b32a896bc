"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.tallies import TalliedInteractions, Tallies
from dpmf._native import SingleQueries
from dpmf._serving.als_prior import AlsPrior
from dpmf._serving.blend import Blend
from dpmf._serving.evidence import Evidence
from dpmf._serving.fold_in import RowPrior, trained_rows
from dpmf._serving.neighbours import Neighbours
from dpmf._serving.scorer import Scorer
from dpmf._serving.uncertainty import RowUncertainty
from dpmf._settings.settings import Settings

HISTORY_COLUMNS = ["epoch", "seconds", "mean_factors", "objective", "train", "validation"]


def history_frame(rows: ArrayLike) -> pd.DataFrame:
    """From a row of HISTORY_COLUMNS for each epoch."""
    figures = np.asarray(rows, dtype=np.float64).reshape(-1, len(HISTORY_COLUMNS))
    columns = dict(zip(HISTORY_COLUMNS, figures.T, strict=True))
    return pd.DataFrame(columns | {"epoch": columns["epoch"].astype(np.int64)}, copy=False)


@dataclass(frozen=True)
class Fitted:
    interactions: Interactions
    scorer: Scorer
    settings: Settings  # for a model imported from LibMF, whose file does not say, l2 and epochs are None
    history: pd.DataFrame
    holdout: dict[str, Any] | None
    fitted_count: int  # of the ratings, when the settings were chosen
    folded_count: int = 0  # ratings that have come since all rows were last trained
    # These are a Recommender's.
    feedback: Feedback | None = None
    blend: Blend | None = None
    picks: Fitted | None = None  # beside a model of ratings: one of who rated what
    tallies: Tallies | None = None  # from a cluster, where `interactions` has no rows

    @property
    def users(self) -> IdIndex:
        return self.interactions.user_ids

    @property
    def items(self) -> IdIndex:
        return self.interactions.item_ids

    @cached_property
    def counted(self) -> Interactions:
        """The interactions, for whatever needs only their counts, their range or a sample of their pairs."""
        if self.tallies is None:
            return self.interactions
        return TalliedInteractions.standing_for(self.interactions, self.tallies, self.scorer.limits)

    @property
    def is_implicit(self) -> bool:
        return self.settings.loss.learns == "events"

    @property
    def picker(self) -> Fitted:
        """The model whose rows find the lists' items and the neighbours."""
        return self.picks or self

    @cached_property
    def ranker(self) -> Scorer:
        """What orders the lists."""
        if self.blend is None:
            return self.scorer
        picks = self.picker.scorer
        ranker = self.blend.scorer(picks.factors, picks.baseline, self.scorer.factors)
        if self.blend.like is None:
            return ranker
        # An unknown user gets what the most people liked.
        likes, ratings = self.tallies.like_counts if self.tallies else None, self.interactions
        if likes is None:
            likes = ratings[ratings.values >= self.blend.like.rating].item_counts
        return replace(ranker, baseline=replace(picks.baseline, item_biases=likes / len(self.users)))

    @cached_property
    def single_lists(self) -> SingleQueries:
        return self.ranker.single_lists(self.interactions)

    @property
    def predictor(self) -> Scorer:
        """What `predict` gives: ratings, or for events the lists' scores."""
        return self.ranker if self.is_implicit else self.scorer

    def ranker_for(self, own: Interactions) -> Scorer:
        """With one user, whose rows are solved from these interactions."""
        row = self._evidence_from(own).row(self.scorer.factors.Q)[None, :]
        if self.blend is None:
            return self.ranker.with_users(row)
        if self.picks is None or self.blend.like is None:
            return self.ranker.with_users(self.blend.user_rows(row))
        picked = self.picks._evidence_from(self.blend.like.picks_of(own)).row(self.picks.scorer.factors.Q)
        of_likes = replace(self.scorer.factors, P=row)
        if of_likes.variances:
            assert isinstance(self.user_prior, RowPrior)
            uncertainty = self.uncertainties[0]
            prior = uncertainty.scaled(self.user_prior, uncertainty.of_unknown)
            variance = np.array([prior.variance(of_likes.Q[own.items], uncertainty.moments)], np.float32)
            of_likes = replace(of_likes, variances=of_likes.variances._replace(users=variance))
        return self.ranker.with_users(self.blend.user_rows(picked[None, :]), of_likes)

    @cached_property
    def uncertainties(self) -> tuple[RowUncertainty, ...]:
        """Of the users and of the items."""
        return tuple(RowUncertainty(self.scorer.factors, self.counted, side) for side in (0, 1))

    def evidence_of(self, user: int) -> Evidence:
        """What this user's row follows from."""
        own = self.interactions.of_users(np.array([user]))[1]
        return self._evidence(self.interactions.items[own], self.interactions.training_values[own])

    def _evidence_from(self, own: Interactions) -> Evidence:
        scales = self.counted.item_weights[own.items] if self.interactions.rarity else 1
        return self._evidence(own.items, own.training_values * scales)

    def _evidence(self, items: NDArray[np.int32], values: NDArray[Any]) -> Evidence:
        return Evidence(
            None if self.settings.loss.name in ("bpr", "column_bpr") else self.user_prior, items, values
        )

    @cached_property
    def neighbours(self) -> Neighbours:
        picker = self.picker
        return Neighbours(picker.scorer.factors, int(picker.settings["factors"]), self.counted)

    @cached_property
    def user_prior(self) -> RowPrior | AlsPrior:
        return self._prior(side=0)

    @cached_property
    def item_prior(self) -> RowPrior | AlsPrior:
        return self._prior(side=1)

    def _prior(self, side: int) -> RowPrior | AlsPrior:
        factors = self.scorer.factors
        if self.settings.is_als:
            return AlsPrior.of(trained_rows(factors, self.counted, 1 - side), self.settings, side)
        noise = self.tallies.noise if self.tallies else None
        return RowPrior.of(factors, self.counted, self.settings, side, noise)
