"""Whole fits on clusters that grow, shrink, break or are interrupted."""

import os
import pickle
import signal
from unittest.mock import patch

import pytest
from cluster_tasks import claim_version
from clusters import local_client
from dask_frames import ROUNDING, assert_same_model, cut_up, rated
from dask_processes import doomed_scheduler, wait_until

from dpmf import MatrixFactorization
from dpmf._distributed.cluster import Cluster

ROWS = rated(6000, users=300, items=200)
ROWS.loc[::3, "user"] = ROWS.loc[1::3, "item"] = 0  # each has a third of the ratings
FIXED = {"factors": 8, "epochs": 4}
SOLVERS = {
    "sgd": {"l2": 0.05, "model": "bias"},
    "the paper's rule": {"l2": 0.05, "prune_rate": 0.3},
    "als": {"l2": 0.01, "solver": "als"},
    "gibbs": {"solver": "gibbs"},
}


def fitted(solver, model=None, act=None):
    """`act` is called in the second epoch, once its first tasks have been sent."""
    model = model or MatrixFactorization(**FIXED, **SOLVERS[solver])
    gather, epochs, acts = Cluster.gather, [], [act] if act else []

    def acting(cluster, futures):
        if epochs and acts:
            acts.pop()()
        return gather(cluster, futures)

    with patch.object(Cluster, "gather", acting):
        model.fit(cut_up(ROWS, [0, 1000, 1000, 4000]), callback=epochs.append)
    assert not acts
    return model


@pytest.mark.lengthy
def test_no_number_of_workers_no_joiner_and_no_death_changes_a_bit():
    with local_client(1) as client:

        def grow():
            workers = len(client.nthreads()) + 1
            client.cluster.scale(workers)
            client.wait_for_workers(workers, timeout=60)

        def kill_the_fullest():
            held, pids = client.has_what(), client.run(os.getpid)
            os.kill(pids[max(pids, key=lambda worker: len(held[worker]))], signal.SIGKILL)

        expected = {solver: fitted(solver) for solver in SOLVERS}
        for joined in ("sgd", "gibbs"):
            assert_same_model(fitted(joined, act=grow), expected[joined])
            for solver in SOLVERS:
                assert_same_model(fitted(solver), expected[solver])
        for solver in ("the paper's rule", "als", "gibbs"):
            assert_same_model(fitted(solver, act=kill_the_fullest), expected[solver])
            client.wait_for_workers(3, timeout=60)

    for solver in ("sgd", "als", "gibbs"):
        here = MatrixFactorization(**FIXED, **SOLVERS[solver]).fit(ROWS)
        assert_same_model(expected[solver], here, 10 * ROUNDING * (solver == "als"))


@pytest.fixture
def old_model():
    model = MatrixFactorization(**FIXED, **SOLVERS["als"]).fit(ROWS[:500])
    before = pickle.dumps(model)
    yield model
    assert pickle.dumps(model) == before


def test_a_lost_scheduler_ends_the_fit(old_model):
    with (
        doomed_scheduler() as scheduler,
        pytest.raises(ConnectionError, match=f"lost the Dask scheduler at {scheduler.address}"),
    ):
        fitted("als", old_model, scheduler.kill)


def test_a_worker_of_another_version_is_refused(client, old_model):
    client.run(claim_version, "0.0.7")
    try:
        with pytest.raises(RuntimeError, match=r"has dpmf 0\.0\.7 .* install the same dpmf"):
            fitted("als", old_model)
    finally:
        client.run(claim_version, None)


def test_ctrl_c_leaves_nothing_on_the_cluster(client, old_model):
    def held():
        return set().union(*client.run(lambda dask_worker: list(dask_worker.data)).values())

    def interrupt():
        assert held() - before
        signal.raise_signal(signal.SIGINT)

    before = held()
    with pytest.raises(KeyboardInterrupt) as caught:
        fitted("als", old_model, interrupt)

    wait_until(lambda: held() <= before >= set(client.cluster.scheduler.tasks), 10)
    assert caught.traceback  # which still refers to the fit's futures
