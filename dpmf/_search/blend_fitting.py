"""Chooses the settings of ALS and the weights of a blend, each on a hold-out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._evaluation.baselines import simple_signals
from dpmf._native import FactorModel
from dpmf._ranking.blend import SIMILAR, UNKNOWN_USER, Blend, Purpose, Weights, signals_in, usual_weights
from dpmf._ranking.model import Model
from dpmf._ranking.scores import UNBOUNDED
from dpmf._search.als_fitting import has_choices, train_als, without_held_out
from dpmf._search.als_guess import USUAL_RARITY, EventShape
from dpmf._search.als_search import BriefSearch
from dpmf._search.als_trials import AlsTrials, RankingHoldout, Trial
from dpmf._search.blend_holdout import FEWEST_HELD_OUT, BlendHoldout
from dpmf._search.list_splits import ListSplit, list_splits
from dpmf._search.sampling import sample_of_users
from dpmf._search.stages import Plan, Trained
from dpmf._settings.picks import ListSettings
from dpmf._signals import DERIVED, needs_times
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.cold_rows import padded
from dpmf._signals.factors import ImplicitModel, as_picks
from dpmf._signals.ratings import RatingModel


def fit_blend(
    plan: Plan, data: Interactions, validation: Interactions | None, rated: Trained | None, like: Like | None
) -> tuple[Trained, ListSettings, Blend]:
    """The factors of all the data. With ratings, `rated` is their model, and held-out likes judge the lists."""
    plan = replace(plan, settings=plan.picks, patience=None) if plan.picks else plan
    search = _BlendSearch(plan, data, rated, like)
    if validation is not None or plan.blend is None or has_choices(plan):
        sample = data if validation is not None else sample_of_users(data, plan.settings.seed)
        for split in list_splits(sample, validation, plan.settings.seed):
            search.learn_from(split)
    return search.finish()


@dataclass
class _BlendSearch:
    plan: Plan
    data: Interactions
    rated: Trained | None
    like: Like | None

    best: Trial | None = None
    weights: dict[str, Weights] = field(default_factory=dict)
    reports: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assert self.plan.lists is not None
        self._lists, self._has_times = self.plan.lists, self.data.timeline is not None
        self._offered = [name for name in self.plan.signals if self._has_times or not needs_times(name)]
        if self.like and np.isfinite(self.like.boundary):
            self._offered.append("ratings")
        self._shape = EventShape.of(as_picks(self.data, self.like, 0.0))
        # What l2 means depends on the weights, so where it is given they stay too.
        is_open = "rarity" in self.plan.open_list_settings and self.plan.settings["l2"] is None
        start = self._shape.start_in_blend(self.plan.settings, has_times=self._has_times)
        self._start = start._replace(rarity=USUAL_RARITY if is_open and not self.like else self._lists.rarity)

    def learn_from(self, split: ListSplit) -> None:
        training, relevant = split.training(), split.relevant(self.like)
        fewest = 1 if split.name == "validation" else FEWEST_HELD_OUT
        if len(relevant) < fewest:
            return
        ratings = self.rated and without_held_out(self.plan, split.rows, self.rated)
        model = self._model(training, self._factors(split, training, relevant, ratings), ratings, relevant)
        holdout = BlendHoldout(model, relevant, self._offered, self.plan.loop.threads)
        for has_repeats in (False, True) if self._has_times else (False,):
            purpose = Purpose("next" if split.name == "last" else "later", has_repeats)
            if holdout.can_judge(purpose, fewest):
                outcome = holdout.choose(purpose, self.plan.blend and purpose.weights_in(self.plan.blend))
                self.weights[purpose.name] = outcome.weights
                self.reports[purpose.name] = outcome.report | {"split": split.name}
                if purpose.when == "later" and "trending" in self._offered:
                    self.weights.setdefault(UNKNOWN_USER, {outcome.most_popular: 1.0})
        if SIMILAR not in self.weights and "close_items" in self._offered:
            share = holdout.share_of_neighbours()
            self.weights[SIMILAR] = {"close_items.all": share} if share else {}

    def finish(self) -> tuple[Trained, ListSettings, Blend]:
        asked = self.plan.settings
        point = self.best.point if self.best else self._start
        settings, run = self._shape.settings_at(point, asked), None
        if self.best and (self.plan.patience or self._was_validated):
            settings, run = self.best.settings, self.best.run if self._was_validated else None
        report = next(iter(self.reports.values()), None)
        trained = train_als(
            self.plan,
            self.data,
            self.like,
            point.rarity,
            settings,
            run,
            report and report | {"lists": self.reports},
        )
        return (
            trained,
            self._lists._replace(rarity=point.rarity, popularity=0.0, like_power=0.0),
            self.plan.blend or self._blend(),
        )

    @property
    def _was_validated(self) -> bool:
        return any(report["split"] == "validation" for report in self.reports.values())

    def _blend(self) -> Blend:
        """The usual weights stand in where a hold-out was too small."""
        blend, log = dict(self.weights), self.data.timeline
        repeats = log is not None and len(log) > len(self.data.picked.columns) and "repeats" in self._offered
        for when in ("later", "next") if self._has_times else ("later",):
            for purpose in (Purpose(when), Purpose(when, has_repeats=True))[: 1 + repeats]:
                blend.setdefault(
                    purpose.name, usual_weights(self._offered, purpose, has_times=self._has_times)
                )
        if "trending" in self._offered:
            blend.setdefault(UNKNOWN_USER, {"trending.long": 1.0})
        return {name: weights for name, weights in blend.items() if weights}

    def _factors(
        self, split: ListSplit, training: Interactions, relevant: Interactions, ratings: FactorModel | None
    ) -> Trial:
        """The first hold-out chooses the settings of ALS, and the other only trains with them."""
        rows = split.rows
        if self.like and rows.left_out is not None:
            rows = rows._replace(left_out=rows.interactions.mask_of_superseded(rows.left_out))
        is_new = ~training.has_pairs(*relevant.sides)
        holdout = RankingHoldout(
            rows._replace(held_out=relevant[is_new] if is_new.any() else relevant), ratings
        )
        shape = EventShape.of(as_picks(rows.interactions, self.like, 0.0))
        trials = AlsTrials(self.plan, holdout, self.like, shape, keeps_runs=True)
        if self.best is not None:
            return trials.train(self.best.point)
        # With times the other signals lead, and on no set did a search of ALS add to them.
        if self._has_times or shape.is_long_tail:
            self.best = trials.train(self._start)
        else:
            self.best = BriefSearch(trials, self._lists, (), start=self._start).climb()
        return self.best

    def _model(
        self, training: Interactions, trial: Trial, ratings: FactorModel | None, relevant: Interactions
    ) -> Model:
        assert trial.run is not None
        users, threads = np.flatnonzero(relevant.user_counts), self.plan.loop.threads
        used = self._offered if self.plan.blend is None else signals_in(self.plan.blend)
        signals = simple_signals(training)
        signals |= {
            name: DERIVED[name].of(training, threads, users)
            for name in used
            if name in DERIVED and name not in signals
        }
        signals["factors"] = ImplicitModel(
            data=as_picks(training, self.like, trial.point.rarity),
            factors=padded(trial.run.kept_factors, training.shape),
            settings=trial.settings,
            like=self.like,
        )
        if self.rated and ratings:
            signals["ratings"] = RatingModel(
                data=training,
                factors=padded(ratings, training.shape),
                settings=self.rated.settings,
                baseline=Baseline.of_events(training),
                limits=UNBOUNDED,
            )
        return Model(training, signals, {}, len(training), blend={})
