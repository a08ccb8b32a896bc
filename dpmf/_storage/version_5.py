"""The step from version 5, a flat record of one or two factorizations, to the named signals of version 6."""

from __future__ import annotations

from typing import Any

import numpy as np

Record = dict[str, Any]

_EVENT_LOSSES = ("bpr", "column_bpr", "one_class")


def name_the_signals(old: Record) -> Record:
    are_events, blend = old["settings"]["loss"] in _EVENT_LOSSES, old["blend"]
    mean, baseline_mean = old["means"].tolist()
    own = {
        name: old[name] for name in ("settings", "user_factors", "item_factors", "holdout", "folded_count")
    }
    own |= {"mean": mean, "curve": old["history"]}
    baseline = {
        "mean": baseline_mean,
        "user_biases": old["user_biases"],
        "item_biases": old["item_biases"],
        "damping": dict(zip(("users", "items"), old["damping"], strict=True)),
    }
    like = None
    if are_events:
        signals = {"factors": own | {"like": None, "rarity": blend["rarity"] if blend else 0.0}}
        signals["popularity"] = baseline
    else:
        signals = {
            "ratings": own | {"baseline": baseline, "limits": old["limits"], "variances": _variances(old)}
        }
    if old["picks"] is not None:
        signals |= {"factors": _picks(old), "popularity": _popularity(old, baseline)}
        like = {"boundary": blend["like"][1], "std": blend["like_spread"], "power": blend["like_power"]}
    weights = {"factors" if are_events else "ratings": 1.0}
    if blend:
        weights = {"factors": 1 - blend["popularity"], "popularity": blend["popularity"]}
    kept = old.keys() & {"estimator", "params", "users", "items", "feedback", "fitted_count"}
    return {name: old[name] for name in kept} | {
        "history": _history(old, are_events=are_events),
        "tallies": old["tallies"] and _tallies(old),
        "signals": signals,
        "weights": weights,
        "like": like,
    }


def _history(old: Record, *, are_events: bool) -> Record:
    history = {name: old[name] for name in ("user_counts", "weights", "are_amounts")}
    history |= {"items": old["rated_items"], "ratings": None if are_events else old["ratings"]}
    for role in ("user", "item"):
        codes, parts = old[f"{role}_features"], ("id_name", "described", "rows", "columns", "values")
        history[f"{role}_features"] = (
            None
            if codes is None
            else {"codes": codes} | {name: old[f"{role}_feature_{name}"] for name in parts}
        )
    return history


def _variances(old: Record) -> Record | None:
    if old["noise_variance"] is None:
        return None
    return {"noise": old["noise_variance"], "users": old["user_variances"], "items": old["item_variances"]}


def _picks(old: Record) -> Record:
    return {
        **old["picks"],
        "user_factors": old["pick_user_factors"],
        "item_factors": old["pick_item_factors"],
        "mean": 0.0,
        "curve": old["history"][:0],
        "like": dict(zip(("rating", "boundary", "span"), old["blend"]["like"], strict=True)),
        "rarity": old["blend"]["rarity"],
    }


def _popularity(old: Record, baseline: Record) -> Record:
    """Beside ratings, version 5 counted each item's distinct users when it was opened."""
    users, items = len(old["users"]), len(old["items"])
    if old["tallies"]:
        counts = old["tally_pick_counts"]
    else:
        rated, is_last = old["rated_items"], np.ones(len(old["rated_items"]), bool)
        is_last[:-1] = rated[:-1] != rated[1:]
        is_last[old["user_counts"].cumsum() - 1] = True
        counts = np.bincount(rated[is_last].clip(0, items - 1), minlength=items)  # the range is checked later
    return baseline | {"mean": 0.0, "user_biases": np.zeros(users), "item_biases": counts / users}


def _tallies(old: Record) -> Record:
    """The picks had tallies of their own, of which only the users' counts differed."""
    names = ("user_counts", "item_counts", "pick_counts", "like_counts", "sampled_items")
    pair_counts = old["pick_tally_user_counts" if old["pick_tallies"] else "tally_user_counts"]
    return {
        **old["tallies"],
        **{name: old[f"tally_{name}"] for name in names},
        "user_pair_counts": pair_counts,
    }
