"""Lays out what ALS trains on: events, or who rated what."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._native import Dataset
from dpmf._serving.blend import Blend
from dpmf._settings.settings import Settings
from dpmf._training.epochs import EpochLoop


def lay_out_picks(
    loop: EpochLoop,
    interactions: Interactions,
    blend: Blend,
    settings: Settings,
    left_out: NDArray[np.bool_] | None = None,
) -> Dataset:
    """`blend.picks_of(interactions)`, less the interactions that are `left_out`.

    Where a pair has several ratings the picks are a copy of nearly everything. So their weights go beside the
    ratings' own users and items, and the copy is gone before the Dataset is made.
    """
    weights = replace(blend.picks_of(interactions)).training_values  # a new object, whose cache goes with it
    if len(weights) < len(interactions):
        skipped = interactions.superseded()
        of_picks, weights = weights, np.zeros(len(interactions), np.float32)
        weights[~skipped] = of_picks
        del of_picks
        left_out = skipped if left_out is None else np.logical_or(skipped, left_out, out=skipped)
    return loop.lay_out(replace(interactions, values=weights, are_events=False), settings, left_out)
