"""Schedulers and workers that die, stop or never come."""

import signal

import pytest
from cluster_tasks import die, die_once, same, signal_and_wait
from clusters import local_client
from dask_processes import doomed_scheduler, impatient, wait_until

from dpmf._distributed.connection import connected


def job(function, *arguments):
    with connected() as cluster:
        return cluster.gather(cluster.submit_pinned(function, [arguments]))[0]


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


def test_the_troubles_of_an_only_worker(tmp_path):
    with local_client(1) as client:
        assert job(die_once, tmp_path / "died") == "survived"

        client.cluster.scheduler.allowed_failures = 0
        with pytest.raises(MemoryError, match=r"kept dying on .*dpmf-die.*--memory-limit"):
            job(die)

        assert job(same, 1) == 1
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-6))
        wait_until(lambda: not client.cluster.scheduler.running)
        with impatient(), pytest.raises(MemoryError, match="paused"):
            job(same, 1)

        with impatient(), connected() as cluster:
            future = cluster.submit(same, 1)
            client.cluster.scale(0)
            wait_until(lambda: not client.nthreads())
            with pytest.raises(ConnectionError, match=r"no workers for 0\.5 s: start some"):
                cluster.gather([future])
        with impatient(), pytest.raises(ConnectionError, match="no workers"):
            job(same, 1)
