"""The model that a fit on a cluster leaves, made from one machine's."""

import copy
from dataclasses import replace

from dpmf._data.likes import Like
from dpmf._data.tallies import PAIR_SAMPLE, Tallies
from dpmf._evaluation.baselines import popularity
from dpmf._serving.fold_in import NOISE_SAMPLE, rating_noise


def tallies_of(fitted):
    data = fitted.interactions
    tallies = Tallies(*data.counts, popularity(data), data.items[:: max(1, len(data) // PAIR_SAMPLE)].copy())
    if data.are_events:
        return tallies
    return replace(
        tallies,
        like_counts=fitted.picks and data[data.values >= fitted.blend.like.rating].item_counts,
        noise=rating_noise(fitted.scorer.factors, data[:: max(1, len(data) // NOISE_SAMPLE)]),
        liked=Like.of(data.values).rating,
    )


def without_rows(model):
    def stripped(fitted):
        picks = fitted.picks and stripped(fitted.picks)
        return replace(fitted, interactions=fitted.interactions[:0], picks=picks, tallies=tallies_of(fitted))

    twin = copy.copy(model)
    twin._fitted = stripped(model._state)
    return twin
