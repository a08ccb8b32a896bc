"""The model of a hold-out's training part, made where the rows are. Only held-out users will ask it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from dpmf._data.ids import Rows, row_numbers_as_ids
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.tallies import TalliedInteractions
from dpmf._data.training_data import ClusterData, HeldFactors, TrainingData
from dpmf._evaluation.baselines import simple_signals
from dpmf._native import FactorModel
from dpmf._ranking.model import Model
from dpmf._ranking.scores import UNBOUNDED
from dpmf._search.cluster_signals import derived_signal, start_matrices, tallies_of
from dpmf._settings.settings import Settings
from dpmf._signals import DERIVED
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.cold_rows import padded
from dpmf._signals.factors import ImplicitModel, as_picks
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Signal

Result = TypeVar("Result")
Judge = Callable[[Model, Askers, int | None], Result]  # it also gets the number of threads


class HoldoutFactors(NamedTuple):
    """What was trained without the hold-out."""

    picks: Any  # a FactorModel, or on a cluster HeldFactors
    settings: Settings
    like: Like | None
    rarity: float
    ratings: FactorModel | None
    rating_settings: Settings | None

    def signals(self, history: Interactions, users: Rows | None = None) -> dict[str, Signal]:
        """With those of the simple lists. The factors have the rows of these `users`, or of all."""
        signals, picks = simple_signals(history), as_picks(history, self.like, self.rarity)
        signals["factors"] = ImplicitModel(
            data=picks, factors=self.picks, settings=self.settings, like=self.like, own_users=users
        )
        if self.ratings and self.rating_settings:
            signals["ratings"] = RatingModel(
                data=history,
                factors=self.ratings,
                settings=self.rating_settings,
                baseline=Baseline.of_events(history),  # no list uses it
                limits=UNBOUNDED,
                own_users=users,
            )
        return signals


def judged(
    judge: Judge[Result],
    training: TrainingData,
    users: Rows,
    trained: HoldoutFactors,
    offered: Collection[str],
    threads: int | None,
) -> Result:
    """What `judge` makes of the model and these askers. On a cluster it runs on a worker."""
    trained = trained._replace(ratings=trained.ratings and padded(trained.ratings, training.shape))
    if not isinstance(training, Interactions):
        return _judged_on_cluster(judge, cast(ClusterData, training), users, trained, offered)
    signals = trained._replace(picks=padded(trained.picks, training.shape)).signals(training)
    signals |= {name: DERIVED[name].of(training, threads, users) for name in offered if name not in signals}
    model = Model(training, signals, {}, len(training), blend={})
    return judge(model, model.askers.only(users), threads)


def _judged_on_cluster(
    judge: Judge[Result],
    training: ClusterData,
    users: Rows,
    trained: HoldoutFactors,
    offered: Collection[str],
) -> Result:
    tallies, matrices = tallies_of(training, trained.like, has_blend=True), start_matrices(training, offered)
    user_ids, item_ids = row_numbers_as_ids(training.shape)
    emptied = replace(training.kept_in_model(), user_ids=user_ids, item_ids=item_ids)
    task = training.submit(
        _judge_on_worker,
        judge,
        TalliedInteractions.standing_for(emptied, tallies, UNBOUNDED),
        users,
        cast(ClusterData, training.only_users(users)).reduced(replace, Interactions.joined),
        cast(HeldFactors, trained.picks).rows_together(users, np.arange(training.shape[1])),
        trained._replace(picks=None, ratings=trained.ratings and trained.ratings.of_users(users)),
        [(name, matrices.get(name)) for name in offered if name in DERIVED],
        training.threads_of_worker,
    )
    return cast(Result, training.fetch([task])[0])


def _judge_on_worker(
    judge: Judge[Result],
    statistics: TalliedInteractions,
    users: Rows,
    histories: Interactions,
    factors: FactorModel,
    trained: HoldoutFactors,
    derived: list[tuple[str, Any]],
    threads: int,
) -> Result:
    signals = {name: derived_signal(name, statistics, ranges) for name, ranges in derived}
    signals |= trained._replace(picks=factors).signals(statistics, users)
    model = Model(statistics.emptied, signals, {}, 0, tallies=statistics.tallies, blend={})
    user_ids, item_ids = row_numbers_as_ids((len(users), statistics.shape[1]))
    askers = model.askers_with(replace(histories, user_ids=user_ids, item_ids=item_ids), users)
    return judge(model, askers, threads)
