"""A fitted model as one flat dict of plain values, arrays and ids. Files and pickles both hold this."""

from __future__ import annotations

import numpy as np

from dpmf._data.feedback import find_feedback
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._native import FactorModel, Variances
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import HISTORY_COLUMNS, Fitted, history_frame
from dpmf._serving.scorer import Scorer
from dpmf._settings.picks import OF_THE_BLEND
from dpmf._settings.settings import Settings, plain_value
from dpmf._storage.feature_record import check_features, features_of, features_to_record
from dpmf._storage.migrations import Record, current_version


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
    scorer = Scorer.of(factors, events, Damping())
    return Fitted(
        events, scorer, settings, history_frame([]), picks["holdout"], len(events), int(picks["folded_count"])
    )


def check_record(record: Record) -> None:
    """Raises ValueError where the parts of one from a file do not fit together."""
    settings = Settings.of(record["settings"])
    users, items, count = len(record["users"]), len(record["items"]), record["user_counts"].sum()
    width = settings["factors"] + 2 * settings.has_biases
    expected: dict[str, tuple[type, tuple[int, ...]]] = {
        "user_factors": (np.float32, (users, width)),
        "item_factors": (np.float32, (items, width)),
        "user_biases": (np.float64, (users,)),
        "item_biases": (np.float64, (items,)),
        "means": (np.float64, (2,)),
        "limits": (np.float64, (2,)),
        "user_counts": (np.int64, (users,)),
        "rated_items": (np.int32, (count,)),
        "ratings": (np.float32, (count,)),
    }
    if record["weights"] is not None:
        expected["weights"] = (np.float32, (count,))
    if record["picks"]:
        pick_width = record["picks"]["settings"]["factors"]
        expected["pick_user_factors"] = (np.float32, (users, pick_width))
        expected["pick_item_factors"] = (np.float32, (items, pick_width))
    if record["noise_variance"] is not None:
        expected["user_variances"], expected["item_variances"] = (
            (np.float32, (users,)),
            (np.float32, (items,)),
        )
        least = min(record[name].min() for name in ("user_variances", "item_variances"))
        if not (least >= 0 and 0 < record["noise_variance"] < np.inf):
            raise ValueError("a variance is out of range")
    for role, rows in (("user", users), ("item", items)):
        check_features(features_of(record, role), rows)
    if record["history"].shape[1:] != (len(HISTORY_COLUMNS),):
        raise ValueError("the history does not have its columns")
    for name, (dtype, shape) in expected.items():
        if record[name].dtype != dtype or record[name].shape != shape or np.isnan(record[name]).any():
            raise ValueError(f"{name} does not match the header")
    if not (record["users"].is_unique and record["items"].is_unique):
        raise ValueError("an id is repeated")
    if count and not 0 <= record["rated_items"].min() <= record["rated_items"].max() < items:
        raise ValueError("a rating is of no known item")
