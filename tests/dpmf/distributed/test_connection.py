"""Finding a cluster, or starting one, and leaving nothing behind."""

import asyncio
import copy
import os
import socket
import subprocess
import sys

import dask.config
import psutil
import pytest
from dask_processes import impatient, wait_until
from distributed import Client, default_client

from dpmf._distributed.connection import connected

UNGUARDED = """
import os
from dpmf._distributed.connection import connected
print("begun", flush=True)
with connected(1) as cluster:
    print(cluster.gather([cluster.submit(abs, -7)]), flush=True)
"""


def begin(**options):
    with connected(**options):
        pass


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_local_cluster_works_in_an_event_loop_on_the_loopback_address_and_leaves_nothing(tmp_path, capfd):
    async def cell():
        before = set(psutil.Process().children(recursive=True))
        with connected(2) as cluster:
            assert default_client() is cluster.client
            assert list(cluster.threads_by_worker().values()) == [1, 1]
            assert os.getpid() not in cluster.gather(cluster.submit_pinned(os.getpid, [[], []]))
            with pytest.raises(ZeroDivisionError):
                cluster.gather([cluster.submit(divmod, 1, 0)])
            processes = set(psutil.Process().children(recursive=True)) - before
            sockets = [found for process in processes for found in process.net_connections()]
            assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}
        return processes

    with dask.config.set({"temporary-directory": str(tmp_path)}):
        config, environment = copy.deepcopy(dask.config.config), dict(os.environ)
        processes = asyncio.run(cell())
        assert (dask.config.config, dict(os.environ)) == (config, environment)
    wait_until(lambda: all(map(is_gone, processes)), 10)
    with pytest.raises(ValueError, match="No clients"):
        default_client()
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=90
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "begun\n[7]\n", "")


def test_the_cluster_of_a_program_on_stdin_ends_when_that_is_killed():
    with subprocess.Popen([sys.executable, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
        try:
            program.stdin.write(f"{UNGUARDED}    __import__('time').sleep(90)\n".encode())
            program.stdin.close()
            assert [program.stdout.readline() for _ in range(2)] == [b"begun\n", b"[7]\n"]
            processes = psutil.Process(program.pid).children(recursive=True)
        finally:
            program.kill()
    assert processes
    wait_until(lambda: all(map(is_gone, processes)), 20)


def test_a_local_cluster_that_cannot_start_says_why():
    with (
        dask.config.set({"distributed.scheduler.preload": ["no_such_module"]}),
        pytest.raises(RuntimeError, match=r"could not start a local Dask cluster: .*no_such_module"),
    ):
        begin(threads=1)


@pytest.mark.parametrize(("threads", "in_all"), [(None, 1), (2, 2)])
def test_omp_num_threads_caps_only_a_local_clusters_default(monkeypatch, threads, in_all):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with connected(threads) as cluster:
        assert sum(cluster.threads_by_worker().values()) == in_all


def test_an_address_gets_a_client_of_its_own(client):
    with connected(address=client.scheduler.address) as cluster:
        assert default_client() is cluster.client is not client
        assert cluster.gather([cluster.submit(abs, -1)]) == [1]
    assert (cluster.client.status, client.status) == ("closed", "running")
    assert default_client() is client


@pytest.fixture
def own_socket():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


@pytest.mark.parametrize("form", ["", "127.0.0.1", "tcp://:{}", "http://127.0.0.1:{}", "127.0.0.1:{}0000"])
def test_a_malformed_address_is_refused(own_socket, form):
    with pytest.raises(ValueError, match="write it like tcp://HOST:8786"):
        begin(address=form.format(own_socket.getsockname()[1]))


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_with_no_scheduler_is_given_up(listens):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with impatient(0.2), pytest.raises(ConnectionError, match=f"cannot connect .* at {address}: ."):
            begin(address=address)


def test_an_asynchronous_client_is_refused(shared_client):
    async def cell():
        async with Client(shared_client.scheduler.address, asynchronous=True):
            with pytest.raises(ValueError, match="without asynchronous=True"):
                begin()

    asyncio.run(cell())


def test_a_missing_dask_names_the_extra():
    program = "import sys; sys.modules['distributed'] = None; import dpmf._distributed.connection"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr.endswith("Error: work on a cluster needs the dask extra: pip install dpmf[dask]\n")
