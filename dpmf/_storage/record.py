"""A fitted model as one flat dict of plain values, arrays and ids. Files and pickles both hold this."""

from __future__ import annotations

import numpy as np

from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.fitted import HISTORY_COLUMNS, Fitted, history_frame
from dpmf._serving.scorer import Scorer
from dpmf._settings.settings import Settings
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
    }


def from_record(record: Record) -> Fitted:
    """From the current version."""
    settings = Settings.of(record["settings"])
    user_ids, item_ids = IdIndex(record["users"], "user"), IdIndex(record["items"], "item")
    users = np.repeat(np.arange(len(user_ids), dtype=np.int32), record["user_counts"])
    are_events = settings.loss.learns == "events"
    interactions = Interactions(
        user_ids, item_ids, users, record["rated_items"], record["ratings"], are_events
    )
    libmf_mean, mean = record["means"].tolist()
    scorer = Scorer(
        FactorModel(settings.loss.number, record["user_factors"], record["item_factors"], libmf_mean),
        Baseline(mean, record["user_biases"], record["item_biases"], Damping(*record["damping"])),
        tuple(record["limits"].tolist()),
    )
    counted = int(record["fitted_count"]), int(record["folded_count"])
    return Fitted(
        interactions, scorer, settings, history_frame(record["history"]), record["holdout"], *counted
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
    if record["history"].shape[1:] != (len(HISTORY_COLUMNS),):
        raise ValueError("the history does not have its columns")
    for name, (dtype, shape) in expected.items():
        if record[name].dtype != dtype or record[name].shape != shape or np.isnan(record[name]).any():
            raise ValueError(f"{name} does not match the header")
    if not (record["users"].is_unique and record["items"].is_unique):
        raise ValueError("an id is repeated")
    if count and not 0 <= record["rated_items"].min() <= record["rated_items"].max() < items:
        raise ValueError("a rating is of no known item")
