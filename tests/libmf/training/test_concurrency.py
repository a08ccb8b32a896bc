"""The same seed gives the same bits, whatever the threads and processes around a fit do."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from synthetic import LEVELS, POINTWISE_LOSSES, SANITIZED, bits_of, label, ratings_for, with_loss

from dpmf._native import train

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*may lead to deadlocks:DeprecationWarning")

HANG_SECONDS = 300
CASES = [
    *(with_loss(loss) for loss in [*POINTWISE_LOSSES, 10, 11, 12]),
    {"prune_rate": 0.2, "model": "svdpp"},
    {"prune_rate": 0.2, "optimizer": "adam", "init": "normal"},
    {"prune_adaptive": True, "model": "svdpp", "factors": 40},
]


def outcome(options, threads, shape=(140, 130, 4500), on_epoch=None):
    """All that a fit gives but its times. The shape makes a grid of several blocks."""
    ratings = ratings_for(options.get("loss", 0), *shape)
    options = {"factors": 9, "epochs": 3, "threads": threads, **options}
    fit = train(ratings, options, validation=ratings, on_epoch=on_epoch)
    return bits_of(fit.model), [
        (e.mean_factors, e.train_error, e.validation_error, e.objective) for e in fit.history
    ]


def in_forked_child(function, *arguments):
    """A child that hangs is ended, and fails the test."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(HANG_SECONDS)


@pytest.mark.parametrize("level", LEVELS[:1] if SANITIZED else LEVELS)
@pytest.mark.parametrize("options", CASES, ids=label)
def test_any_thread_count_gives_the_same_bits(options, level):
    first, *others = (outcome(options | {"simd": level}, threads) for threads in (1, 2, 3, 8, 1))
    assert [other == first for other in others] == [True] * 4


def test_concurrent_fits_give_what_they_give_alone():
    alone = [outcome(options, 1) for options in CASES]
    in_step = threading.Barrier(len(CASES), timeout=HANG_SECONDS)

    def meet(*_):
        in_step.wait()

    with ThreadPoolExecutor(len(CASES)) as pool:
        assert list(pool.map(lambda options: outcome(options, 2, on_epoch=meet), CASES)) == alone


def test_a_forked_child_trains_after_its_parent_has():
    in_parent = outcome(CASES[-1], 4)
    assert in_forked_child(outcome, CASES[-1], 4) == in_parent


def test_a_child_forked_during_a_fit_trains():
    in_children = []
    in_parent = outcome({}, 4, on_epoch=lambda *_: in_children.append(in_forked_child(outcome, {}, 4)))
    assert in_children == [in_parent] * 3


def count_distinct_tiny_fits(count):
    ratings, models = ratings_for(5, 140, 130, 200), set()
    for index in range(count):
        options = {"loss": [0, 10, 12][index % 3], "factors": 2, "epochs": 2, "threads": 2 + index % 7}
        models.add(bits_of(train(ratings, options).model))
    return len(models)


def test_a_thousand_tiny_many_threaded_fits_finish():
    assert in_forked_child(count_distinct_tiny_fits, 100 if SANITIZED else 1000) == 3


def test_python_threads_run_during_training():
    started, ran = threading.Event(), threading.Event()
    bystander = threading.Thread(target=lambda: started.wait(HANG_SECONDS) and ran.set())
    bystander.start()

    def until_it_ran(*_):
        started.set()
        return ran.is_set()

    # With no forced switch, the bystander runs only if the library lets go of the GIL between callbacks.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(HANG_SECONDS)
    try:
        fit = train(ratings_for(0, 140, 130, 4500), {"epochs": 50000, "threads": 1}, on_epoch=until_it_ran)
    finally:
        sys.setswitchinterval(interval)
        bystander.join()
    assert len(fit.history) < 50000
