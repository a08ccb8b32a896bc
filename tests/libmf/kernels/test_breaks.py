"""Where rows end on dense data, whose kernels test a factor only when it changes."""

import numpy as np
import pytest
from against_reference import check
from synthetic import OPTIMIZERS, RATES, label, with_loss

from dpmf._native import FactorModel

DENSE = {"users": 36, "items": 34, "count": 1200}  # over 16 ratings a row
CACHE_LINE = 16  # floats

with_and_without_twins = pytest.mark.parametrize("twins", [True, False], ids=["twins", "single"])


@with_and_without_twins
@pytest.mark.parametrize("k", [16, 17, 33, 100])
def test_rows_end_anywhere_in_and_past_their_first_line(k, twins):
    fit = check({"factors": k, "prune_rate": 0.01, "twin_learners": twins, "learning_rate": 0.005}, DENSE)
    lengths = np.count_nonzero(fit.model.P, axis=1)
    assert lengths.min() < CACHE_LINE <= lengths.max()
    assert fit.history[-1].mean_factors < fit.history[1].mean_factors


@pytest.mark.parametrize(
    "options",
    [
        {"model": "bias"},
        {"l2": (0, 0.3)},
        {"keep_pruned_factors": True},
        *({"optimizer": name, "learning_rate": RATES[name] / 20} for name in OPTIMIZERS[1:]),
        *(with_loss(loss) for loss in (1, 5, 7)),
    ],
    ids=label,
)
def test_long_pairs_follow_the_reference(options):
    fit = check({"factors": 70, "prune_rate": 0.005, "learning_rate": 0.002} | options, DENSE)
    assert CACHE_LINE < fit.history[-1].mean_factors < fit.history[1].mean_factors


@pytest.mark.parametrize("side", ["P", "Q"])
@pytest.mark.parametrize("place", [0, 5, 15, 16, 29])
def test_a_factor_that_lands_on_exactly_zero_ends_its_row(place, side):
    """A new user rates a new item. Under the hinge their two SGD steps are exact in float32."""
    k, rate, l2 = 32, 1 / 4, 1 / 16
    kept = 1 - rate * l2
    falling, partner = np.full((2, k), 1 / 16, np.float32)
    falling[place], partner[place] = -2 * kept * rate * 2, (kept**2 + rate**2) * 2

    def add_pair(ratings, start):
        # The other pairs are past the margin and far from a threshold, so no other break gives this one away.
        signs = np.resize(np.float32([1, -1]), k)
        rows = (signs * (1 + abs(start.P)), signs * (1 + abs(start.Q)))
        new_rows = (falling, partner) if side == "P" else (partner, falling)
        users, items = (np.append(ids, ids.max() + 1) for ids in ratings[:2])
        grown = FactorModel(0, *map(np.vstack, zip(rows, new_rows, strict=True)), 0)
        return (users, items, np.ones(len(users), np.float32)), grown

    options = {"loss": 7, "optimizer": "sgd", "learning_rate": rate, "l2": (l2, l2), "factors": k}
    options |= {"prune_rate": 0.002, "rearrange": False, "twin_learners": False}

    def last_row(epochs, **more):
        return getattr(check(options | more, DENSE, epochs, edit=add_pair).model, side)[-1]

    assert np.flatnonzero(last_row(2, keep_pruned_factors=True) == 0).tolist() == [place]
    assert np.count_nonzero(last_row(3)) == place
