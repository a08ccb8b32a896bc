"""The model that a fit on a cluster leaves, made from one machine's."""

import copy
from dataclasses import replace

import numpy as np

from dpmf._data.likes import Like
from dpmf._data.tallies import PAIR_SAMPLE, Tallies
from dpmf._signals.factorization.priors import NOISE_SAMPLE, rating_noise


def tallies_of(model):
    data = model.history
    sample = data.items[:: max(1, len(data) // PAIR_SAMPLE)].copy()
    like, picks = model.implicit_model and model.implicit_model.like, data.without_dislikes().pair_counts
    displeased = np.flatnonzero(like.are_displeased(data) if like else picks[0] == 0)
    tallies = Tallies(*data.counts, data.pair_counts[0], picks[1], sample, displeased)
    if data.are_events:
        return tallies
    liked = Like.of(data.values).rating
    return replace(
        tallies,
        like_counts=model.like and data[data.values >= liked].item_counts,
        noise=rating_noise(model.ratings.factors, data[:: max(1, len(data) // NOISE_SAMPLE)]),
        liked=liked,
    )


def without_rows(estimator):
    model, twin = estimator._state, copy.copy(estimator)
    assert model.blend is None, "a blend needs totals that only a cluster sums up"
    # A deep copy goes through the stored form, from which the signals take their view of the tallies.
    twin._fitted = copy.deepcopy(replace(model, history=model.history[:0], tallies=tallies_of(model)))
    return twin
