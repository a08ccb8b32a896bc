"""Large data gives many threads work, and the same bits. The critical path shows it on any machine."""

import numpy as np
import pytest
from synthetic import SANITIZED, bits_of, label, train_watching

from dpmf._native import Progress, train
from harness import datasets

# Users, items, training ratings, and the threads that they must keep busy.
LARGE = {"jester": (73_421, 100, 3_300_000, 8), "ml-10m": (69_878, 10_677, 8_000_000, 32)}
SLICED = 3000, 100, 270_000  # about the least for four bins a side to have four slices each

too_slow_if_sanitized = pytest.mark.skipif(SANITIZED, reason="takes minutes under the sanitizers")


def long_tailed(users, items, count):
    """Pairs may repeat. The busiest rows have about ten times the ratings of the idlest."""
    random = np.random.default_rng(0)
    ids = [
        random.permutation(rows)[np.int32(rows * (10 ** random.random(count) - 1) / 9)]
        for rows in (users, items)
    ]
    return *ids, random.normal(0.5, 2, count).astype(np.float32)


def parallelism(ratings, threads, **options):
    options = {"factors": 50, "epochs": 1, "threads": threads, **options}
    return train_watching(ratings, options, Progress.parallelism)[1][-1]


def test_the_critical_path_of_an_even_grid_is_one_block_a_round():
    users, items = np.divmod(np.arange(64 * 64), 64)
    ratings = users, items, np.sin(users + items)
    assert [parallelism(ratings, 4, bins=bins) for bins in (2, 4)] == [2, 4]
    # One bin a side has two slices, and the four parts pass through a pipeline of three steps.
    assert parallelism(ratings, 4, bins=1) == pytest.approx(4 / 3)


@too_slow_if_sanitized
@pytest.mark.parametrize("name", LARGE)
def test_data_of_a_large_sets_shape_keeps_many_threads_busy(name):
    *shape, threads = LARGE[name]
    assert parallelism(long_tailed(*shape), threads) >= threads


@pytest.fixture
def real(tmp_path, monkeypatch):
    """Loads a set's training part from DPMF_DATA."""
    monkeypatch.setattr("dpmf._datasets.fetch.download_folder", lambda: tmp_path)

    def load(name):
        try:
            return datasets.load(name, offline=True).train
        except datasets.DataUnavailableError:
            pytest.skip(f"set DPMF_DATA to a folder that has {name}")

    return load


@too_slow_if_sanitized
@pytest.mark.parametrize("name", LARGE)
def test_a_large_set_keeps_many_threads_busy(name, real):
    threads = LARGE[name][-1]
    assert parallelism(real(name), threads) >= threads


@too_slow_if_sanitized
def test_slices_leave_the_papers_rule_as_many_factors_as_whole_blocks_do(real):
    """With no slices it leaves 20. With slices and half the bands, it leaves 11 to 13."""
    options = {"factors": 50, "epochs": 2, "prune_rate": 0.1, "init": "normal", "twin_learners": False}
    assert train(real("ml-10m"), options).history[1].mean_factors > 17


CASES = [
    {"prune_rate": 0.3, "init": "normal", "twin_learners": False},
    {},
    {"prune_rate": 0.01, "factors": 64, "init": "normal"},
    {"prune_rate": 0.2, "model": "svdpp"},
    {"prune_rate": 0.3, "optimizer": "adadelta", "init": "normal"},
    {"prune_adaptive": True, "factors": 64, "prune_tolerance": 0.1},
]


@pytest.mark.parametrize("options", CASES[:1] if SANITIZED else CASES, ids=label)
def test_blocks_cut_into_parts_give_the_bits_of_whole_ones(options):
    ratings = long_tailed(*SLICED)
    options = {"factors": 12, "bins": 4, "epochs": 3 if SANITIZED else 6, **options}
    fits, paths = zip(
        *(train_watching(ratings, options | {"threads": n}, Progress.parallelism) for n in (1, 5, 32)),
        strict=True,
    )
    assert paths[-1][-1] > 2 * paths[0][-1]
    first, *others = (
        (bits_of(fit.model), [(e.mean_factors, e.train_error, e.objective) for e in fit.history])
        for fit in fits
    )
    assert [other == first for other in others] == [True, True]
