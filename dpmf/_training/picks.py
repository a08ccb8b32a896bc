"""Lays out what ALS trains on: events, or who rated what."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions, rarity_weights
from dpmf._data.training_data import Mask, TrainingData
from dpmf._native import Dataset
from dpmf._serving.blend import Blend
from dpmf._settings.settings import Settings
from dpmf._training.epochs import EpochLoop


def lay_out_picks(
    loop: EpochLoop,
    interactions: TrainingData,
    blend: Blend,
    settings: Settings,
    left_out: Mask | None = None,
) -> Dataset:
    """`blend.picks_of(interactions)`, less the interactions that are `left_out`.

    Where a pair has several ratings the picks are a copy of nearly everything. So their weights go beside the
    ratings' own users and items, and the copy is gone before the Dataset is made.
    """
    counts = interactions.pair_counts[1]
    item_weights = rarity_weights(counts, blend.rarity) if blend.rarity else None
    weighted = interactions.derived(partial(_with_weights_of_picks, blend, item_weights))
    if counts.sum() < len(interactions):
        left_out = interactions.mask_of_superseded(left_out)
    return loop.lay_out(weighted, settings, left_out)


def _with_weights_of_picks(
    blend: Blend, item_weights: NDArray[np.float32] | None, interactions: Interactions
) -> Interactions:
    weights = blend.picks_of(interactions).event_weights(item_weights)
    if len(weights) < len(interactions):
        of_picks, weights = weights, np.zeros(len(interactions), np.float32)
        weights[~interactions.superseded()] = of_picks
    return replace(interactions, values=weights, are_events=False, rarity=0.0)
