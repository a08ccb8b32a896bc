"""Chooses the settings of ALS and the weights of a blend, each on a hold-out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.training_data import TrainingData
from dpmf._ranking.blend import (
    NO_HISTORY,
    PURPOSES,
    SIMILAR,
    UNKNOWN_USER,
    Blend,
    Purpose,
    Weights,
    usual_weights,
    without_zeros,
)
from dpmf._ranking.model import Model
from dpmf._search.als_fitting import has_choices, train_als, without_held_out
from dpmf._search.als_guess import USUAL_RARITY, EventShape, is_long_tail
from dpmf._search.als_search import BriefSearch
from dpmf._search.als_trials import AlsTrials, RankingHoldout, Trial
from dpmf._search.blend_holdout import BlendHoldout
from dpmf._search.holdout_models import HoldoutFactors, judged
from dpmf._search.list_splits import ListSplit, count_events, list_splits
from dpmf._search.sampling import sample_of_users
from dpmf._search.stages import Plan, Trained
from dpmf._settings.picks import ListSettings
from dpmf._signals import needs_times
from dpmf._signals.askers import Askers
from dpmf._signals.factors import as_picks

_FACTORS_FOR_LONG_TAIL = 16
_LEAST_FOR_FACTORS, _LEAST_WITH_FEATURES = 1.0, 10.0
_MOST_USERS_ON_WORKER, _MOST_ROWS_ON_WORKER = 8_000, 2_000_000  # one task gets the held-out histories


def fit_blend(
    plan: Plan, data: TrainingData, validation: Interactions | None, rated: Trained | None, like: Like | None
) -> tuple[Trained, ListSettings, Blend]:
    """Also trains the factors on all the data. `rated` is the model of any ratings, whose likes are hits."""
    plan = replace(plan, settings=plan.picks, patience=None) if plan.picks else plan
    search = _BlendSearch(plan, data, rated, like)
    if validation is not None or plan.blend is None or has_choices(plan):
        sample = data if validation is not None else sample_of_users(data, plan.settings.seed)
        for split in list_splits(sample, validation, plan.settings.seed, is_later=plan.is_validation_later):
            search.learn_from(split)
    return search.train(), ListSettings(search.point.rarity), plan.blend or search.blend()


class _Lesson(NamedTuple):
    """What one hold-out is to teach."""

    relevant: Interactions
    offered: list[str]
    lowest_weights: Weights
    purposes: list[Purpose]
    fewest: int  # held-out pairs, for a purpose to have weights of its own
    given: Blend | None
    known: Blend  # from the earlier hold-outs

    def learned(
        self, model: Model, askers: Askers, threads: int | None
    ) -> tuple[dict[str, Weights], dict[str, dict[str, Any]]]:
        """All the weights so far, and the reports of the new ones."""
        holdout = BlendHoldout(model, askers, self.relevant, self.offered, self.lowest_weights, threads)
        weights, reports, given = dict(self.known), {}, self.given
        for purpose in self.purposes:
            if holdout.count_for(purpose) < self.fewest:
                continue
            if purpose == Purpose() and UNKNOWN_USER in weights:
                weights[UNKNOWN_USER] = holdout.most_popular()
            holdout.set_fallback((given or weights).get(UNKNOWN_USER))
            fixed = purpose.weights_in(given) if given else None
            weights[purpose.name], reports[purpose.name] = holdout.choose(purpose, fixed)
        if SIMILAR not in weights and "close_items" in self.offered and not given:
            weights[SIMILAR] = {"close_items.all": holdout.share_of_neighbours()}
        return weights, reports


class _BlendSearch:
    def __init__(self, plan: Plan, data: TrainingData, rated: Trained | None, like: Like | None) -> None:
        assert plan.lists is not None
        self._plan, self._data, self._rated, self._like = plan, data, rated, like
        self._has_times = data.timeline is not None
        self._offered = [name for name in plan.signals if self._has_times or not needs_times(name)]
        if like and np.isfinite(like.boundary):
            self._offered.append("ratings")
        self._shape = EventShape.of(as_picks(data, like, 0.0))
        # What l2 means depends on the weights, so where it is given they stay too.
        is_open = "rarity" in plan.open_list_settings and plan.settings["l2"] is None
        start = self._shape.start(plan.settings)
        if is_long_tail(data) and plan.settings["factors"] is None and not any(data.features):
            start = start._replace(factors=min(start.factors, _FACTORS_FOR_LONG_TAIL))
        self.point = start._replace(rarity=USUAL_RARITY if is_open and not like else plan.lists.rarity)
        self._kept: Trial | None = None  # one whose epochs, or whose very factors, the model takes over
        self._reports: dict[str, dict[str, Any]] = {}
        self._weights: dict[str, Weights] = {}
        if "trending" in self._offered:
            self._weights[UNKNOWN_USER] = {"trending.long": 1.0}

    def learn_from(self, split: ListSplit) -> None:
        relevant = split.relevant(self._like)
        fewest = split.rows.fewest_relevant
        if len(relevant) < fewest:
            return
        if split.name == "validation" and not self._plan.is_validation_later:
            self._factors(split, relevant)  # its weights would serve the past, and not the future
            return
        is_spread = not isinstance(self._data, Interactions)
        users = np.flatnonzero(relevant.user_counts)
        if is_spread:
            rows = split.rows.interactions.counts[0].take(users, mode="clip").sum()
            users = users[:: 1 + max((len(users) - 1) // _MOST_USERS_ON_WORKER, rows // _MOST_ROWS_ON_WORKER)]
        # Only the factors can place an id that has features alone or has just come, and no hold-out has one.
        lowest = _LEAST_WITH_FEATURES if any(self._data.features) else _LEAST_FOR_FACTORS
        when: Any = "next" if split.name == "last" else "later"
        purposes = [Purpose(when, has_repeats) for has_repeats in (False, True)[: 1 + self._has_times]]
        lesson = _Lesson(
            relevant.only_users(users),
            self._offered,
            {"factors.scaled": lowest} if "factors" in self._offered else {},
            purposes + [NO_HISTORY] * (is_spread and when == "later"),
            fewest,
            self._plan.blend,
            self._weights,
        )
        training = split.training()
        trained = self._trained(split, training, relevant)
        self._weights, reports = judged(
            lesson.learned, training, users, trained, self._offered, self._plan.loop.threads
        )
        self._reports |= {name: report | {"split": split.name} for name, report in reports.items()}

    def train(self) -> Trained:
        kept, first = self._kept, next(iter(self._reports.values()), None)
        settings = kept.settings if kept else self._shape.settings_at(self.point, self._plan.settings)
        report = first and first | {"lists": self._reports}
        return train_als(
            self._plan, self._data, self._like, self.point.rarity, settings, kept and kept.run, report
        )

    def blend(self) -> Blend:
        """The usual weights stand in where a hold-out was too small."""
        blend = dict[str, Weights]()
        has_repeats = self._has_times and sum(self._data.figures(_count_repeats)) > 0
        for purpose in PURPOSES + [NO_HISTORY] * (not isinstance(self._data, Interactions)):
            if (self._has_times or purpose.when != "next") and (has_repeats or not purpose.has_repeats):
                blend[purpose.name] = usual_weights(self._offered, purpose, has_times=self._has_times)
        blend |= self._weights
        if "repeats" in self._offered and self._data.are_amounts and not has_repeats:
            # Totals by pair cannot be held out in part, so the weight of a user's own amounts is not learned.
            with_repeats = Purpose(has_repeats=True)
            usual = usual_weights(["repeats"], with_repeats, has_times=False)
            blend[with_repeats.name] = {**blend[Purpose().name], **usual}
        used = {name: without_zeros(weights) for name, weights in blend.items()}
        return {name: weights for name, weights in used.items() if weights}

    def _trained(self, split: ListSplit, training: TrainingData, relevant: Interactions) -> HoldoutFactors:
        is_known = np.concatenate(training.figures(_has_pairs, training.by_user(relevant.of_users_in)))
        trial, rated = self._factors(split, relevant[~is_known] or relevant), self._rated
        assert trial.run is not None
        ratings = rated and without_held_out(self._plan, split.rows, rated)
        return HoldoutFactors(
            trial.run.factors,
            trial.settings,
            self._like,
            trial.point.rarity,
            ratings,
            rated and rated.settings,
        )

    def _factors(self, split: ListSplit, new: Interactions) -> Trial:
        """Trains ALS without the hold-out, after a brief search where that pays."""
        rows, plan = split.rows._replace(held_out=new), self._plan
        if self._like:
            rows = rows.without_superseded()
        shape = EventShape.of(as_picks(rows.interactions, self._like, 0.0))
        trials = AlsTrials(plan, RankingHoldout(rows), self._like, shape, keeps_runs=True)
        # With times the other signals lead, and the factors alone are a poor guide to what suits the blend.
        if self._has_times or is_long_tail(self._data):
            trial = trials.train(self.point)
        else:
            assert plan.lists is not None
            trial = BriefSearch(trials, plan.lists, (), start=self.point).climb()
        self.point = trial.point
        if rows.is_validation or (plan.patience and not self._kept):
            self._kept = trial if rows.is_validation else trial._replace(run=None)
        return trial


def _has_pairs(rows: Interactions, asked: Interactions) -> Any:
    return rows.has_pairs(*asked.sides)


def _count_repeats(rows: Interactions) -> int:
    return int(count_events(rows).sum()) - len(rows.picked.columns)
