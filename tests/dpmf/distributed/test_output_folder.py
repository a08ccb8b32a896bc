"""The folder of lists: readers get all of them or an error, whatever happens to the run."""

import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pytest
from cluster_tasks import Store, die_once, wait_for, write_part
from clusters import local_client
from dask_processes import wait_until
from pyarrow import fs

import dpmf
from dpmf._distributed.connection import connected
from dpmf._distributed.graph import Step
from dpmf._distributed.output_folder import new_folder

READERS = [
    lambda path: dd.read_parquet(path).compute(),
    pl.read_parquet,
    lambda path: pl.scan_parquet(path).collect(),
    dpmf.read_ratings,
]
KILLED = """
import os, signal, sys
sys.path[:] = sys.argv[3:]
from cluster_tasks import write_part
from dpmf._distributed.connection import connected
from dpmf._distributed.output_folder import new_folder
with new_folder(sys.argv[1]) as folder, connected(address=sys.argv[2]) as cluster:
    cluster.gather([cluster.submit(write_part, folder, 0, [1, 2])])
    os.kill(os.getpid(), signal.SIGKILL)
"""


def readings(folder):
    reads = [partial(read, str(path)) for read in READERS for path in (folder, folder / "*.parquet")]
    return [*reads, partial(pd.read_parquet, folder)]


def assert_users(folder, users):
    for read in readings(folder):
        assert list(map(int, read()["user"])) == users


def assert_unreadable(folder):
    for read in readings(folder):
        with pytest.raises((ValueError, pl.exceptions.ComputeError), match=r"UNFINISHED|must end with PAR1"):
            read()


def write(cluster, folder, *parts):
    cluster.gather(cluster.submit_all(write_part, [(folder, *part) for part in parts]))


@pytest.fixture
def model(quick):
    return quick().fit([(0, 0, 1), (1, 1, 2)])


def test_a_folder_is_read_only_once_it_is_finished(cluster, tmp_path):
    with new_folder(tmp_path) as folder:
        assert_unreadable(tmp_path)
        write(cluster, folder, (1, [3, 4]))
        assert_unreadable(tmp_path)
        write(cluster, folder, (0, [1, 2]))
        assert_unreadable(tmp_path)
    assert_users(tmp_path, [1, 2, 3, 4])
    assert {file.name for file in tmp_path.iterdir()} == {
        "_SUCCESS",
        "part-00000.parquet",
        "part-00001.parquet",
    }


def test_a_killed_client_leaves_a_folder_that_is_neither_read_nor_written(client, model, tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path, client.scheduler.address, *sys.path]
    assert subprocess.run(command, timeout=90).returncode == -signal.SIGKILL
    assert (tmp_path / "part-00000.parquet").exists()
    assert_unreadable(tmp_path)
    with pytest.raises(ValueError, match="going on or was killed"):
        model.recommend_to_parquet(tmp_path)


def test_a_worker_may_be_killed_as_it_writes(tmp_path):
    with local_client(1), connected() as cluster, new_folder(tmp_path / "lists") as folder:
        (tmp_path / "lists" / "part-00000.parquet").write_bytes(b"PAR1" * 9999)  # of an earlier attempt
        write(cluster, folder, (0, [1, 2], partial(die_once, tmp_path / "died")))
    assert_users(tmp_path / "lists", [1, 2])


def test_a_second_run_of_a_task_does_no_harm(cluster, tmp_path):
    def hold():
        (tmp_path / "begun").touch()
        wait_for(tmp_path / "finished")

    with new_folder(tmp_path / "lists") as folder:
        (late,) = cluster.submit_pinned(write_part, [(folder, 0, [1, 2], hold)])
        wait_until((tmp_path / "begun").exists)
        cluster.gather(cluster.graph([Step(write_part, (folder, 0, [1, 2]), 1)]))
    (tmp_path / "finished").touch()
    with pytest.raises(ValueError, match="does not see"):
        cluster.gather([late])
    assert_users(tmp_path / "lists", [1, 2])


def test_a_part_stays_whole_while_it_is_written_again(cluster, tmp_path):
    def write_zeros(folder):
        with folder.part(0) as stream:
            stream.write(bytes(1 << 25))

    with new_folder(tmp_path) as folder:
        cluster.gather([cluster.submit(write_zeros, folder)])
        again = cluster.submit(write_zeros, folder)
        while again.status == "pending":
            assert (tmp_path / "part-00000.parquet").stat().st_size == 1 << 25
        cluster.gather([again])


@pytest.mark.parametrize("below", ["", "new"])
def test_an_interrupted_run_leaves_things_as_they_were(cluster, tmp_path, below):
    with pytest.raises(KeyboardInterrupt), new_folder(tmp_path / below) as folder:  # noqa: PT012
        write(cluster, folder, (0, [1, 2]), (1, [3, 4]))
        signal.raise_signal(signal.SIGINT)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def store(monkeypatch, tmp_path):
    """Makes a URL stand for a `Store`."""

    def from_uri(uri):
        return fs.PyFileSystem(fs.FSSpecHandler(Store(tmp_path))), uri.removeprefix("store://")

    monkeypatch.setattr(fs, "FileSystem", SimpleNamespace(from_uri=from_uri))
    (tmp_path / "lists").mkdir()
    return f"store://{tmp_path}/lists"


def test_a_store_need_not_move_files(client, model, store, tmp_path, monkeypatch):
    model.recommend_to_parquet(store)
    monkeypatch.undo()  # since pandas uses pyarrow's file systems too
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "lists"), model.recommend())


@pytest.mark.parametrize("succeeds", [False, True])
def test_an_upload_that_outlasts_its_run_stays_only_if_that_succeeded(cluster, store, tmp_path, succeeds):
    (tmp_path / "held").touch()
    with suppress(KeyboardInterrupt), new_folder(store) as folder:
        late = cluster.submit(write_part, folder, 0, [1, 2])
        wait_until((tmp_path / "begun").exists)
        if not succeeds:
            raise KeyboardInterrupt
    (tmp_path / "released").touch()
    cluster.gather([late])
    left = {file.name for file in (tmp_path / "lists").iterdir()}
    assert left == ({"_SUCCESS", "part-00000.parquet"} if succeeds else set())


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that differs by process")
def test_workers_that_do_not_share_the_folder_are_an_error(client, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="a worker does not see the folder"):
        model.recommend_to_parquet("/proc/self/cwd/lists")
    assert not list(tmp_path.iterdir())


def test_a_folder_in_use_is_refused_and_kept(model, tmp_path):
    (part := tmp_path / "part-00000.parquet").write_text("mine")
    for path, fault in ((tmp_path, "not empty"), (part, "is a file"), (part / "below", "cannot write")):
        with pytest.raises(ValueError, match=fault):
            model.recommend_to_parquet(path)
    assert part.read_text() == "mine"
