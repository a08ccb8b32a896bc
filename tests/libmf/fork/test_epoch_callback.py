"""What each epoch reports, and what its callback can do."""

import ctypes
import gc
import math
import signal
import sys

import numpy as np
import pytest
from synthetic import bits_of, label, ratings_for, train_watching

from dpmf._native import DivergenceError, Progress, train

RATINGS = ratings_for(0, 70, 66, 2400)
OPTIONS = {"factors": 40, "epochs": 4, "threads": 2}
rules = pytest.mark.parametrize(
    "options",
    [{}, {"prune_rate": 0.1, "model": "svdpp"}, {"prune_adaptive": True}, {"loss": 10}, {"loss": 12}],
    ids=label,
)


@rules
def test_each_epoch_reports_its_time_and_the_factors_used(options):
    fit = train(RATINGS, OPTIONS | options)
    assert [epoch.index for epoch in fit.history] == [0, 1, 2, 3]
    seconds = [epoch.seconds for epoch in fit.history]
    assert min(fit.prepare_seconds, fit.init_seconds, fit.finish_seconds, *seconds) > 0
    assert sum(seconds) == pytest.approx(fit.train_seconds)
    used = [epoch.mean_factors for epoch in fit.history]
    assert used == sorted(used, reverse=True)
    assert used[0] == 40
    assert (used[-1] < 40) == any(name.startswith("prune") for name in options)
    assert all(math.isnan(epoch.validation_error) for epoch in fit.history)


@rules
def test_stopping_gives_that_epochs_snapshot_and_watching_changes_nothing(options):
    options = OPTIONS | options
    watched, snapshots = train_watching(RATINGS, options, Progress.snapshot)
    assert bits_of(watched.model) == bits_of(snapshots[-1]) == bits_of(train(RATINGS, options).model)
    stopped = train(RATINGS, options, on_epoch=lambda epoch, _: epoch.index == 2)
    assert len(stopped.history) == 3
    assert bits_of(stopped.model) == bits_of(snapshots[2]) != bits_of(watched.model)


@pytest.mark.parametrize("loss", [0, 10, 11])
def test_a_trace_holds_each_rating_once(loss):
    users, items, _ = ratings = ratings_for(loss, 70, 66, 2400)
    for trace in train_watching(ratings, {"loss": loss, "epochs": 2}, Progress.trace)[1]:
        order, traced_order = np.lexsort((users, items)), np.lexsort(trace[:2])
        np.testing.assert_allclose(np.array(trace[:3])[:, traced_order], np.array(ratings)[:, order], 1e-6)
        assert set(trace[3]) == {0: {-1}, 10: set(items), 11: set(users)}[loss]
        assert (trace[3] != trace[0 if loss == 11 else 1]).all()


@pytest.mark.parametrize(
    ("act", "error"),
    [
        (lambda: 1 / 0, ZeroDivisionError),
        (sys.exit, SystemExit),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    ],
    ids=["exception", "exit", "ctrl-c"],
)
def test_an_exception_in_the_callback_ends_training_and_reaches_the_caller(act, error):
    calls = []
    with pytest.raises(error):
        train(RATINGS, OPTIONS, on_epoch=lambda epoch, _: calls.append(epoch.index) or act())
    assert calls == [0]


@pytest.mark.parametrize("method", [Progress.snapshot, Progress.trace])
def test_progress_is_refused_after_its_callback(method):
    _, kept = train_watching(RATINGS, {"epochs": 1}, lambda progress: progress)
    with pytest.raises(RuntimeError, match="inside the epoch callback only"):
        method(kept[0])


def test_a_view_of_the_factors_outlives_its_fit():
    view = train(RATINGS, OPTIONS).model.P[1:]
    expected = view.copy()
    gc.collect()
    train(RATINGS, OPTIONS | {"seed": 1})
    np.testing.assert_array_equal(view, expected)


def test_the_host_keeps_its_denormals_rand_state_output_and_arrays(capfd):
    def has_denormals(*_):
        return bool(np.float32(1e-30) * np.float32(1e-10) > 0)

    libc = ctypes.CDLL(None)
    libc.srand(7)
    expected = libc.rand()
    libc.srand(7)
    ratings = np.int32(RATINGS[0]), np.int32(RATINGS[1]), RATINGS[2].copy()  # passed on with no conversion

    _, in_callbacks = train_watching(
        ratings, OPTIONS | {"prune_rate": 0.1}, has_denormals, validation=ratings
    )
    with pytest.raises(DivergenceError, match=r"diverged in epoch 1 of 4.*Lower the learning rate"):
        train(ratings, OPTIONS | {"optimizer": "sgd", "learning_rate": 100})

    assert [*in_callbacks, has_denormals()] == [True] * 5
    assert libc.rand() == expected
    libc.fflush(None)
    assert capfd.readouterr() == ("", "")
    np.testing.assert_array_equal(ratings, RATINGS)
