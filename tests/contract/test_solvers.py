"""What every solver promises behind a Trainer. To put another through it, add its options to SOLVERS."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from synthetic import bits_of, label, ratings_for, stepped

from dpmf._native import Dataset, Trainer, train

SOLVERS = [
    {},
    {"loss": 1, "l1": 0.01, "optimizer": "adadelta"},
    {"loss": 6, "model": "svdpp"},
    {"prune_rate": 0.3},
    {"prune_rate": 0.8, "init": "normal", "rearrange": False},  # drops dead pairs, and so repacks
    {"prune_rate": 0.1, "model": "bias", "optimizer": "adam"},
    {"prune_adaptive": True, "model": "bias", "factors": 40},
    {"loss": 10},
    {"loss": 11},
    {"loss": 12},
    {"loss": 12, "solver": "als"},
    {"solver": "gibbs"},
]
EPOCHS = 4


@pytest.fixture(params=SOLVERS, ids=label)
def options(request):
    return {"factors": 12, "epochs": EPOCHS, "threads": 2, **request.param}


@pytest.fixture
def ratings(options):
    """Odd users have none."""
    users, items, values = ratings_for(options.get("loss", 0), 70, 66, 2400)
    return 2 * users, items, values


@pytest.fixture
def dataset(ratings, options):
    return Dataset(ratings, options)


def outcome(fit):
    return bits_of(fit.model), [(e.index, e.mean_factors, e.train_error, e.objective) for e in fit.history]


def test_steps_give_what_patched_libmfs_loop_gives(dataset, ratings, options):
    assert outcome(stepped(dataset, options)) == outcome(train(ratings, options))


def test_the_objective_falls(dataset, options):
    history = stepped(dataset, options | {"prune_rate": 0}).history
    assert history[-1].objective < history[0].objective
    assert all(epoch.seconds > 0 and np.isfinite(astuple(epoch)[:4]).all() for epoch in history)


def test_runs_share_a_dataset_in_turn_or_at_once_on_any_threads(dataset, ratings, options):
    other = {"factors": 5} if options.get("solver") == "gibbs" else {"l2": 0.02}
    runs = [options | {"threads": 1}, options | other | {"threads": 3}, options | {"threads": 8}]
    alone = [outcome(train(ratings, run | {"threads": 1})) for run in runs]
    assert [outcome(stepped(dataset, run)) for run in runs] == alone
    with ThreadPoolExecutor(len(runs)) as pool:
        assert list(pool.map(lambda run: outcome(stepped(dataset, run)), runs)) == alone


def test_reading_in_place_gives_the_snapshots_bits_and_changes_nothing(dataset, options):
    users, items = (ids.ravel() for ids in np.meshgrid([-1, *range(12), 138, 139], [-5, 0, 7, 65, 66]))
    trainer = Trainer(dataset, options)
    for _ in range(EPOCHS):
        trainer.step()
        scores, p, q = (
            trainer.predict(users, items),
            trainer.user_rows(range(139)),
            trainer.item_rows(range(66)),
        )
        snapshot = trainer.snapshot()
        np.testing.assert_array_equal(scores, snapshot.predict(users, items))
        assert p.tobytes() + q.tobytes() == bits_of(snapshot)
    assert bits_of(trainer.finish().model) == bits_of(snapshot) == bits_of(stepped(dataset, options).model)


def test_the_error_on_a_hold_out_is_that_of_libmfs_table(dataset, ratings, options):
    held_out = ratings[0][:300] + np.arange(300) % 2, ratings[1][::-1][:300], ratings[2][:300]
    trainer = Trainer(dataset, options)
    errors = [trainer.step() and trainer.error(held_out) for _ in range(EPOCHS)]
    assert errors == [
        epoch.validation_error for epoch in train(ratings, options, validation=held_out).history
    ]


def test_a_run_that_plans_for_more_epochs_is_the_start_of_the_longer_run(dataset, options):
    longer = Trainer(dataset, options | {"epochs": 60})
    for _ in range(EPOCHS):
        longer.step()
    assert bits_of(stepped(dataset, options | {"planned_epochs": 60}).model) == bits_of(longer.snapshot())


def test_a_warm_start_goes_on_from_the_given_model(dataset, ratings, options):
    first = stepped(dataset, options).model
    np.testing.assert_allclose(Trainer(dataset, options, first).snapshot().Q, first.Q, rtol=1e-5, atol=1e-6)
    assert outcome(stepped(dataset, options, first)) == outcome(train(ratings, options, initial=first))
