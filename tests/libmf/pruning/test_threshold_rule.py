"""Properties of the paper's rule, over drawn shapes, rates, models, optimizers and instruction sets."""

from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from numpy_reference import paper
from synthetic import (
    FROZEN,
    LEVELS,
    MODELS,
    OPTIMIZERS,
    RATES,
    WIDTHS,
    bits_of,
    ratings_for,
    scores_of,
    start_for,
    train_watching,
)

from dpmf._native import FactorModel, Progress, threshold, train

rates = st.floats(0.01, 0.9)
seeds = st.integers(0, 2**32)


@st.composite
def problems(draw):
    """Ratings, options and a start. The ratings have deviation 1, so thresholds apply to saved factors."""
    users, items, seed = draw(st.integers(4, 40)), draw(st.integers(4, 40)), draw(seeds)
    count = 2 * max(users, items)
    ratings = *ratings_for(0, users, items, count, seed)[:2], np.resize(np.float32([1, -1]), count)
    choices = {"factors": WIDTHS, "simd": LEVELS, "model": MODELS, "optimizer": OPTIMIZERS}
    choices |= {"loss": [0, 1, 5, 6, 7], "twin_learners": [True, False], "l1": [0, 0.02]}
    options = {name: draw(st.sampled_from(values)) for name, values in choices.items()}
    options |= {"seed": seed, "threads": 1, "epochs": 4, "learning_rate": RATES[options["optimizer"]]}
    options["prune_rate"] = draw(rates) ** 2
    return ratings, options, start_for(ratings, options["factors"], options["model"], seed=seed)


@given(st.floats(-30, 30), st.floats(1e-6, 1e6), st.floats(1e-4, 0.9999))
def test_the_threshold_solves_equations_7_and_8(mean_in_deviations, std, rate):
    normal = NormalDist(mean_in_deviations * std, std)
    found = threshold(normal.mean, std, rate)
    assert normal.cdf(found) - normal.cdf(-found) == pytest.approx(rate, rel=1e-9)
    assert found == pytest.approx(paper.threshold(normal.mean, std, rate), rel=1e-6)


@given(st.floats(-1, 1), st.floats(-1, 1), rates, seeds)
def test_training_cuts_the_asked_share_of_normal_factors_at_any_mean(mean_p, mean_q, rate, seed):
    random = np.random.default_rng(seed)
    p, q = np.float32([random.normal(mean_p, 0.1, (400, 50)), random.normal(mean_q, 0.3, (400, 50))])
    rated = np.arange(0, 400, 2)  # the rows between are unseen, and must not count
    options = {"factors": 50, "loss": 5, "prune_rate": rate, "epochs": 2, "threads": 1, **FROZEN}
    pruning = train((rated, rated, np.ones(200)), options, initial=FactorModel(5, p, q, 0)).pruning
    shares = [(abs(p[rated]) < pruning.threshold_p).mean(), (abs(q[rated]) < pruning.threshold_q).mean()]
    assert_allclose(shares, rate, atol=0.015)


@pytest.mark.parametrize("arguments", [(0.3, 0.1, 0), (0.3, 0, 0.5)], ids=["rate 0", "no spread"])
def test_a_threshold_of_0_cuts_nothing(arguments):
    assert threshold(*arguments) == 0


@given(problems())
def test_rearrangement_is_the_stable_sort_by_joint_sparsity_and_changes_no_prediction(problem):
    ratings, options, start = problem
    k = options["factors"]
    options |= {"keep_pruned_factors": True, "loss": 5, **FROZEN}  # which has no offset to round
    fit = train(ratings, options, initial=start)
    rule = fit.pruning
    sparsity = paper.joint_sparsity(start.P[:, :k], start.Q[:, :k], rule.threshold_p, rule.threshold_q)
    assert_allclose(rule.joint_sparsity, sparsity, rtol=1e-12)
    assert list(rule.order) == sorted(range(k), key=lambda d: (rule.joint_sparsity[d], d))
    assert_array_equal(fit.model.P[:, :k], start.P[:, rule.order])
    assert_array_equal(fit.model.Q[:, :k], start.Q[:, rule.order])
    assert_allclose(scores_of(fit.model), scores_of(start), atol=1e-12)


@given(problems(), st.integers(1, 2))
def test_pruned_factors_are_never_updated(problem, warm_up):
    ratings, options, start = problem
    k = options["factors"]
    options |= {"keep_pruned_factors": True, "prune_after": warm_up}
    fit, models = train_watching(ratings, options, Progress.snapshot, initial=start)
    for side, limit in [("P", fit.pruning.threshold_p), ("Q", fit.pruning.threshold_q)]:
        before = getattr(models[warm_up - 1], side)[:, fit.pruning.order]
        for model in models[warm_up:]:
            after, pruned = getattr(model, side)[:, :k], paper.pruned_tails(before, limit)
            assert_array_equal(after[pruned], before[pruned])
            before = after


@given(problems(), st.integers(1, 3), st.booleans())
def test_rate_0_is_no_pruning(problem, warm_up, keep):
    ratings, options, start = problem
    at_zero = {"prune_rate": 0, "prune_after": warm_up, "keep_pruned_factors": keep}
    fit = train(ratings, options | at_zero, initial=start)
    assert bits_of(fit.model) == bits_of(train(ratings, options | {"prune_rate": None}, initial=start).model)
    assert fit.pruning is None
    assert {epoch.mean_factors for epoch in fit.history} == {options["factors"]}


@given(problems())
def test_pruned_prediction_is_algorithm_2(problem):
    ratings, options, start = problem
    k = options["factors"]
    whole = train(ratings, options | {"keep_pruned_factors": True}, initial=start).model
    fit = train(ratings, options, initial=start)

    def algorithm_2(p, q):
        length = paper.stop(p[:k], q[:k], fit.pruning.threshold_p, fit.pruning.threshold_q)
        return p[:length] @ q[:length] + p[k:] @ q[k:]  # biases are never pruned

    users, items = ratings[0], ratings[1][::-1]
    expected = list(map(algorithm_2, whole.P[users].astype(float), whole.Q[items]))
    assert_allclose(fit.model.predict(users, items), expected, rtol=1e-5, atol=1e-5)
