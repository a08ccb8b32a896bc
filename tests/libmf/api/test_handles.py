"""The life of a Dataset and a Trainer, and each way to misuse them."""

import multiprocessing

import numpy as np
import pytest
from synthetic import bits_of, ratings_for, stepped

from dpmf._native import Dataset, DivergenceError, Trainer, order_pairs, train
from dpmf._native.library import ffi, lib

RATINGS = ratings_for(0, 140, 130, 4500)
OPTIONS = {"epochs": 3, "threads": 4}


def test_left_out_ratings_are_as_if_absent():
    left_out = np.arange(4500) % 7 == 0
    kept = tuple(column[~left_out] for column in RATINGS)
    assert bits_of(stepped(Dataset(RATINGS, OPTIONS, left_out), OPTIONS).model) == bits_of(
        train(kept, OPTIONS).model
    )
    with pytest.raises(ValueError, match="no ratings"):
        Dataset(RATINGS, left_out=np.ones(4500))
    with pytest.raises(ValueError, match="one length"):
        Dataset(RATINGS, left_out=[True])


def test_a_trainer_outlives_its_dataset():
    with Dataset(RATINGS, OPTIONS) as dataset:
        trainer = Trainer(dataset, OPTIONS)
    for _ in range(3):
        trainer.step()
    assert bits_of(trainer.finish().model) == bits_of(train(RATINGS, OPTIONS).model)
    with pytest.raises(RuntimeError, match="was freed"):
        Trainer(dataset)


@pytest.mark.parametrize("change", [{"loss": 10}, {"model": "bias"}, {"bins": 2}], ids=str)
def test_a_run_that_needs_another_layout_is_refused(change):
    with pytest.raises(ValueError, match="the dataset was laid out for"):
        Trainer(Dataset(RATINGS), change)


def test_a_run_may_have_other_factors_and_another_seed():
    options = OPTIONS | {"factors": 33, "seed": 5}
    shared, own = stepped(Dataset(RATINGS), options), train(RATINGS, options)
    assert shared.model.P.shape == (140, 33)
    assert shared.history[-1].train_error == pytest.approx(own.history[-1].train_error, rel=0.2)


def test_a_trainer_makes_no_more_than_its_epochs():
    trainer = Trainer(Dataset(RATINGS), {"epochs": 1})
    trainer.step()
    with pytest.raises(ValueError, match="all its epochs"):
        trainer.step()
    assert bits_of(trainer.finish().model) == bits_of(train(RATINGS, {"epochs": 1}).model)


@pytest.mark.parametrize("fails", [False, True])
def test_a_finished_or_failed_trainer_refuses_every_call(fails):
    trainer = Trainer(Dataset(RATINGS), {"optimizer": "sgd", "learning_rate": 100})
    if fails:
        with pytest.raises(DivergenceError):
            trainer.step()
    else:
        trainer.finish()
    reads = lambda: trainer.predict([0], [0]), lambda: trainer.error(RATINGS), lambda: trainer.user_rows([0])
    for call in (trainer.step, trainer.snapshot, trainer.finish, *reads):
        with pytest.raises(ValueError, match="finished or failed"):
            call()


@pytest.mark.parametrize(
    ("held_out", "message"), [(([], [], []), "no held-out"), (([-1], [0], [1]), "row numbers")]
)
def test_a_bad_hold_out_is_refused(held_out, message):
    with pytest.raises(ValueError, match=message):
        Trainer(Dataset(RATINGS)).error(held_out)


CLUSTER_CALLS = ("check_distributable", "remote_", "tally_", "lay_out_", "run_row_pass", "train_tile")
CHECKED_CALLS = tuple(f"dpmf_{start}" for start in ("trainer_", "dataset_", *CLUSTER_CALLS))


@pytest.mark.parametrize("name", [name for name in dir(lib) if name.startswith(CHECKED_CALLS)])
def test_null_is_refused_or_harmless(name):
    parameters = ffi.typeof(getattr(lib, name)).args
    result = getattr(lib, name)(*(ffi.NULL if parameter.kind == "pointer" else 0 for parameter in parameters))
    assert result == {"free": None, "width": 0}.get(name.rpartition("_")[2], lib.DPMF_INVALID)


@pytest.mark.filterwarnings("ignore:.*fork.*may lead to deadlocks:DeprecationWarning")
def test_a_forked_child_can_finish_and_free_a_running_trainer():
    trainer, idle = (Trainer(Dataset(RATINGS, OPTIONS), OPTIONS) for _ in range(2))
    trainer.step()

    def finish():
        with trainer, idle:
            trainer.step()
            trainer.step()
            assert bits_of(trainer.finish().model) == bits_of(train(RATINGS, OPTIONS).model)

    child = multiprocessing.get_context("fork").Process(target=finish, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    finish()


@pytest.mark.parametrize(("count", "ids"), [(0, 1), (1, 1), (500, 1), (500, 9), (500, 2**31 - 1)])
def test_pairs_are_ordered_as_a_stable_sort_orders_them(count, ids):
    users, items = np.random.default_rng(0).integers(ids, size=(2, count))
    np.testing.assert_array_equal(order_pairs(users, items), np.lexsort((items, users)))
    with pytest.raises(ValueError, match="negative"):
        order_pairs([*users, 0], [*items, -1])
