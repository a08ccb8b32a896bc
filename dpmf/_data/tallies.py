"""What a model keeps of its training data when the rows themselves stay on a cluster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows

PAIR_SAMPLE = 20_000


@dataclass(frozen=True)
class Tallies:
    """Each is what one machine works out from `data`, the model's Interactions with all their rows.

    The counts have an entry for every id, also for one that has only features.

    Attributes:
        user_counts: `data.user_counts`.
        item_counts: `data.item_counts`.
        pick_counts: `baselines.popularity(data)`, which is each item's distinct users, less those whose
            weight is 0 or below.
        sampled_items: `data.items[:: max(1, len(data) // PAIR_SAMPLE)]`. Their users follow from the counts.
        like_counts: `data[data.values >= blend.like.rating].item_counts`. None unless the model has picks.
        noise: `fold_in.rating_noise(factors, sample)`, where the sample has the rows
            `[:: max(1, len(data) // fold_in.NOISE_SAMPLE)]`. None for events.
        liked: `Like.of(data.values).rating`. None for events.
    """

    user_counts: Rows
    item_counts: Rows
    pick_counts: Rows
    sampled_items: NDArray[np.int32]
    like_counts: Rows | None = None
    noise: float | None = None
    liked: float | None = None
