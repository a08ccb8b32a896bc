"""The sections on Dask. No test here depends on how long anything takes."""

import pytest

from harness import datasets
from scripts.bench import cluster, generator


def test_a_quick_run_compares_with_one_process_and_caps_the_workers(use_only, quick_run, monkeypatch):
    ratings = next(generator.blocks(3000))
    use_only(datasets.Dataset("ml-1m", "Generated", ratings, ratings))
    monkeypatch.setattr(cluster, "CASES", {"SGD": ("ml-1m", *cluster.CASES["SGD, k = 64, 20 epochs"][1:])})
    two, capped = (rows.iloc[0] for rows in quick_run("cluster", "cluster_scale"))
    assert two["ratio"] == pytest.approx(two["their_seconds"] / two["seconds"], 1e-4)
    assert two["quality"] == two["local_quality"]
    assert capped["listed"] == 10 * capped["users"]
    assert 0 < capped["peak_gb"] < capped["cap_gb"]
