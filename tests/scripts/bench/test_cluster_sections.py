"""The sections on Dask. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import cli, cluster, cluster_process, cluster_scaling, generator
from scripts.bench.cluster_estimate import Job, estimate
from scripts.bench.cluster_record import Task, critical_path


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
    assert capped["epoch_client_bytes"] < capped["epoch_bytes"]


def test_a_quick_run_reads_an_epoch_from_dasks_record(use_only, tmp_path, monkeypatch):
    ratings = next(generator.blocks(20_000))
    use_only(datasets.Dataset("ml-1m", "Generated", ratings, ratings))
    monkeypatch.setattr(cluster_scaling, "RUNS", [("ml-1m", 2)])
    assert cli.main(["--quick", "--only", "cluster_scaling", "--out", str(tmp_path)]) == 0
    row, guess = (pd.read_csv(tmp_path / f"cluster_{name}.csv").iloc[0] for name in ("scaling", "estimate"))
    assert row["task_seconds"] / 2 <= row["critical_path"] < row["task_seconds"]
    assert 0.3 * row["factors_mb"] < row["link_mb"] < row["factors_mb"] + 0.5
    assert guess["seconds"] > guess["link_seconds"] > 0


def test_the_critical_path_waits_for_what_a_task_needs_and_for_its_worker():
    tasks = [
        Task(0, 2, "a", "first"),
        Task(2, 1, "b", "beside"),
        Task(3, 4, "b", "after"),
        Task(7, 1, "b", "last"),
    ]
    assert critical_path(tasks, {"first": ["old"], "beside": [], "after": ["first"], "last": []}) == 2 + 4 + 1


def test_the_estimate_shares_out_the_events_and_sends_each_machine_the_rows_that_they_name():
    measured = {"events": 1e6, "k": 25, "workers": 2, "longest_solving": 2, "tasks": 20}
    measured |= {"epoch_scheduler_cpu": 0.02, "copy_seconds": 1, "moved_bytes": 1e9}
    job = Job(events=2.56e8, users=1.28e8, items=1, cores=10, gigabits=8)  # 40 blocks, and two events a user
    few, many = (estimate(measured, [np.ones(1)] * 2, job, machines) for machines in (4, 25))
    sent = 12.8 * np.array([(1 - 0.75**2) * 0.75, (1 - 0.96**2) * 0.8 + (1 - 0.8**2) / 5])
    assert [few["link_seconds"], many["link_seconds"]] == pytest.approx(sent)
    assert [few["solving_seconds"], many["solving_seconds"]] == pytest.approx([25.6, 25.6 / 5])
    assert [few["tasks"], many["tasks"]] == [2 * (4 * 5 + 40), 2 * (25 * 11 + 40)]
    assert few["seconds"] == pytest.approx(25.6 + 1.1 * sent[0] + 0.12)
