"""Processes with another dpmf, or with none."""

import shutil
from pathlib import Path

import dask
import pytest
from cluster_tasks import claim_version, same
from dask_processes import joiner, scheduler_process, wait_until

import dpmf
from dpmf._distributed.builds import own_build
from dpmf._distributed.connection import connected
from dpmf._native import simd_levels

WITHOUT_DPMF = "sys.modules['dpmf'] = None"


def begin(**options):
    with connected(**options):
        pass


def test_a_worker_with_another_version_is_named_before_any_work(client):
    worker = max(client.nthreads())
    client.run(claim_version, "0.0.7", workers=[worker])
    try:
        with pytest.raises(RuntimeError, match=f"{worker} has dpmf 0.0.7 .* has dpmf {dpmf.__version__} "):
            begin()
    finally:
        client.run(claim_version, None, workers=[worker])
    begin()


def test_other_headers_make_another_build(client, tmp_path, monkeypatch):
    shutil.copytree(Path(dpmf.__file__).with_name("include"), tmp_path / "include")
    workers = own_build().headers
    monkeypatch.setattr(dpmf, "__file__", str(tmp_path / "__init__.py"))
    begin()
    with (tmp_path / "include" / "dpmf.h").open("a") as header:
        header.write("void dpmf_more(void);\n")
    with pytest.raises(
        RuntimeError, match=f"worker .*build {workers}.* client .*build {own_build().headers}"
    ):
        begin()


def test_the_scheduler_needs_dpmf_too():
    with (
        scheduler_process(first=WITHOUT_DPMF) as scheduler,
        pytest.raises(RuntimeError, match=f"scheduler at {scheduler.address} has no dpmf .ModuleNotFound"),
    ):
        begin(address=scheduler.address)


def test_a_joiner_that_would_compute_otherwise_computes_nothing(client):
    best, plainest = simd_levels()[0], simd_levels()[-1]
    old_cpu = f"import dpmf._native; dpmf._native.simd_levels = lambda: [{plainest!r}]"
    with connected() as cluster, joiner(client, old_cpu) as worker:
        assert cluster.simd == best
        refusal = f"{worker} joined .* {best}, which its CPU lacks"
        with dask.annotate(workers=[worker]):  # before the client has looked at it
            future = cluster.submit(same, 1)
        with pytest.raises(RuntimeError, match=refusal):
            future.result()
        with pytest.raises(RuntimeError, match=refusal):
            wait_until(lambda: worker in cluster.threads_by_worker(), 5)
        with connected() as later:
            assert later.simd == plainest
            assert later.gather(later.submit_pinned(same, [[0], [1], [2]])) == [0, 1, 2]


def test_a_joiner_without_dpmf_is_named_or_else_harmless(client):
    with connected() as cluster, joiner(client, WITHOUT_DPMF) as worker:
        with pytest.raises(RuntimeError, match=f"worker at {worker} has no dpmf"):
            wait_until(lambda: worker in cluster.threads_by_worker(), 5)
        with dask.annotate(workers=[worker]):  # it ends on a task that it cannot read, which goes elsewhere
            future = cluster.submit(same, 1)
        assert future.result(60) == 1
