"""How a job's tasks reach the workers, and how they end."""

import os
import signal
import threading
import time
import tracemalloc
import warnings

import dask.config
import numpy as np
import pytest
from cluster_tasks import Untouchable, fail, same, signal_and_wait, wait_for
from dask_processes import wait_until

from dpmf._distributed.connection import connected
from dpmf._distributed.graph import Output, Step, large_graphs_allowed


@pytest.fixture
def cluster(client):
    with connected() as cluster:
        yield cluster


@pytest.fixture
def release(tmp_path):
    """The file that held tasks wait for."""
    yield tmp_path / "release"
    (tmp_path / "release").touch()


def task_of(cluster, future):
    return cluster.client.cluster.scheduler.tasks[future.key]


def has_our_tasks(client):
    return any("dpmf-" in str(key) for key in list(client.cluster.scheduler.tasks))


def test_a_batch_is_one_graph_whose_tasks_prefer_their_homes(cluster):
    first, second = cluster.threads_by_worker()
    futures = cluster.graph([Step(pow, (2, 3), 1), Step(pow, (3, 2), 4), Step(pow, (5, 1), 7)])
    assert cluster.gather(futures) == [8, 9, 5]
    tasks = [task_of(cluster, future) for future in futures]
    assert [task.worker_restrictions for task in tasks] == [{second}, {first}, {second}]
    assert all(task.loose_restrictions for task in tasks)
    assert len({task.group for task in tasks}) == 1
    assert cluster.submit_pinned(pow, []) == cluster.gather([]) == []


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


def test_a_part_is_taken_at_its_home_and_what_nobody_wants_is_freed(cluster):
    steps = [Step(divmod, (7, 2), 1), Step(same, [Output(0, 1)], 0)]
    (future,) = cluster.graph(steps, [1])
    assert cluster.gather([future]) == [1]
    (part,) = task_of(cluster, future).dependencies
    (whole,) = part.dependencies
    assert part.worker_restrictions == whole.worker_restrictions == {list(cluster.threads_by_worker())[1]}
    assert part.state == whole.state == "released"


@pytest.mark.parametrize("step", [-1, 1, 2])
def test_an_output_must_be_of_an_earlier_step(cluster, step):
    with pytest.raises(IndexError, match="earlier step"):
        cluster.graph([Step(abs, [1]), Step(abs, [Output(step)])], [1])


def test_arguments_are_not_hashed_searched_or_copied(cluster, monkeypatch):
    kept = cluster.submit(len, Untouchable())  # its release would be lost in the patch below
    assert cluster.gather([kept]) == [0]
    factors, sent = np.ones(1 << 22, np.float32), []
    with monkeypatch.context() as patch:  # or the scheduler, in this process, would receive it meanwhile
        patch.setattr(cluster.client, "_send_to_scheduler", sent.append)
        tracemalloc.start()
        cluster.submit(np.sum, factors)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert sent
    assert peak < factors.nbytes / 4


def test_only_the_users_large_graphs_are_warned_of(cluster):
    small = dask.config.set({"distributed.admin.large-graph-warning-threshold": 10})
    with small, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        filters = list(warnings.filters)
        cluster.gather([cluster.share(np.ones(100))])
        assert not caught
        assert warnings.filters == filters
        with large_graphs_allowed():
            users = threading.Thread(target=cluster.client.submit, args=(abs, 1))
            users.start()
            users.join()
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


def test_ctrl_c_just_after_a_graph_is_sent_ends_that_too(client, release, monkeypatch):
    send = client._graph_to_futures  # waiting any deeper would hold a lock that the scheduler's thread takes

    def interrupted(*arguments, **options):
        futures = send(*arguments, **options)
        wait_until(lambda: has_our_tasks(client))
        signal.raise_signal(signal.SIGINT)
        return futures

    monkeypatch.setattr(client, "_graph_to_futures", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught, connected() as cluster:
        cluster.submit(wait_for, release)
    wait_until(lambda: not has_our_tasks(client), 10)
    assert caught.traceback  # which a notebook keeps
