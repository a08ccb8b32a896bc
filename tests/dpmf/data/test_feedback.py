from dataclasses import replace

import numpy as np
import pytest

from dpmf._data.amounts import log_scale_counts
from dpmf._data.feedback import guess_feedback
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like

RANDOM = np.random.default_rng(0)


def drawn(values, shares=None):
    return RANDOM.choice(values, 5000, p=shares and np.divide(shares, sum(shares)))


NUMBERS = {
    "ratings": {
        "stars": drawn(range(1, 6), [6, 11, 27, 34, 22]),
        "stars, nearly all five": drawn(range(1, 6), [5, 1, 2, 7, 85]),
        "stars, mostly one": drawn(range(1, 6), [55, 15, 10, 8, 12]),
        "stars with a slip": np.append(drawn(range(1, 6))[:200], 55),
        "half stars": drawn(np.arange(1, 11) / 2),
        "ten points, and mostly zeros": np.where(drawn([0, 1], [85, 15]), drawn(range(4, 11)), 0),
        "percentages": drawn(range(101)),
        "a slider": RANDOM.uniform(-10, 10, 5000).round(2),
        "a bell": RANDOM.normal(3, 1, 5000),
        "yes and no": drawn([0, 1], [97, 3]),
        "up and down": drawn([-1, 1], [5, 95]),
        "three stars of three": drawn([1, 2, 3], [50, 30, 20]),
        "three stars, mostly one": drawn([1, 2, 3], [60, 36, 4]),
        "ten points, and a marker": drawn([2, 4, 6, 8, 10, 999], [6, 11, 27, 34, 22, 0.5]),
        "all the same": np.full(50, 4),
    },
    "counts": {
        "plays": np.ceil(RANDOM.lognormal(3, 1.5, 5000)),
        "visits": RANDOM.geometric(0.6, 5000),
        "baskets": RANDOM.poisson(4, 5000) + 1,
        "hours": RANDOM.exponential(2, 5000),
        "quantities with returns": np.ceil(RANDOM.lognormal(1, 1.2, 5000)) * drawn([1, -1], [98, 2]),
        "ones with repeats": drawn([1, 2], [97, 3]),
        "bytes": RANDOM.lognormal(20, 2, 5000),
        "a few large ones": np.array([310, 12, 95]),
    },
    "times": {
        "seconds": 1_700_000_000 + drawn(10**7),
        "milliseconds": (880_000_000 + drawn(10**9)) * 1000,
        "dates": drawn([20230131, 20230201, 20241224]),
    },
}


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in NUMBERS for name in NUMBERS[kind]])
def test_numbers_are_told_apart(kind, name):
    assert guess_feedback(NUMBERS[kind][name].astype(float)) == kind


def test_amounts_are_log_scaled_for_each_user_alone():
    amounts = np.array([1, 10, 100, 7, 7, 0, 0, -30, 30], np.float32)
    weights = log_scale_counts(amounts, np.array([3, 0, 2, 2, 2]))
    logs = np.log(1 + 4 * amounts[:3] / 37)
    np.testing.assert_allclose(weights, [*logs / logs.mean(), 1, 1, 0, 0, -1, 1], rtol=1e-6)
    np.testing.assert_allclose(log_scale_counts(amounts * 1e30, np.array([3, 2, 2, 2])), weights, rtol=1e-5)


@pytest.mark.parametrize(
    ("scale", "like", "boundary"),
    [(range(1, 6), 4, 3.5), (np.arange(1, 11) / 2, 4, 3.75), (range(1, 11), 8, 7.5), ([0, 1], 1, 0.5)],
)
def test_a_like_is_in_the_top_quarter_of_the_scale(scale, like, boundary):
    assert Like.of(drawn(scale))[:2] == (like, boundary)


@pytest.mark.parametrize("slip", [55, -99])
def test_a_slip_does_not_move_the_like(slip):
    assert Like.of(np.append(drawn(range(1, 6)), slip)) == (4, 3.5, 4, 2.4)


def test_a_pick_weighs_by_its_best_rating():
    ratings = Interactions.of_rows((1, 4), np.zeros(5), np.array([0, 1, 2, 3, 3]), np.array([1, 3, 4, 5, 2]))
    picks = Like.of(np.arange(1, 6)).picks_of(ratings)
    assert (picks.items.tolist(), picks.training_values.tolist()) == ([0, 1, 2, 3], [0.25, 0.75, 1, 1.25])


def test_rarity_weighs_an_item_by_its_users():
    events = Interactions.of_rows((4, 2), np.array([0, 0, 1, 2, 3]), np.array([0, 1, 1, 1, 1]))
    np.testing.assert_allclose(replace(events, rarity=0.5).training_values, np.array([2, 1, 1, 1, 1]) / 1.2)
