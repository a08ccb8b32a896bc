"""Ways to split ratings into a training part and a test part."""

import numpy as np
import pandas as pd

from harness.datasets.dataset import Ratings

Split = tuple[Ratings, Ratings]
GOWALLA_TRAINING_EVENTS = 810_128


def random_split(ratings: Ratings) -> Split:
    """80% to train on, always the same ones."""
    order = np.random.default_rng(0).permutation(len(ratings.users))
    cut = len(order) * 4 // 5
    return ratings.take(order[:cut]), ratings.take(order[cut:])


def ub_split(ratings: Ratings) -> Split:
    """GroupLens's `ub` split, whose sizes are the paper's: each user's 11th to 20th rating is test."""
    position = pd.Series(ratings.users).groupby(ratings.users).cumcount().to_numpy()
    test = (position >= 10) & (position < 20)
    return ratings.take(~test), ratings.take(test)


def gowalla_split(events: Ratings) -> Split:
    """The published one: its training file is read first."""
    in_train = np.arange(len(events.users)) < GOWALLA_TRAINING_EVENTS
    return events.take(in_train), events.take(~in_train)
