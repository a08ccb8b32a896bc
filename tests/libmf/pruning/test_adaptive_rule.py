"""Adaptive pruning: the rotation, the cut, training on rows of their own lengths, and what it all buys."""

import numpy as np
import pytest
from against_reference import assert_close
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from numpy_reference.training import Settings, Training
from synthetic import (
    FROZEN,
    LEVELS,
    MODELS,
    OPTIMIZERS,
    POINTWISE_LOSSES,
    RATES,
    SANITIZED,
    bits_of,
    label,
    of_rank,
    ratings_for,
    scores_of,
    start_for,
    train_watching,
    with_loss,
)

from dpmf._native import FactorModel, Progress, train

ROTATED = 2  # the index of the first epoch that follows a rotation
only_of_accuracy = pytest.mark.skipif(SANITIZED, reason="slow, and smaller tests run the same code")

ADAPTIVE = {"prune_adaptive": True, "threads": 1, "epochs": ROTATED + 1}
LOSSES = [loss for loss in POINTWISE_LOSSES if loss != 2]  # KL needs nmf, which no rotation keeps
SCORED_BY_ACCURACY = (6, 7)
RAGGED = {"prune_tolerance": 1e-6}  # leaves some of `fading_start`'s rows longer than the first cut's floor

with_and_without_twins = pytest.mark.parametrize("twins", [True, False], ids=["twins", "single"])


def dense(loss=0, seed=0):
    """Every pair: the rule leaves data with few ratings a row alone."""
    return ratings_for(loss, 36, 34, 36 * 34, seed)


def lengths_of(rows):
    return ((rows != 0) * np.arange(1, rows.shape[1] + 1)).max(axis=1)


def fading_start(ratings, k, model):
    """Factors that fade, at a pace of its own in each row, so that rows are cut at several lengths."""
    start = start_for(ratings, k, model)
    for rows in (start.P, start.Q):
        rows[:, :k] *= np.linspace(0.8, 1, len(rows))[:, None] ** np.arange(k)
    return start


@given(
    k=st.integers(17, 130),
    rank=st.integers(1, 130),
    model=st.sampled_from(MODELS),
    twins=st.booleans(),
    level=st.sampled_from(LEVELS),
)
@example(k=130, rank=130, model="svdpp", twins=True, level=LEVELS[0])
@example(k=50, rank=1, model="funk", twins=False, level=LEVELS[0])
def test_a_rotation_puts_the_energy_first_and_changes_no_prediction(k, rank, model, twins, level):
    ratings = dense()
    start = start_for(ratings, k, model)
    subspace = np.linalg.qr(np.random.default_rng(k).normal(size=(k, min(rank, k))))[0]
    for rows in (start.P, start.Q):
        rows[:, :k] = rows[:, :k] @ subspace @ subspace.T
    options = {"factors": k, "model": model, "twin_learners": twins, "simd": level, "prune_tolerance": 0}
    rotated = train(ratings, ADAPTIVE | FROZEN | options, initial=start).model
    assert_close(scores_of(rotated), scores_of(start), "predictions")

    fixed = 8 * twins
    assert_allclose(rotated.P[:, :fixed], start.P[:, :fixed], rtol=1e-6)
    before, after = (
        sum(rows[:, fixed:k].T @ rows[:, fixed:k] / len(rows) for rows in (plain.P, plain.Q))
        for plain in (start, rotated)
    )
    energies = np.linalg.eigvalsh(before)[::-1]
    assert_allclose(after, np.diag(energies), atol=1e-5 * energies[0])


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("rank", [0, 3])
def test_a_cut_of_rank_deficient_factors_changes_no_prediction(rank, level):
    ratings = dense()
    narrow, mixing = start_for(ratings, 3), np.random.default_rng(0).normal(size=(rank, 130)) / 12
    start = FactorModel(0, narrow.P[:, :rank] @ mixing, narrow.Q[:, :rank] @ mixing, 0)
    options = {"factors": 130, "epochs": 15, "l2": 1, "simd": level}
    fit = train(ratings, ADAPTIVE | FROZEN | options, initial=start)
    assert_close(scores_of(fit.model), scores_of(start), "predictions")
    assert 130 > fit.history[ROTATED].mean_factors > fit.history[-1].mean_factors


@pytest.mark.parametrize("tolerance", [1e-4, 1e-3, 1e-2])
def test_a_cut_adds_no_more_error_than_the_tolerance_on_each_side(tolerance):
    ratings = dense()
    start = fading_start(ratings, 80, "funk")
    options = {"factors": 80, "twin_learners": False, "prune_tolerance": tolerance}
    cut = train(ratings, ADAPTIVE | FROZEN | options, initial=start).model
    added = ((scores_of(cut) - scores_of(start)) ** 2).mean() / ratings[2].var()
    assert 1e-10 < added < 2 * tolerance


@with_and_without_twins
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("loss", [0, 5])
def test_adagrad_trains_on_after_a_rotation_as_if_there_had_been_none(loss, model, twins):
    ratings = dense(loss)
    options = {"loss": loss, "model": model, "twin_learners": twins, "factors": 21, "epochs": 4, "threads": 1}
    plain = train(ratings, options).model
    for level in LEVELS:
        rotated = train(ratings, ADAPTIVE | options | {"prune_tolerance": 0, "simd": level}).model
        assert_close(scores_of(rotated), scores_of(plain), level)
        assert not np.allclose(rotated.P, plain.P, atol=0.01)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("loss", "model", "k"), [(0, "funk", 80), (5, "bias", 50), (0, "bias", 150)])
def test_a_pair_trains_on_its_shorter_row(loss, model, k, level):
    """SGD has no state but the factors, so the reference can take over after the cut."""
    ratings = dense(loss)
    settings = {"factors": k, "loss": loss, "model": model, "twin_learners": False}
    settings |= {"optimizer": "sgd", "learning_rate": 0.003}
    options = ADAPTIVE | RAGGED | settings | {"epochs": ROTATED + 2, "simd": level}
    fit, seen = train_watching(
        ratings, options, lambda now: (now.snapshot(), now.trace()), initial=fading_start(ratings, k, model)
    )
    (cut, _), (_, trace) = seen[-2:]
    of_users, of_items = lengths_of(cut.P[:, :k]), lengths_of(cut.Q[:, :k])
    assert min(len(set(of_users)), len(set(of_items))) > 1

    reference = Training(ratings, cut.P, cut.Q, Settings(**settings))
    reference.length = lambda user, item: min(of_users[user], of_items[item])
    last = fit.history[-1]
    assert_allclose((last.mean_factors, last.train_error, last.objective), reference.run_epoch(trace), 2e-5)
    for found, expected in zip((fit.model.P, fit.model.Q), reference.plain(), strict=True):
        assert_close(found, expected, "factors")


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("model", MODELS)
def test_every_instruction_set_cuts_alike_and_leaves_cut_factors_at_zero(model, optimizer):
    ratings = dense()
    options = ADAPTIVE | {"factors": 50, "model": model, "epochs": ROTATED + 2, "twin_learners": False}
    options |= RAGGED | {"optimizer": optimizer, "learning_rate": RATES[optimizer] / 10}
    start, errors = fading_start(ratings, 50, model), []
    for level in LEVELS:
        fit, models = train_watching(ratings, options | {"simd": level}, Progress.snapshot, initial=start)
        (p, q), later = ((lengths_of(at.P[:, :50]), lengths_of(at.Q[:, :50])) for at in models[-2:])
        assert_array_equal(np.concatenate(later), np.concatenate([p, q]), level)
        assert fit.history[-1].mean_factors == pytest.approx(np.minimum.outer(p, q).mean())
        assert min(p) < max(p)
        errors.append(fit.history[-1].train_error)
    assert_allclose(errors, errors[0], rtol=1e-3)


def on_low_rank_data(options, unit=1):
    """The last epochs of an adaptive fit and of an unpruned one."""
    training, test = (
        (users, items, values * unit if options.get("loss", 0) <= 2 else np.sign(values))
        for users, items, values in of_rank(3, 150, 100, 9000, noise=0.3)
    )
    options = {"factors": 64, "epochs": 20, "threads": 1, "l2": 0.1 * unit, **options}
    return (
        train(training, options | rule, validation=test).history[-1]
        for rule in ({"prune_adaptive": True}, {})
    )


LOW_RANK_CASES = [
    *({"loss": loss, "model": model} for loss in LOSSES for model in MODELS),
    *({"optimizer": name, "learning_rate": RATES[name]} for name in OPTIMIZERS[1:]),
]


@with_and_without_twins
@pytest.mark.parametrize("options", LOW_RANK_CASES[::8] if SANITIZED else LOW_RANK_CASES, ids=label)
def test_low_rank_data_takes_fewer_factors_at_nearly_the_same_error(options, twins):
    adaptive, whole = on_low_rank_data(options | {"twin_learners": twins})
    assert adaptive.mean_factors <= 40
    change = adaptive.validation_error / whole.validation_error - 1
    assert (-change if options.get("loss") in SCORED_BY_ACCURACY else change) < 0.01


def test_the_rating_scale_changes_neither_the_cut_nor_the_error():
    units = [1, 1e-3, 1e4]
    fits = [next(on_low_rank_data({}, unit)) for unit in units]
    assert_allclose([fit.mean_factors for fit in fits], fits[0].mean_factors, rtol=1e-3)
    assert_allclose(np.divide([fit.validation_error for fit in fits], units), fits[0].validation_error, 1e-4)


@pytest.mark.parametrize(("rank", "epochs"), [(40, 20), (3, 3)], ids=["nothing to cut", "too late to repay"])
def test_a_rotation_that_cannot_pay_is_not_made(rank, epochs):
    ratings, _ = of_rank(rank, 300, 200, 40_000, noise=0.3)
    options = {"factors": 48, "epochs": epochs, "threads": 1, "l2": 0.02, "init": "normal"}
    assert bits_of(train(ratings, ADAPTIVE | options).model) == bits_of(train(ratings, options).model)


@only_of_accuracy
def test_rows_share_one_width_where_their_own_lengths_would_be_slower():
    ratings, test = of_rank(3, 1000, 600, 50_000, noise=0.3)
    options = {"factors": 128, "epochs": 20, "threads": 1, "l2": 0.1}
    adaptive, whole = (train(ratings, rule | options, validation=test) for rule in (ADAPTIVE, {}))
    (width,) = set(lengths_of(adaptive.model.P)) | set(lengths_of(adaptive.model.Q))
    assert width == adaptive.history[-1].mean_factors <= 32
    assert adaptive.history[-1].validation_error < 1.01 * whole.history[-1].validation_error


@only_of_accuracy
@pytest.mark.parametrize(
    ("rank", "count", "noise", "l2"),
    [(40, 60_000, 0.3, 0.1), (40, 60_000, 0.3, 0.05), (5, 20_000, 1.5, 0.05)],
    ids=["high rank", "high rank and a weak l2", "noisy"],
)
def test_dense_data_of_a_few_hundred_users_keeps_its_error(rank, count, noise, l2):
    ratings, test = of_rank(rank, 400, 300, count, noise)
    options = {"factors": 128, "epochs": 20, "threads": 1, "l2": l2}
    adaptive, whole = (train(ratings, rule | options, validation=test).history[-1] for rule in (ADAPTIVE, {}))
    assert adaptive.validation_error < 1.005 * whole.validation_error


def test_data_with_few_ratings_a_row_is_left_alone():
    options = {"factors": 64, "epochs": 4}
    assert_array_equal(*(train(ratings_for(), rule | options).model.P for rule in (ADAPTIVE, {})))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"nmf": True}, "a rotation makes factors negative"),
        (with_loss(2), "a rotation makes factors negative"),
        ({"l1": (0.1, 0)}, "a rotation undoes the zeros"),
        ({"l1": (0, 0.1)}, "a rotation undoes the zeros"),
        ({"prune_rate": 0.1}, "two rules: choose one"),
        ({"keep_pruned_factors": True}, "belong to --prune-rate"),
        *(({"loss": loss}, "do not train on single pairs") for loss in (10, 11, 12)),
    ],
)
def test_a_combination_that_cannot_work_is_refused_with_its_reason(options, reason):
    with pytest.raises(ValueError, match=reason):
        train(ratings_for(), ADAPTIVE | options)
