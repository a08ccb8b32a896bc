"""A fitted model as one flat dict of plain values, arrays and ids. Files and pickles both hold this."""

from __future__ import annotations

import numpy as np

from dpmf._data.feedback import find_feedback
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.tallies import TalliedInteractions
from dpmf._native import FactorModel, Variances
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import Fitted, history_frame
from dpmf._serving.scorer import UNBOUNDED, Scorer
from dpmf._settings.picks import OF_THE_BLEND
from dpmf._settings.settings import Settings, plain_value
from dpmf._storage.feature_record import features_of, features_to_record
from dpmf._storage.migrations import Record, current_version
from dpmf._storage.tally_record import tallies_of, tallies_to_record


def to_record(fitted: Fitted) -> Record:
    factors, baseline, interactions = fitted.scorer.factors, fitted.scorer.baseline, fitted.interactions
    return {
        "version": current_version(),
        "settings": fitted.settings.as_params(),
        "users": fitted.users.labels,
        "items": fitted.items.labels,
        "holdout": fitted.holdout,
        "fitted_count": fitted.fitted_count,
        "folded_count": fitted.folded_count,
        "damping": tuple(baseline.damping),
        "user_factors": factors.P,
        "item_factors": factors.Q,
        "user_biases": baseline.user_biases,
        "item_biases": baseline.item_biases,
        "means": np.array([factors.mean, baseline.mean]),
        "limits": np.array(fitted.scorer.limits),
        "user_counts": interactions.user_counts.astype(np.int64),
        "rated_items": interactions.items,
        "ratings": interactions.values,
        "history": fitted.history.to_numpy(np.float64),
        "weights": interactions.weights,
        "are_amounts": interactions.are_amounts,
        "feedback": fitted.feedback,
        "blend": fitted.blend and plain_value(vars(fitted.blend)),
        **_picks_to_record(fitted.picks),
        **_variances_to_record(factors.variances),
        **features_to_record(interactions.features[0], "user"),
        **features_to_record(interactions.features[1], "item"),
        **tallies_to_record(fitted.tallies),
        **tallies_to_record(fitted.picks.tallies if fitted.picks else None, "pick_"),
    }


def _variances_to_record(variances: Variances | None) -> Record:
    if variances is None:
        return {"noise_variance": None}
    return {
        "noise_variance": variances.noise,
        "user_variances": variances.users,
        "item_variances": variances.items,
    }


def _picks_to_record(picks: Fitted | None) -> Record:
    """Their events follow from the ratings."""
    if picks is None:
        return {"picks": None}
    return {
        "picks": {
            "settings": picks.settings.as_params(),
            "holdout": picks.holdout,
            "folded_count": picks.folded_count,
        },
        "pick_user_factors": picks.scorer.factors.P,
        "pick_item_factors": picks.scorer.factors.Q,
    }


def from_record(record: Record) -> Fitted:
    """From the current version."""
    settings = Settings.of(record["settings"])
    user_ids, item_ids = IdIndex(record["users"], "user"), IdIndex(record["items"], "item")
    users = np.repeat(np.arange(len(user_ids), dtype=np.int32), record["user_counts"])
    are_events = settings.loss.learns == "events"
    interactions = Interactions(
        user_ids,
        item_ids,
        users,
        record["rated_items"],
        record["ratings"],
        are_events,
        record["weights"],
        are_amounts=bool(record["are_amounts"]),
        features=(features_of(record, "user"), features_of(record, "item")),
    )
    variances = None
    if record["noise_variance"] is not None:
        variances = Variances(
            float(record["noise_variance"]), record["user_variances"], record["item_variances"]
        )
    libmf_mean, mean = record["means"].tolist()
    scorer = Scorer(
        FactorModel(
            settings.loss.number, record["user_factors"], record["item_factors"], libmf_mean, variances
        ),
        Baseline(mean, record["user_biases"], record["item_biases"], Damping(*record["damping"])),
        tuple(record["limits"].tolist()),
    )
    counted = int(record["fitted_count"]), int(record["folded_count"])
    blend = record["blend"] and _blend_of(record["blend"])
    return Fitted(
        blend.picks_of(interactions) if blend and are_events else interactions,
        scorer,
        settings,
        history_frame(record["history"]),
        record["holdout"],
        *counted,
        feedback=record["feedback"] and find_feedback(record["feedback"]),
        blend=blend,
        picks=record["picks"] and _picks_of(record, blend, interactions),
        tallies=tallies_of(record),
    )


def _blend_of(entries: Record) -> Blend:
    numbers = {name: float(entries[name]) for name in OF_THE_BLEND}
    return Blend(like=entries["like"] and Like(*map(float, entries["like"])), **numbers)


def _picks_of(record: Record, blend: Blend | None, ratings: Interactions) -> Fitted:
    if blend is None or blend.like is None:
        raise ValueError("the picks lack the rating that counts as a like")
    picks, events = record["picks"], blend.picks_of(ratings)
    settings = Settings.of(picks["settings"])
    factors = FactorModel(settings.loss.number, record["pick_user_factors"], record["pick_item_factors"], 0.0)
    tallies = tallies_of(record, "pick_")
    counted = TalliedInteractions.standing_for(events, tallies, UNBOUNDED) if tallies else events
    scorer = Scorer.of(factors, counted, Damping())
    counts = tallies.total if tallies else len(events), int(picks["folded_count"])
    return Fitted(events, scorer, settings, history_frame([]), picks["holdout"], *counts, tallies=tallies)
