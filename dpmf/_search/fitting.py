"""A whole fit: trains each factorization of a plan, and puts the model together."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.tallies import TalliedInteractions, Tallies
from dpmf._data.training_data import ClusterData, TrainingData, sample_rows
from dpmf._ranking.blend import signals_in
from dpmf._ranking.model import Model
from dpmf._ranking.scores import UNBOUNDED
from dpmf._search.als_fitting import fit_als, fit_als_to_picks
from dpmf._search.blend_fitting import fit_blend
from dpmf._search.cluster_signals import derived_signals, tallies_of
from dpmf._search.sgd_fitting import fit_sgd_or_gibbs
from dpmf._search.stages import Plan, Trained, like_curve
from dpmf._signals import DERIVED
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.priors import NOISE_SAMPLE, rating_noise
from dpmf._signals.factors import ImplicitModel, as_picks
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Signal

_LARGEST_WEIGHT = 1e18  # the native library's limit


def fit(plan: Plan, data: TrainingData, validation: Interactions | None = None) -> Model:
    """`validation` has id maps that extend those of `data`."""
    of_ratings = of_events = like = lists = blend = None
    if plan.settings.is_als:
        if not data.are_amounts and data.largest_weight > _LARGEST_WEIGHT:
            raise ValueError(f"a weight is beyond ±{_LARGEST_WEIGHT:g}: divide them all by one number")
    elif data.are_events:
        of_events = fit_sgd_or_gibbs(plan, data, validation)
    else:
        of_ratings = fit_sgd_or_gibbs(plan, data, validation)
        like = Like.of_ratings(data) if plan.picks else None
    if plan.signals:
        of_events, lists, blend = fit_blend(plan, data, validation, of_ratings, like)
    elif plan.settings.is_als:
        of_events, lists = fit_als(plan, data, validation)
    elif of_ratings and like:
        of_events, lists = fit_als_to_picks(plan, data, validation, of_ratings, like)

    history = statistics = data.kept_in_model()
    tallies = None if len(history) else _tallies(data, of_ratings, like, has_blend=blend is not None)
    if tallies:
        statistics = TalliedInteractions.standing_for(
            history, tallies, data.limits if of_ratings else UNBOUNDED
        )
    signals: dict[str, Signal] = {name: derive(statistics) for name, derive in plan.derived_signals.items()}
    names = [name for name in signals_in(blend or {}) if name in DERIVED and name not in signals]
    if tallies:
        signals |= derived_signals(cast(ClusterData, data), statistics, names)
    else:
        signals |= {name: DERIVED[name].of(history, plan.loop.threads) for name in names}
    if of_ratings:
        signals["ratings"] = _rating_model(of_ratings, data, statistics)
    if of_events:
        signals["factors"] = _implicit_model(
            of_events, data, statistics, like, lists.rarity if lists else 0.0
        )
    weights = lists.weights if lists and plan.lists else {"factors" if of_events else "ratings": 1.0}
    return Model(
        history,
        signals,
        weights,
        len(data),
        like_curve(like, lists) if lists and not blend else None,
        plan.feedback,
        tallies,
        blend,
        _fewest_users(statistics) if blend else 0,
    )


def _fewest_users(history: Interactions) -> int:
    counts = history.without_dislikes().users_of_items
    return int(counts.min(initial=counts.max(), where=counts > 0))


def _rating_model(trained: Trained, data: TrainingData, statistics: Interactions) -> RatingModel:
    baseline = Baseline.of_ratings(data, trained.damping)
    model = RatingModel(data=statistics, baseline=baseline, limits=data.limits, **trained.as_fields())
    return model.with_feature_rows(data)


def _implicit_model(
    trained: Trained, data: TrainingData, statistics: Interactions, like: Like | None, rarity: float
) -> ImplicitModel:
    picks = as_picks(statistics, like, rarity)
    model = ImplicitModel(data=picks, like=like, rarity=rarity, **trained.as_fields())
    return model.with_feature_rows(as_picks(data, like, rarity) if any(data.features) else picks)


def _tallies(data: TrainingData, rated: Trained | None, like: Like | None, *, has_blend: bool) -> Tallies:
    tallies = tallies_of(data, like, has_blend=has_blend)
    if rated is None:
        return tallies
    noise = rating_noise(rated.factors, sample_rows(data, NOISE_SAMPLE))
    return replace(tallies, noise=noise, liked=(like or Like.of_ratings(data)).rating)
