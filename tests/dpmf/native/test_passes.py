"""The native passes in one process, where the sanitizers see them and many cuts are cheap to try."""

import numpy as np
import pytest
from in_turn import InTurn
from solver_fits import assert_same_bits, trained, trained_in_memory, uneven_ratings
from synthetic import of_rank

from dpmf._data.interactions import Interactions
from dpmf._distributed import tiles
from dpmf._distributed.blocks import blocks_of
from dpmf._distributed.dataset import distributed_dataset
from dpmf._native import Trainer, simd_levels
from dpmf._native.passes import GridShape, Tally
from dpmf._native.remote import RemoteDataset, check_distributable
from dpmf._native.worker import lay_out_part, lay_out_rows, run_row_pass

ALS, GIBBS = {"solver": "als", "loss": 12}, {"solver": "gibbs", "model": "bias"}


def in_passes(interactions, options, *threads):
    return trained(distributed_dataset(blocks_of(InTurn(*threads or [1]), interactions), options), options)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_FEWEST_IN_A_TILE", 1)


@pytest.mark.parametrize("simd", simd_levels())
@pytest.mark.parametrize("solver", [{"model": "bias"}, GIBBS])
def test_each_solver_has_the_bits_of_one_process(solver, simd):
    ratings, options = uneven_ratings(count=5000), {"factors": 11, "epochs": 3, "simd": simd} | solver

    assert_same_bits(in_passes(ratings, options, 9), trained_in_memory(ratings, options))


@pytest.mark.parametrize("threads", [(1,), (1, 1, 1), (20, 20)])
@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({"users": 300, "items": 900}, {"optimizer": "adam", "l1": 0.01, "bins": 4}),
        ({"users": 5000}, {"model": "bias", "prune_adaptive": True, "factors": 40, "epochs": 6}),
        ({"users": 12, "items": 24, "count": 60}, {"loss": 1, "nmf": True}),
        ({"users": 4000, "items": 70, "count": 150_000}, {"bins": 4, "factors": 4, "epochs": 1}),
    ],
)
def test_no_cut_into_tiles_changes_a_bit(data, options, threads):
    ratings, options = uneven_ratings(**data), {"factors": 12, "epochs": 2} | options

    assert_same_bits(in_passes(ratings, options, *threads), trained_in_memory(ratings, options))


def test_the_sampler_prunes_as_in_one_process():
    ratings = Interactions.of_rows((1500, 600), *of_rank(2, 1500, 600, 6000, 0.3)[0])
    options = GIBBS | {"factors": 24, "epochs": 10, "prune_adaptive": True, "prune_tolerance": 0.5}

    fit = in_passes(ratings, options)

    assert fit.history[-1].mean_factors < 24
    assert_same_bits(fit, trained_in_memory(ratings, options))


def test_the_papers_rule_has_the_thresholds_of_one_process_and_nearly_its_error():
    ratings, options = uneven_ratings(), {"factors": 24, "epochs": 4, "prune_rate": 0.3, "init": "normal"}

    fit, local = in_passes(ratings, options), trained_in_memory(ratings, options)

    assert fit.pruning.threshold_p == local.pruning.threshold_p > 0
    np.testing.assert_array_equal(fit.pruning.order, local.pruning.order)
    assert fit.history[-1].mean_factors == pytest.approx(local.history[-1].mean_factors, rel=0.05)
    assert fit.history[-1].mean_factors < 12
    assert fit.history[-1].train_error == pytest.approx(local.history[-1].train_error, rel=0.01)
    assert_same_bits(in_passes(ratings, options, 1, 1, 1, 1, 1), fit)


class Unchanging:
    """Ratings whose passes do nothing, or raise."""

    def __init__(self, error=None):
        self.error, self.places = error, []

    def run(self, work):
        if self.error:
            raise self.error
        for rows, is_read, _ in work.own:
            if not is_read:
                rows[...] = 0

    def find_partners(self, _side, places):
        self.places += places.tolist()
        return np.zeros(len(places), np.int32)


def ten_billion(ratings, options):
    counts = np.full(100, 10**8, np.uint32)
    tally = Tally(counts, counts, 10**10, 3e10, 1e11, 1, 5)
    return RemoteDataset(tally, options | {"simd": "auto"}, lambda _layout: ratings)


def test_the_client_counts_past_32_bits():
    ratings, options = Unchanging(), GIBBS | {"factors": 4, "epochs": 1}

    fit = trained(ten_billion(ratings, options), options)

    assert fit.model.mean == 3
    assert fit.history[0].mean_factors == 4
    assert 2**33 < max(ratings.places) < 10**10


@pytest.mark.parametrize("options", [{}, GIBBS])
def test_an_interrupted_pass_raises_what_stopped_it_and_ends_the_run(options):
    trainer = Trainer(ten_billion(Unchanging(KeyboardInterrupt()), options), options)

    with pytest.raises(KeyboardInterrupt):
        trainer.step()
    with pytest.raises(ValueError, match="finished or failed"):
        trainer.finish()


def test_a_worker_refuses_ratings_and_arrays_that_are_not_its_own():
    with pytest.raises(ValueError, match="outside its block"):
        lay_out_rows(([0], [5], [1.0]), range(2), 5, ALS)
    with pytest.raises(ValueError, match="outside its part"):
        lay_out_part(([9], [0], [1.0]), range(1), 1, GridShape(4, 4, 1), {})
    block = lay_out_rows(([0], [4], [1.0]), range(2), 5, GIBBS)
    with pytest.raises(ValueError, match="wrong shape"):
        run_row_pass([block], 0, 0, [32, 8], [np.zeros((1, 3), np.uint8)], GIBBS)


@pytest.mark.parametrize("options", [{"model": "svdpp"}, {"loss": 10}, {"loss": 11}, {"loss": 12}])
def test_what_needs_all_the_ratings_in_one_process_is_refused(options):
    with pytest.raises(ValueError, match="cannot train on a cluster"):
        check_distributable(options)
