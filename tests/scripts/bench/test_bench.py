"""The benchmark's arithmetic and plumbing. No test here depends on how long anything takes."""

import math

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import breakdown, cli, compare, generator, race, roofline, search
from scripts.bench.search import Point


def test_a_ratio_is_taken_within_each_round():
    row = compare.paired_ratio([6, 12, 40], [1, 3, 4])
    assert (row["ratio_min"], row["ratio"], row["ratio_max"]) == (4, 6, 10)


def test_the_gain_is_split_by_the_seconds_saved():
    runs = {"train": 6, "total": 12}, {"train": 3, "total": 4}, {"train": 1.5, "total": 2}
    assert breakdown.shares_of_gain(*runs) == {"io_percent": 50, "kernels_percent": 30, "pruning_percent": 20}


def test_the_limit_with_the_larger_share_binds():
    rows = roofline.shares(64, 32e-9, {roofline.ARITHMETIC: 64e9, roofline.BLOCK: 64e9})
    assert [(round(row["percent"]), row["binds"]) for row in rows] == [(25, None), (50, "binds")]


def falling(settings, epochs):
    return Point(epochs, epochs * settings["cost"], settings["floor"] + 1 / epochs)


def test_the_search_takes_the_soonest_setting_and_its_fewest_epochs(tmp_path):
    slow, stuck, soon = {"cost": 9, "floor": 0.5}, {"cost": 0.1, "floor": 0.9}, {"cost": 1, "floor": 0.755}
    settings, point = search.choose(falling, [slow, stuck, soon], 0.85, tmp_path)
    assert (settings, point.epochs) == (soon, 11)
    assert search.finish(search.climb(falling, stuck, 0.85), 0.85).seconds == math.inf


def test_the_race_compares_only_the_libraries_that_finish():
    fits = pd.DataFrame(
        [("dpmf", 1, 0.84), ("slow", 9, 0.84), ("close", 4, 0.85), ("never", 0.5, 0.86)],
        columns=["library", "seconds", "rmse"],
    ).assign(epochs=1, round=1, goal_rmse=0.85)
    table = race.standings(fits).set_index("library")
    assert list(table.index) == ["dpmf", "close", "slow", "never"]
    assert table["ratio"].dropna().to_dict() == {"close": 4, "slow": 9}


def test_generated_popularity_has_a_long_tail():
    (block,) = generator.blocks(200_000)
    counts = np.sort(np.bincount(block.items))[::-1]
    assert counts[: len(counts) // 10].sum() > counts.sum() / 2


@pytest.fixture
def only_generated_ratings(use_only):
    (block,) = generator.blocks(6000)
    held = np.arange(6000) % 5 == 0
    use_only(datasets.Dataset("ml-1m", "Generated", block.take(~held), block.take(held)))


@pytest.mark.usefixtures("only_generated_ratings")
def test_a_quick_run_reports_what_it_measured_and_what_it_left_out(tmp_path):
    assert cli.main(["--quick", "--only", "stock,losses", "--out", str(tmp_path)]) == 0
    measured = pd.read_csv(tmp_path / "stock.csv").dropna(subset="ratio")
    np.testing.assert_allclose(measured["ratio"], measured["baseline_seconds"] / measured["seconds"], 1e-6)
    report = (tmp_path / "README.md").read_text()
    assert f"{measured['ratio'].iloc[0]:.2f} (" in report
    assert "Left out: Jester" in report
    assert len(pd.read_csv(tmp_path / "losses.csv")) == 9
    assert (tmp_path / "speedup.png").exists()


@pytest.mark.usefixtures("only_generated_ratings")
def test_a_quick_run_sets_each_rule_against_its_own_unpruned_run(tmp_path):
    assert cli.main(["--quick", "--only", "pruning,adaptive,threads", "--out", str(tmp_path)]) == 0
    pruning, adaptive, threads = (
        pd.read_csv(tmp_path / f"{name}.csv").dropna(subset="label")
        for name in ("pruning", "adaptive", "threads")
    )
    for table in pruning, adaptive:
        np.testing.assert_allclose(table["ratio"], table["baseline_seconds"] / table["seconds"], 1e-6)
    assert pruning.groupby("simd")["baseline_seconds"].nunique().eq(1).all()
    assert pruning["error"].ne(pruning["baseline_error"]).all()
    assert adaptive["baseline_seconds"].is_unique
    assert threads["busy"].ge(1).all()


def test_a_quick_run_cannot_replace_the_full_results(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--quick", "--out", str(cli.RESULTS)])
    assert "would overwrite" in capsys.readouterr().err
