"""A Recommender's fit on ratings: a model of the ratings, one of who rated what, and their blend."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.training_data import TrainingData
from dpmf._evaluation.metrics import rmse
from dpmf._native import FactorModel
from dpmf._serving.fitted import Fitted
from dpmf._training.als_fitting import AlsFitter
from dpmf._training.als_trials import Judged
from dpmf._training.epochs import EpochLoop
from dpmf._training.finishing import finished
from dpmf._training.first_guess import rounded
from dpmf._training.fitting import Fitter
from dpmf._training.split import Split

_LEAST_SPREAD = 0.02  # of the scale, so that a model with no error still gives a chance between 0 and 1
_SWEEPS_FOR_LIKES = 4  # the blend does not depend on the last digits of the error


@dataclass(frozen=True)
class RatingsAndPicksFitter:
    of_ratings: Fitter
    of_picks: AlsFitter

    @property
    def loop(self) -> EpochLoop:
        return self.of_ratings.loop

    def fit(self, interactions: TrainingData, validation: Interactions | None = None) -> Fitted:
        rated = self.of_ratings.train(interactions, validation)
        like = Like.of_ratings(interactions)
        picked = finished(*self._train_picks(interactions, validation, rated, like))
        rated = finished(rated, interactions, like)
        return replace(rated, blend=picked.blend, picks=replace(picked, blend=None))

    def _train_picks(
        self, interactions: TrainingData, validation: Interactions | None, rated: Fitted, like: Like
    ) -> tuple[Fitted, TrainingData]:
        split = None if validation is None else Split(interactions, validation)
        if split is None and self.of_picks.has_choices:
            split = Split.drawn_for_lists(interactions, rated.settings.seed)

        if split and (of_likes := _judged_by_likes(split, like)):
            unleaked = self._trained_without(split, rated)
            judged, error = Judged(of_likes, unleaked), _rmse_on(split, unleaked)
        else:
            judged, error = None, math.sqrt(interactions.variance)
        if variances := rated.scorer.factors.variances:  # each pair's own uncertainty is added to this
            error = math.sqrt(variances.noise)
        return self._fitter_for(like, error).train(interactions, judged)

    def _fitter_for(self, like: Like, error: float) -> AlsFitter:
        assert self.of_picks.blend is not None
        blend, is_open = replace(self.of_picks.blend, like=like), set(self.of_picks.open_in_blend)
        if "like_spread" in is_open:
            blend = replace(blend, like_spread=rounded(max(error, _LEAST_SPREAD * like.span)))
        if np.isinf(like.boundary):  # every rating is a like
            blend, is_open = replace(blend, like_power=0.0), is_open - {"like_power"}
        return replace(self.of_picks, blend=blend, open_in_blend=is_open)

    def _trained_without(self, split: Split, rated: Fitted) -> FactorModel:
        """A model that had seen the held-out ratings would know which of them are likes."""
        if split.is_validation:
            return rated.scorer.factors
        settings = rated.settings
        if settings.is_gibbs:
            settings = settings.with_parameters(epochs=min(settings["epochs"], _SWEEPS_FOR_LIKES))
        with self.loop.lay_out(split.interactions, settings, split.left_out) as dataset:
            factors = self.loop.run(dataset, settings, title="likes").factors
        assert factors is not None
        return factors


def _judged_by_likes(split: Split, like: Like) -> Split | None:
    """With one rating of each pair to train on, so that the picks of those need no copy."""
    left_out = None if split.left_out is None else split.interactions.mask_of_superseded(split.left_out)
    return split._replace(left_out=left_out).judged_by(like.picks_of(like.likes_of(split.held_out)))


def _rmse_on(split: Split, model: FactorModel) -> float:
    held_out = split.held_out
    return rmse(
        held_out.values, model.predict(held_out.users, held_out.items).clip(*split.interactions.limits)
    )
