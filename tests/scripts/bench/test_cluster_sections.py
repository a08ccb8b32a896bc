"""The sections on Dask. No test here depends on how long anything takes."""

import pandas as pd
import pytest

from harness import datasets
from scripts.bench import cli, cluster, cluster_process, generator
from scripts.bench.cluster_estimate import Job, estimate


def test_a_quick_run_compares_with_one_process_and_caps_the_workers(use_only, tmp_path, monkeypatch):
    ratings = next(generator.blocks(3000))
    use_only(datasets.Dataset("ml-1m", "Generated", ratings, ratings))
    monkeypatch.setattr(cluster, "DATASET", "ml-1m")
    monkeypatch.setattr(cluster, "CASES", {"SGD": cluster.CASES["SGD"]})
    assert cli.main(["--quick", "--only", "cluster,cluster_scale", "--out", str(tmp_path)]) == 0
    two, capped = (pd.read_csv(tmp_path / f"{name}.csv").iloc[0] for name in ("cluster", "cluster_scale"))
    assert two["ratio"] == pytest.approx(two["seconds"] / two["local_seconds"])
    assert (two["bits"], two["quality"]) == ("identical", two["local_quality"])
    assert capped["lists_ndcg"] == pytest.approx(capped["ndcg"])
    assert capped["lists_rows"] == 10 * capped["users"]
    assert 0 < capped[f"worker_peak_{cluster_process.WORKERS}"] < capped["cap"]
    factors = 4 * capped["k"] * (capped["users"] + capped["items"])
    assert factors < capped["epoch_client_bytes"] < capped["epoch_bytes"]


def test_the_estimate_shares_out_only_the_workers_part():
    measured = {
        **{"events": 1e6, "users": 900, "items": 100, "k": 25, "held_bytes": 3e7, "epoch_client_bytes": 5e5},
        **{"epoch_worker_cpu": 4, "epoch_client_cpu": 0.003, "epoch_scheduler_cpu": 0.002},
        **{"client_idle": 1e9, "client_peak": 1.002e9, "scheduler_idle": 0, "scheduler_peak": 1e6},
    }
    job = Job(events=2e9, users=9e5, items=1e5, cores=10, gigabits=8)
    few, many = (estimate(measured, job, machines) for machines in (4, 16))
    parts = [f"{part}_seconds" for part in ("solving", "serial", "link", "copying")]
    assert [few[part] for part in parts] == pytest.approx([200, 5, 0.5, 0.2])
    assert [many[part] for part in parts] == pytest.approx([50, 5, 0.5, 0.4])
    assert few["seconds"] == pytest.approx(205.7)
    assert [few["worker_gb"], few["client_gb"], few["scheduler_gb"]] == pytest.approx([15.095 / 0.6, 3, 1])
