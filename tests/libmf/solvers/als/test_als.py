"""Weighted ALS against NumPy on the dense matrix, at every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpy_reference import als
from synthetic import LEVELS, WIDTHS, bits_of, label, ratings_for, scores_of, start_for

from dpmf._native import Dataset, DivergenceError, Trainer, train
from dpmf._native.library import lib, text_of

SETTINGS = {"unobserved_weight": 0.2, "l2": (0.02, 0.03)}


def events_for(shape, weighted=True):
    """With dislikes and zeros among the weights, and as a dense matrix too."""
    users, items, weights = ratings_for(12, *shape)
    if weighted:
        weights = np.random.default_rng(1).choice([-2, -0.5, 0, 0.5, 1, 1, 1, 2, 3, 7], len(users))
    dense = np.zeros(shape[:2])
    dense[users, items] = weights
    return (users, items, weights), dense


def check(k, changes=(), shape=(150, 140, 2500), weighted=True, epochs=4):
    settings = SETTINGS | dict(changes)
    events, dense = events_for(shape, weighted)
    start, reference = start_for(events, k), als.Als(dense, *settings.values())
    states = [(start.P.astype(float), start.Q.astype(float))]
    for epoch in range(epochs):
        states.append(reference.run_epoch(epoch, *states[-1]))
    objectives = [reference.objective(*state) for state in states]
    assert objectives == sorted(objectives, reverse=True)

    for level in LEVELS:
        options = {"solver": "als", "factors": k, "epochs": epochs, "threads": 2, "simd": level, **settings}
        fit = train(events, options, initial=start)
        p, q = states[-1]  # an eigenvector has no sign, so only the scores can be compared
        assert_allclose(scores_of(fit.model), p @ q.T, rtol=0, atol=2e-3, err_msg=level)
        assert_allclose([epoch.objective for epoch in fit.history], objectives[1:], 1e-4, err_msg=level)


@pytest.mark.parametrize("k", WIDTHS)
def test_every_width(k):
    check(k)


@pytest.mark.parametrize("changes", [{"unobserved_weight": 0}, {"l2": (0, 0)}, {"l2": (0, 0.1)}], ids=label)
def test_other_settings(changes):
    check(3, changes, epochs=2)


def test_events_with_no_weights():
    check(9, weighted=False)


@pytest.mark.parametrize("shape", [(700, 12, 4000), (12, 700, 900)], ids=["tall", "wide"])
def test_long_rows_and_short_ones(shape):
    check(5, shape=shape)


@pytest.mark.parametrize(("name", "value"), [("STEPS", 3), ("RELAXATION", 1.2), ("BALANCED_EPOCHS", 0)])
def test_the_comparison_notices_a_wrong_equation(monkeypatch, name, value):
    monkeypatch.setattr(als, name, value)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check(9)


def test_it_ends_where_every_row_is_its_exact_solution():
    events, dense = events_for((60, 50, 900))
    fit = train(events, {"solver": "als", "factors": 6, "epochs": 1500, **SETTINGS})
    p, q, reference = fit.model.P.astype(float), fit.model.Q.astype(float), als.Als(dense, *SETTINGS.values())
    assert_allclose(p, reference.exact_rows(q, 0), atol=1e-3)
    assert_allclose(q, reference.exact_rows(p, 1), atol=1e-3)
    assert abs(p).max() > 0.3
    assert np.diff([epoch.objective for epoch in fit.history]).max() < 1e-3


def test_its_bits_do_not_depend_on_the_threads():
    events = events_for((3000, 900, 40_000))[0]
    models = [
        train(events, {"solver": "als", "factors": 24, "epochs": 4, "threads": n}).model for n in (1, 2, 7)
    ]
    assert len(set(map(bits_of, models))) == 1


@pytest.mark.parametrize(
    "events",
    [([0], [0], [1]), ([0, 5], [3, 0], [1, 1]), ([0, 1], [0, 1], [0, 1]), ([0, 1], [0, 1], [-1, 1])],
    ids=["one event", "gaps", "zeros", "dislikes"],
)
@pytest.mark.parametrize("changes", [{}, {"l2": 0, "unobserved_weight": 0}, {"l2": 1e9}], ids=label)
def test_next_to_no_events_give_a_finite_model(events, changes):
    model = train(events, {"solver": "als", "factors": 20, **changes}).model
    assert np.isfinite(scores_of(model)).all()


def test_some_weight_must_be_above_zero():
    with pytest.raises(ValueError, match="no weight is above 0"):
        train(([0, 1], [0, 1], [0, -1]), {"solver": "als"})


def test_weights_that_overflow_are_an_error():
    users, items, _ = events_for((60, 50, 900))[0]
    with pytest.raises(DivergenceError, match="not finite"):
        train((users, items, np.full(len(users), 1e18)), {"solver": "als", "l2": 0})


@pytest.mark.parametrize("weight", [np.nan, np.inf])
def test_a_weight_must_be_finite(weight):
    with pytest.raises(ValueError, match="needs a number"):
        train(([0, 1], [0, 1], [1, weight]), {"solver": "als"})


def test_its_defaults_yield_to_options_in_any_order():
    events = events_for((60, 50, 900))[0]
    spelled_out = {"loss": 12, "l2": 0.003, "unobserved_weight": 0.5}
    orders = ({"unobserved_weight": 0.5, "solver": "als"}, {"solver": "als", "unobserved_weight": 0.5})
    assert {bits_of(train(events, options).model) for options in orders} == {
        bits_of(train(events, {"solver": "als", **spelled_out}).model)
    }


@pytest.mark.parametrize(
    "option",
    [
        *(
            {"loss": 0},
            {"learning_rate": 0.5},
            {"optimizer": "adam"},
            {"twin_learners": False},
            {"nmf": True},
        ),
        *({"l1": 0.1}, {"model": "bias"}, {"prune_rate": 0.1}, {"prune_adaptive": True}, {"init": "normal"}),
        *({"unobserved_target": 0.5}, {"bins": 4}, {"prune_after": 2}),
    ],
    ids=label,
)
def test_an_option_that_it_cannot_use_is_named(option):
    with pytest.raises(ValueError, match="--solver als"):
        train(([0], [0], [1]), {"solver": "als", **option})
    assert text_of(lib.dpmf_last_error_details().option) in option


@pytest.mark.parametrize("solvers", [("als", "auto"), ("auto", "als")])
def test_a_dataset_suits_only_its_own_solver(solvers):
    dataset = Dataset(([0], [0], [1]), {"loss": 12, "solver": solvers[0]})
    with pytest.raises(ValueError, match="laid out for --solver"):
        Trainer(dataset, {"loss": 12, "solver": solvers[1]})
