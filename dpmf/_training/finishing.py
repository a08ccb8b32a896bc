"""The last step of a fit: all that a model still needs from its training data."""

from __future__ import annotations

from dataclasses import replace

from dpmf._data.likes import Like
from dpmf._data.tallies import PAIR_SAMPLE, Tallies
from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import NOISE_SAMPLE, rating_noise
from dpmf._training.cold_rows import with_cold_rows


def finished(fitted: Fitted, data: TrainingData, like: Like | None = None) -> Fitted:
    """With a row for every id, and with tallies if it keeps no interactions. `like` is that of its picks."""
    fitted = with_cold_rows(fitted, data)
    return fitted if len(fitted.interactions) else replace(fitted, tallies=_tallies(fitted, data, like))


def _tallies(fitted: Fitted, data: TrainingData, like: Like | None) -> Tallies:
    pick_counts = data.without_dislikes().pair_counts[1]
    tallies = Tallies(*data.counts, pick_counts, sample_rows(data, PAIR_SAMPLE).items)
    if data.are_events:
        return tallies
    return replace(
        tallies,
        like_counts=None if like is None else data.derived(like.likes_of).counts[1],
        noise=rating_noise(fitted.scorer.factors, sample_rows(data, NOISE_SAMPLE)),
        liked=(like or Like.of_ratings(data)).rating,
    )
