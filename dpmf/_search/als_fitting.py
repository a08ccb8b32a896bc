"""Trains the factors of implicit feedback by ALS, and chooses the settings of the lists with them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.training_data import TrainingData
from dpmf._evaluation.metrics import rmse
from dpmf._native import FactorModel
from dpmf._search.als_guess import EventShape
from dpmf._search.als_search import AlsSearch
from dpmf._search.als_trials import AlsTrials, RankingHoldout, lay_out_picks
from dpmf._search.sampling import sample_of
from dpmf._search.sgd_guess import rounded
from dpmf._search.split import Split
from dpmf._search.stages import Plan, Trained
from dpmf._settings.picks import ListSettings
from dpmf._settings.settings import Settings
from dpmf._settings.warning import warn
from dpmf._signals.factors import as_picks
from dpmf._training.epochs import Run

_LEAST_SCORE = 1e-4  # where an event aims at 1
_LEAST_STD = 0.02  # of the scale, so that a model with no error still gives a probability between 0 and 1
_SWEEPS_FOR_LIKES = 4  # the lists' settings do not depend on the last digits of the error


def fit_als(
    plan: Plan, events: TrainingData, validation: Interactions | None
) -> tuple[Trained, ListSettings]:
    split = _split(plan, events, validation)
    split = split and split.with_relevant(split.held_out.without_dislikes())
    return _train(plan, events, None, split and RankingHoldout(split))


def fit_als_to_picks(
    plan: Plan, ratings: TrainingData, validation: Interactions | None, rated: Trained, like: Like
) -> tuple[Trained, ListSettings]:
    """Trains on who rated what. Held-out likes measure the lists, and `rated` is the model of ratings."""
    assert plan.picks is not None
    assert plan.lists is not None
    lists, is_open = plan.lists, set(plan.open_list_settings)
    plan = replace(plan, settings=plan.picks, patience=None)
    split = _split(plan, ratings, validation)
    if split and (of_likes := _with_likes_relevant(split, like)):
        unleaked, held_out = without_held_out(plan, split, rated), split.held_out
        holdout = RankingHoldout(of_likes, unleaked)
        error = rmse(held_out.values, unleaked.predict(held_out.users, held_out.items).clip(*ratings.limits))
    else:
        holdout, error = None, math.sqrt(ratings.variance)
    if variances := rated.factors.variances:  # each pair's own uncertainty is added to this
        error = math.sqrt(variances.noise)
    if "like_spread" in is_open:
        lists = lists._replace(like_spread=rounded(max(error, _LEAST_STD * like.span)))
    if math.isinf(like.boundary):  # every rating is a like
        lists, is_open = lists._replace(like_power=0.0), is_open - {"like_power"}
    return _train(replace(plan, lists=lists, open_list_settings=is_open), ratings, like, holdout)


def has_choices(plan: Plan) -> bool:
    is_open = any(plan.settings[name] is None for name in ("factors", "l2", "epochs"))
    return bool(is_open or plan.patience or plan.open_list_settings)


def _split(plan: Plan, data: TrainingData, validation: Interactions | None) -> Split | None:
    if validation is not None:
        return Split(data, validation)
    return Split.drawn_for_lists(data, plan.settings.seed) if has_choices(plan) else None


def _with_likes_relevant(split: Split, like: Like) -> Split | None:
    return split.without_superseded().with_relevant(like.picks_of(like.likes_of(split.held_out)))


def without_held_out(plan: Plan, split: Split, rated: Trained) -> FactorModel:
    """A model that had seen the held-out ratings would know which of them are likes."""
    if split.is_validation:
        return rated.factors
    settings = rated.settings
    if settings.is_gibbs:
        settings = settings.with_parameters(epochs=min(settings["epochs"], _SWEEPS_FOR_LIKES))
    with plan.loop.lay_out(split.interactions, settings, split.left_out) as dataset:
        return plan.loop.run(dataset, settings, title="likes").kept_factors


def _train(
    plan: Plan, data: TrainingData, like: Like | None, holdout: RankingHoldout | None
) -> tuple[Trained, ListSettings]:
    asked, lists = plan.settings, plan.lists or ListSettings()
    shape = EventShape.of(as_picks(data, like, 0.0))
    if holdout is None:
        settings, run, report = shape.settings_at(shape.start(asked), asked), None, None
    else:
        trials = AlsTrials(plan, holdout, like, shape)
        search = AlsSearch(trials, lists, plan.open_list_settings, _trials_on_sample(plan, holdout, like))
        report = trials.holdout.report(search.run())
        settings, run, lists = search.best.settings, search.best.run, search.lists
        del trials, search  # frees their Dataset before the next is made
    return train_als(plan, data, like, lists.rarity, settings, run, report), lists


def train_als(
    plan: Plan,
    data: TrainingData,
    like: Like | None,
    rarity: float,
    settings: Settings,
    run: Run | None,
    report: dict[str, Any] | None,
) -> Trained:
    """On all the data, unless a `run` of the search already was."""
    if run is None:
        with lay_out_picks(plan.loop, data, like, rarity, settings) as dataset:
            run = plan.loop.run(dataset, settings)
    if plan.settings["l2"] is not None:
        _warn_if_vanished(run.kept_factors)
    return Trained(settings, run, report)


def _trials_on_sample(plan: Plan, holdout: RankingHoldout, like: Like | None) -> AlsTrials | None:
    """With a given l2 there is nothing that a sample could choose."""
    sample = sample_of(holdout, plan.settings.seed) if plan.settings["l2"] is None else None
    if sample is None:
        return None
    return AlsTrials(plan, sample, like, EventShape.of(as_picks(sample.split.interactions, like, 0.0)))


def _warn_if_vanished(model: FactorModel) -> None:
    largest_p, largest_q = (max(float(rows.max()), -float(rows.min())) for rows in (model.P, model.Q))
    if largest_p * largest_q < _LEAST_SCORE:
        warn(
            "this l2 has shrunk every factor to almost nothing: ALS counts it once for each event, so it is "
            "usually under 0.1; lower it, or leave it out"
        )
