"""What a model keeps of its training data when the rows themselves stay on a cluster."""

from __future__ import annotations

from dataclasses import dataclass

from dpmf._data.ids import Rows


@dataclass(frozen=True)
class Tallies:
    user_counts: Rows  # of each user's interactions
    item_counts: Rows
    # These are for a Recommender of ratings, by item: its distinct users, and its ratings that are likes.
    pick_counts: Rows | None = None
    like_counts: Rows | None = None
    noise: float | None = None  # of ratings: `fold_in.rating_noise` on a sample of them
