"""A cluster whose processes do not share the loopback address."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest
from dask_frames import ROUNDING, assert_same_model, rated
from dask_processes import scheduler_process, worker_process

import dpmf

ROWS = rated(4000, users=200, items=100)
FLAGS = {"sgd": "--rank-by rating --l2 0.05", "als and gibbs": "--solver gibbs"}


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@contextmanager
def machines(count):
    """Network namespaces on a bridge of their own, with no way out. Gives each one's prefix and host."""
    hub, *names = (f"dpmf-{os.getpid()}-{number}" for number in range(count + 1))
    with ExitStack() as stack:
        for name in (hub, *names):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            ip(f"-n {name} link set lo up")
        ip(f"-n {hub} link add hub up type bridge")
        for number, name in enumerate(names, 1):
            ip(f"-n {hub} link add port{number} up master hub type veth peer name wire netns {name}")
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {name} link set wire up")
        yield [
            {"prefix": ["ip", "netns", "exec", name], "host": f"192.0.2.{number}"}
            for number, name in enumerate(names, 1)
        ]


@pytest.mark.skipif(not os.environ.get("DPMF_NAMESPACES"), reason="needs root and DPMF_NAMESPACES=1")
def test_the_client_the_scheduler_and_each_worker_on_a_network_of_its_own(tmp_path):
    (tmp_path / "parts").mkdir()
    for number in range(4):
        ROWS[number::4].to_parquet(tmp_path / "parts" / f"{number}.parquet", index=False)

    def run(line):
        words = [*client["prefix"], sys.executable, "-m", "dpmf", *line.split()]
        return subprocess.run(words, cwd=tmp_path, check=True, text=True, stderr=subprocess.PIPE).stderr

    with (
        machines(4) as (client, of_scheduler, first, second),
        scheduler_process(**of_scheduler) as scheduler,
        worker_process(scheduler.address, **first),
        worker_process(scheduler.address, **second),
    ):
        for flags in FLAGS.values():
            train = f"train parts -k 4 --epochs 3 {flags}"
            run(f"{train} -o here.npz")
            assert "on 2 workers" in run(f"{train} -o there.npz --scheduler {scheduler.address}")
            here, there = (dpmf.load(tmp_path / name) for name in ("here.npz", "there.npz"))
            assert_same_model(there, here)
        run(f"recommend there.npz --parquet lists --exclude-pairs parts --scheduler {scheduler.address}")

    picks = (model._state.implicit_model.factors.P for model in (there, here))
    np.testing.assert_allclose(*picks, atol=ROUNDING)
    expected = there.recommend(train=pd.read_parquet(tmp_path / "parts"))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "lists"), expected, check_dtype=False)
