"""How a job's tasks reach the workers, and how they end."""

import os
import signal
import threading
import time
import warnings

import dask.config
import numpy as np
import pytest
from cluster_tasks import Untouchable, fail, same, signal_and_wait, wait_for, where
from dask_processes import wait_until

from dpmf._distributed.connection import connected
from dpmf._distributed.graph import Output, Step


@pytest.fixture
def release(tmp_path):
    """The file that held tasks wait for."""
    yield tmp_path / "release"
    (tmp_path / "release").touch()


def has_our_tasks(client):
    return "dpmf-" in str([client.processing(), client.has_what()])


def test_tasks_run_at_their_homes(cluster):
    first, second = cluster.threads_by_worker()
    for home, worker in {1: second, 4: first, 7: second, 3: second}.items():
        assert cluster.gather(cluster.graph([Step(where, [], home)])) == [worker]
    assert cluster.submit_pinned(pow, []) == cluster.gather([]) == []


def test_a_round_does_not_wait_for_a_list_of_workers(cluster, monkeypatch):
    nthreads, asked, start = cluster.client.nthreads, [], time.monotonic()
    monkeypatch.setattr(cluster.client, "nthreads", lambda: asked.append(None) or nthreads())
    for _ in range(10):
        cluster.gather(cluster.submit_pinned(same, [[0]] * len(cluster.threads_by_worker())))
    assert len(asked) <= 1 + 2 * (time.monotonic() - start)


def test_results_stand_in_for_outputs_and_futures_at_any_depth(cluster):
    shared = cluster.share([(len, "not a task")])
    steps = [
        Step(divmod, (7, 2), 0),
        Step(same, [[Output(0, 1), [[shared]], (Output(0), 4), [[5]], ()]], 1),
        Step(fail, [ValueError("nobody wants this")]),
    ]
    assert cluster.gather(cluster.graph(steps, [1, 0, 0])) == [
        [1, [[[(len, "not a task")]]], ((3, 1), 4), [[5]], ()],
        (3, 1),
        (3, 1),
    ]


def test_a_part_travels_alone_and_what_nobody_wants_is_freed(cluster):
    def lock_and_number():
        return threading.Lock(), 1  # a lock cannot be sent

    (future,) = cluster.graph([Step(lock_and_number, [], 1), Step(where, [Output(0, 1)], 0)], [1])
    assert cluster.gather([future]) == [next(iter(cluster.threads_by_worker()))]
    wait_until(lambda: str(cluster.client.has_what()).count("dpmf-") == 1, 10)


@pytest.mark.parametrize("step", [-1, 1, 2])
def test_an_output_must_be_of_an_earlier_step(cluster, step):
    with pytest.raises(IndexError, match="earlier step"):
        cluster.graph([Step(abs, [1]), Step(abs, [Output(step)])], [1])


def test_arguments_are_not_hashed_or_searched(cluster):
    assert cluster.gather([cluster.submit(len, Untouchable())]) == [0]


def test_only_the_users_large_graphs_are_warned_of(cluster):
    small = dask.config.set({"distributed.admin.large-graph-warning-threshold": 10})
    with small, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        cluster.gather([cluster.share(np.ones(100))])
        assert not caught
        cluster.client.submit(abs, 1)
    assert [str(warning.message)[:19] for warning in caught] == ["Sending large graph"]


@pytest.mark.parametrize(
    "error", [ValueError("row 7"), ConnectionResetError("a file's"), TimeoutError("too")]
)
def test_a_tasks_error_comes_as_itself_while_others_run(cluster, release, error):
    futures = cluster.graph([Step(wait_for, [release], 0), Step(fail, [error], 1)])
    with pytest.raises(type(error)) as caught:
        cluster.gather(futures)
    assert (type(caught.value), caught.value.args) == (type(error), error.args)
    assert futures[0].status == "pending"


def test_a_task_may_take_longer_than_the_timeout(client):
    with dask.config.set({"distributed.comm.timeouts.connect": 1}), connected() as cluster:
        assert cluster.gather([cluster.submit(time.sleep, 1.3)]) == [None]


def test_ctrl_c_frees_the_jobs_memory_and_nothing_of_the_users(client, release):
    users = client.submit(sum, [1, 2])

    def job():
        with connected() as cluster:
            again = cluster.track(lambda: [client.submit(sum, [1, 2])])  # the same key
            held = cluster.submit_pinned(np.ones, [[1000], [1000]])
            interrupting = cluster.submit(signal_and_wait, os.getpid(), signal.SIGINT, release, held, again)
            cluster.gather([cluster.submit(same, interrupting)])

    with pytest.raises(KeyboardInterrupt) as caught:
        job()
    wait_until(lambda: not has_our_tasks(client), 10)
    release.touch()
    wait_until(lambda: "dpmf-" not in str(client.run(lambda dask_worker: list(dask_worker.data))), 10)
    assert caught.traceback
    assert client.submit(abs, users).result() == users.result() == 3


def test_ctrl_c_just_after_a_graph_is_sent_ends_that_too(client, release):
    def send():
        futures = [client.submit(wait_for, release, key="dpmf-interrupted")]
        wait_until(lambda: has_our_tasks(client))
        signal.raise_signal(signal.SIGINT)
        return futures

    with pytest.raises(KeyboardInterrupt) as caught, connected() as cluster:
        cluster.track(send)
    wait_until(lambda: not has_our_tasks(client), 10)
    assert caught.traceback  # which a notebook keeps
