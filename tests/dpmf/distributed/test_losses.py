"""Schedulers and workers that die, stop or never come."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import dask.config
import dask.dataframe as dd
import pandas as pd
import pytest
from cluster_tasks import die, die_once, kill_and_sleep, same, set_paused, signal_and_wait, wait_for, where
from clusters import local_client
from dask_frames import rated
from dask_processes import doomed_scheduler, impatient, joiner, wait_until

import dpmf
from dpmf._distributed.connection import connected
from dpmf._distributed.graph import Step


def job(function, *arguments):
    with connected() as cluster:
        return cluster.gather(cluster.submit_pinned(function, [arguments]))[0]


def pause(client, is_paused=True):
    client.run(set_paused, is_paused)
    wanted = {"paused" if is_paused else "running"}
    wait_until(lambda: {each["status"] for each in client.scheduler_info()["workers"].values()} == wanted)


def kill(client, worker):
    os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)
    wait_until(lambda: worker not in client.nthreads())


def test_a_scheduler_that_is_stopped_and_then_one_that_is_killed(tmp_path):
    with doomed_scheduler() as scheduler:
        assert job(same, 1) == 1
        with impatient(1), pytest.raises(ConnectionError, match=f"{scheduler.address}: it has not answered"):
            job(signal_and_wait, scheduler.pid, signal.SIGSTOP, tmp_path / "release")
        scheduler.send_signal(signal.SIGCONT)
        (tmp_path / "release").touch()
        with pytest.raises(ConnectionError, match=f"{scheduler.address}: the connection was closed"):
            job(signal_and_wait, scheduler.pid, signal.SIGKILL, tmp_path / "never")
        with pytest.raises(ConnectionError, match="has no scheduler"):
            job(same, 1)


def test_tasks_that_dask_cancels_are_a_lost_connection(client):
    with connected() as cluster:
        future = cluster.submit(same, 1)
        future.cancel()  # as a Client does before it reconnects
        with pytest.raises(ConnectionError, match="the connection was closed, or"):
            cluster.gather([future])


def test_the_troubles_of_an_only_worker(tmp_path):
    with dask.config.set({"distributed.scheduler.allowed-failures": 1}), local_client(1) as client:
        assert job(die_once, tmp_path / "died") == "survived"
        with pytest.raises(MemoryError, match=r"kept dying on .*dpmf-die.*--memory-limit"):
            job(die)

        assert job(same, 1) == 1
        pause(client)
        with impatient(), pytest.raises(MemoryError, match=r"for 0\.5 s.* paused"):
            job(same, 1)

        with impatient(for_workers=1), connected() as cluster:
            future = cluster.submit(same, 1)
            client.cluster.scale(0)
            with (
                pytest.warns(UserWarning, match="no workers: waiting up to 1 s"),
                pytest.raises(ConnectionError, match="no workers for 1 s: start some"),
            ):
                cluster.gather([future])
        with impatient(5, for_workers=0.1), pytest.raises(ConnectionError, match="no workers"):
            job(same, 1)


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_cluster_that_scales_up_from_no_workers(tmp_path):
    rows = rated(500).drop_duplicates(["user", "item"])
    with local_client(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms")
        with impatient(0.5, for_workers=60):  # a worker takes longer than the timeout to start
            model = dpmf.MatrixFactorization(epochs=1, l2=0.1).fit(dd.from_pandas(rows, npartitions=2))
        model.save(tmp_path / "model.npz")
        wait_until(lambda: not client.nthreads())
        command = (
            f"recommend model.npz --parquet lists --include-rated --scheduler {client.scheduler.address}"
        )
        subprocess.run([sys.executable, "-m", "dpmf", *command.split()], cwd=tmp_path, check=True, timeout=90)
    assert pd.read_parquet(tmp_path / "lists")["user"].nunique() == len(model.users_)


def test_homes_stay_where_they_are_as_workers_come_and_go():
    def homes():
        wait_until(lambda: cluster.threads_by_worker().keys() == client.nthreads().keys(), 5)
        return [cluster.gather(cluster.graph([Step(where, [], home)]))[0] for home in range(3)]

    with local_client(0) as client, ExitStack() as stack:
        first = stack.enter_context(joiner(client))
        cluster = stack.enter_context(connected())
        second = stack.enter_context(joiner(client))
        assert homes() == [first, second, first]
        third = stack.enter_context(joiner(client))
        assert homes() == [first, second, third]
        kill(client, first)
        assert homes() == [third, second, third]
        fourth = stack.enter_context(joiner(client))
        assert homes() == [fourth, second, third]


def test_a_spare_is_released_when_it_is_lost_or_dropped(client, tmp_path):
    (ready := tmp_path / "ready").touch()
    with joiner(client) as worker, connected() as cluster:
        home = list(cluster.threads_by_worker()).index(worker)
        lost, kept = cluster.graph([Step(wait_for, [ready], home), Step(same, [1], home + 1)])
        cluster.wait([lost, kept])
        cluster.release_if_lost([lost, kept])
        ready.unlink()  # so that computing it again would take long
        pid = client.run(os.getpid)[worker]
        try:
            cluster.gather(cluster.graph([Step(kill_and_sleep, [pid, 0.4], home + 1)]))
            assert (lost.status, kept.status) == ("cancelled", "finished")
        finally:
            ready.touch()
        del kept
        wait_until(lambda: "dpmf-" not in str(client.has_what()), 10)


def test_tasks_whose_homes_are_gone_run_elsewhere_or_end_in_an_error():
    with local_client(2) as client, connected() as cluster:
        first, second = cluster.threads_by_worker()
        pause(client)
        free = cluster.submit_pinned(same, [[0]])
        kill(client, first)
        with impatient(30, for_workers=15):
            assert cluster.gather(free) == [0]  # on the worker that the nanny starts

        # A task gets ready while all workers are paused, and then its home dies.
        wait_until(lambda: first not in (workers := cluster.threads_by_worker()) and len(workers) == 2)
        pause(client)
        stranded = cluster.graph([Step(same, free, 1)])
        time.sleep(0.2)
        kill(client, second)
        with impatient(30, for_workers=1), pytest.raises(MemoryError, match="no task has run for 1 s"):
            cluster.gather(stranded)
