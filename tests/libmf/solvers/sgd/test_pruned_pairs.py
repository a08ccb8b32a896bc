"""The paper's rule once it has dropped the dead pairs and narrowed the rows: nothing but the time changes."""

import numpy as np
import pytest
from against_reference import check
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import (
    FROZEN,
    LEVELS,
    OPTIMIZERS,
    RATES,
    bits_of,
    label,
    ratings_for,
    start_for,
    train_watching,
    with_loss,
)

from dpmf._native import FactorModel, Progress, train

# Sparse data is sorted by length, and dense data keeps its order.
SHAPES = {
    "sparse": {"users": 90, "items": 70, "count": 300},
    "dense": {"users": 36, "items": 34, "count": 1150},
}
PAPER = {"factors": 24, "prune_rate": 0.3, "twin_learners": False}
VARIANTS = [
    {},
    {"prune_rate": 0.1},
    {"twin_learners": True, "prune_rate": 0.15},
    {"keep_pruned_factors": True},
    {"l1": (0.03, 0.08)},
    *({"model": model} for model in ("bias", "svdpp")),
    *({"optimizer": name, "learning_rate": RATES[name]} for name in OPTIMIZERS[1:]),
    *(with_loss(loss) for loss in (5, 6, 7)),
]

every_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
every_variant = pytest.mark.parametrize("options", VARIANTS, ids=label)


def is_dead(model, users, items):
    return (model.P[users, 0] == 0) | (model.Q[items, 0] == 0)


@every_shape
@every_variant
def test_packed_pairs_follow_the_reference(options, shape):
    fit = check(PAPER | options, shape, epochs=5)
    assert 0 < fit.history[-1].mean_factors < fit.history[1].mean_factors


@every_shape
def test_dead_pairs_leave_the_epoch_but_not_the_trace_or_the_error(shape):
    ratings = ratings_for(**shape)
    options = PAPER | FROZEN | {"prune_rate": 0.5, "epochs": 3, "threads": 1}
    fit, traces = train_watching(ratings, options, Progress.trace, initial=start_for(ratings, 24))
    users, items, _, _ = traces[-1]
    dead = is_dead(fit.model, users, items)
    assert 0.5 < dead.mean() < 1
    assert_array_equal(dead, np.sort(dead), "the trace lists the dropped pairs last")
    assert sorted(zip(users, items, strict=True)) == sorted(zip(*ratings[:2], strict=True))
    errors = ratings[2] - fit.model.predict(*ratings[:2])
    assert fit.history[-1].train_error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-5)


@every_shape
def test_training_goes_on_when_every_pair_is_dead(shape):
    ratings = ratings_for(**shape)
    fit = train(ratings, PAPER | {"prune_rate": 0.999999, "epochs": 4})
    assert fit.history[-1].mean_factors == 0
    assert fit.history[-1].train_error == pytest.approx(np.sqrt(np.mean(ratings[2] ** 2)), rel=1e-5)
    assert not fit.model.predict(*ratings[:2]).any()


@every_shape
@every_variant
def test_looking_at_a_fit_changes_nothing(options, shape):
    """A snapshot joins the split rows, which the next epoch has to split again."""
    ratings = ratings_for(options.get("loss", 0), **shape)
    options = PAPER | options | {"epochs": 8, "threads": 1}
    alone = train(ratings, options)
    watched, models = train_watching(ratings, options, Progress.snapshot, validation=ratings)
    assert bits_of(alone.model) == bits_of(watched.model) == bits_of(models[-1])
    for figure in ("mean_factors", "train_error", "objective"):
        assert_array_equal(*([getattr(epoch, figure) for epoch in fit.history] for fit in (alone, watched)))


@pytest.mark.parametrize("k", [3, 4, 8, 16, 32, 256, 264])
@pytest.mark.parametrize("twins", [True, False], ids=["twins", "single"])
def test_a_pair_that_never_breaks_stops_at_the_end_of_its_row(twins, k):
    """Equal factors have thresholds of 0, so not even a row's padding is insignificant."""
    ratings = ratings_for()
    start = FactorModel(0, np.full((17, k), 0.25, np.float32), np.full((13, k), 0.125, np.float32), 0)
    options = FROZEN | {"factors": k, "twin_learners": twins, "epochs": 3, "threads": 1}
    for level in LEVELS:
        fit = train(ratings, options | {"prune_rate": 0.3, "simd": level}, initial=start)
        assert [epoch.mean_factors for epoch in fit.history] == [k] * 3
        assert_allclose(fit.model.predict(*ratings[:2]), k / 32, rtol=1e-5)


def test_a_tiny_validation_error_is_not_rounded_away():
    users, items, _ = ratings_for()
    start = start_for((users, items), 3)
    ratings = users, items, start.predict(users, items) + np.float32(1e-5)
    fit = train(ratings, FROZEN | {"factors": 3, "epochs": 1}, initial=start, validation=ratings)
    assert fit.history[-1].validation_error == pytest.approx(1e-5, rel=0.05)


@pytest.mark.parametrize("model", ["funk", "bias"])
def test_short_rows_are_saved_under_their_own_ids(model):
    users, items, values = ratings_for(**SHAPES["sparse"])
    options = PAPER | {"factors": 64, "model": model, "epochs": 4}
    spread = 3 * users, 2 * items, values
    fit = train(spread, options)
    whole = train(spread, options | {"keep_pruned_factors": True}).model
    for short, full, step in (fit.model.P, whole.P, 3), (fit.model.Q, whole.Q, 2):
        seen = np.arange(len(short)) % step == 0
        assert_array_equal(np.isnan(short).all(axis=1), ~seen)
        kept = short[seen] != 0
        assert 0 < kept.mean() < 1 / 8
        assert_array_equal(short[seen][kept], full[seen][kept])
