"""The versions of a stored model, and the steps from each to the next.

A change to what a record holds adds one step to the end of the chain. Steps never change afterwards, and use
none of the package's classes. A new setting needs a step only if its default is not what older models did.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from dpmf._storage.version_5 import name_the_signals

Record = dict[str, Any]


def _name_the_estimator(record: Record) -> Record:
    """Version 1 came from the only estimator that there was."""
    return {**record, "estimator": "MatrixFactorization"}


def _add_weights_and_picks(record: Record) -> Record:
    """Version 2 had no weights, and no Recommender."""
    return {**record, "weights": None, "are_amounts": False, "feedback": None, "blend": None, "picks": None}


def _add_variances_and_features(record: Record) -> Record:
    """Version 3 had no Gibbs sampler, and no side information."""
    return {**record, "noise_variance": None, "user_features": None, "item_features": None}


def _add_tallies(record: Record) -> Record:
    """Version 4 had no models from a cluster."""
    return {**record, "tallies": None, "pick_tallies": None}


def _add_blend_and_timeline(record: Record) -> Record:
    """Version 6 had no neighbours and no times."""
    return {**record, "blend": None, "history": {**record["history"], "timeline": None}}


def _add_what_updates_need(record: Record) -> Record:
    """Version 7 kept no regression of the features, and nothing of how far updates had gone."""
    added = {"trained_counts": None, "user_regression": None, "item_regression": None}
    signals = {
        name: own | added if name in ("factors", "ratings") else own
        for name, own in record["signals"].items()
    }
    history = {**record["history"]}
    history["timeline"] = history["timeline"] and history["timeline"] | {"held_marks": None}
    backlog = {side: np.empty(0, np.int32) for side in ("users", "items")}
    new = {"fewest_users": 0, "backlog": backlog, "store_position": None}
    return {**record, "signals": signals, "history": history, **new}


def _add_the_displeased(record: Record) -> Record:
    """Version 8 took no rating for a bad one."""
    signals, factors = {**record["signals"]}, record["signals"].get("factors")
    if factors and factors["like"]:
        signals["factors"] = factors | {"like": factors["like"] | {"lowest_fair": -np.inf}}
    tallies = record["tallies"] and record["tallies"] | {"displeased": np.empty(0, np.int64)}
    return {**record, "signals": signals, "tallies": tallies}


def _add_item_totals(record: Record) -> Record:
    """Version 9 had no blend from a cluster."""
    added: Record = {"item_totals": {}, "fingerprints": None, "variance": None}
    return {
        **record,
        "tallies": record["tallies"] and record["tallies"] | added,
    }


# From version 1 to 2, and so on.
STEPS: list[Callable[[Record], Record]] = [
    _name_the_estimator,
    _add_weights_and_picks,
    _add_variances_and_features,
    _add_tallies,
    name_the_signals,
    _add_blend_and_timeline,
    _add_what_updates_need,
    _add_the_displeased,
    _add_item_totals,
]


def current_version() -> int:
    return len(STEPS) + 1


class NewerVersionError(ValueError):
    """The model is from a later dpmf."""


def check_version(version: Any, source: object) -> None:
    if version > current_version():
        limit = f"this dpmf reads up to {current_version()}"
        raise NewerVersionError(f"{source} has model format {version}, and {limit}: upgrade dpmf")
    if version not in range(1, current_version() + 1):
        raise ValueError(f"there is no version {version!r}")


def migrated(record: Record) -> Record:
    """A record of any version up to the current one, as the current one."""
    check_version(record["version"], "the model")
    for step in STEPS[record["version"] - 1 :]:
        record = step(record)
    return {**record, "version": current_version()}
