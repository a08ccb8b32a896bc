"""The arithmetic between runs and verdicts, on tables whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from dpmf._native import FactorModel
from harness import claims, tables
from harness.datasets import Ratings
from harness.experiments import (
    fig02_time_share,
    fig04_user_error,
    fig11_speedup,
    fig12_runtime,
    fig13_hyperparameters,
    fig16_convergence,
    fig18_error_against_time,
)
from harness.files import ROOT
from harness.probes.timing import dead_pairs
from harness.prose import span


def frame(**columns):
    return pd.DataFrame({"dataset": "ml-100k", "label": "ML", **columns})


def verdicts(module, table):
    return [claims.verdict(claim.findings(table).values()) for claim in module.EXPERIMENT.claims]


def published(name):
    table = pd.read_csv(ROOT / "data" / "paper" / f"{name}.csv")
    return table.assign(label=table["dataset"])


def exact(table):
    return table.assign(speedup_min=table["speedup"], speedup_max=table["speedup"])


def test_figure_11_pairs_runs_by_seed_and_keeps_the_two_speedups_apart():
    results = frame(
        variant=["stock"] * 3 + [""] * 6,
        seed=[0, 1, 2, 0, 1, 2, 2, 1, 0],
        prune_rate=[0] * 6 + [0.3] * 3,
        seconds=[np.nan] * 3 + [4, 6, 8, 1, 2, 2],
        train_seconds=[10, 10, 10, 2, 2, 2, 0.5, 1, 1],
        mae=[np.nan] * 3 + [1, 2, 4, 4, 2.2, 1.5],
        mae_all=1,
        seconds_in_epochs=1,
        dead_pairs=0,
    )
    row = fig11_speedup.tabulate(results).iloc[1]
    assert row[["speedup_min", "speedup", "speedup_max", "over_stock"]].tolist() == [2, 3, 8, 10]
    assert row[["p_mae_min", "p_mae", "p_mae_max", "p_mae_all"]].tolist() == pytest.approx([0, 10, 50, 0])
    assert row[["seeds", "paper_speedup"]].tolist() == [3, 1.377]


def test_the_report_says_where_pairs_have_stopped_learning_and_where_the_mean_is_better():
    def runs(label, dead, mae_of_mean):
        times = {"seconds": [np.nan, 6, 3], "train_seconds": 1, "seconds_in_epochs": [np.nan, 5, 1]}
        errors = {"mae": [np.nan, 2, 3], "mae_all": 1, "mae_of_mean": mae_of_mean, "dead_pairs": [0, 0, dead]}
        return frame(
            label=label, variant=["stock", "", ""], seed=0, prune_rate=[0, 0, 0.3], **times, **errors
        )

    results = pd.concat([runs("A", 60, 1), runs("B", 40, 4), runs("C", 70, 4)], ignore_index=True)
    text = fig11_speedup.EXPERIMENT.headline(fig11_speedup.tabulate(results))
    assert "On A and C, most pairs have stopped learning" in text
    assert "On A, always predicting the mean rating has a lower MAE" in text
    assert "| B | 2.00 | 5.00 | 40.0 | 3.000 | 2.000 | 4.000 |" in text


def test_a_pair_is_dead_if_either_of_its_rows_is():
    model = FactorModel(0, np.float32([[1, 0], [0, 0]]), np.float32([[0, 0], [2, 3]]), 0)
    assert dead_pairs(model, Ratings(*np.divmod(np.arange(4), 2), np.ones(4))) == 75


def test_share_of_time_counts_the_epochs_so_far():
    table = fig02_time_share.tabulate(frame(seed=[0], seconds=[10.0], epoch_seconds=[[2, 4, 2]]))
    assert table["share"].tolist() == [50, 75, 80]


def test_a_users_own_file_gets_no_published_points():
    table = tables.beside_paper(frame(dataset="file:ml-100k", prune_rate=[0.3]), "fig11", "prune_rate")
    assert table["paper_speedup"].isna().all()


def test_the_rules_are_ones_that_the_papers_own_numbers_meet():
    assert verdicts(fig11_speedup, exact(published("fig11").round({"p_mae": 2}))) == ["holds"] * 4
    assert verdicts(fig02_time_share, published("fig02")) == ["holds"]
    assert verdicts(fig04_user_error, published("fig04").eval("paper_mae = mae")) == ["holds"]
    assert verdicts(
        fig12_runtime, exact(published("fig12").eval("speedup = unpruned_seconds / seconds"))
    ) == ["holds"]
    settings = exact(published("fig13"))
    settings["learning_rate"] = settings["variant"].str.extract(r"([\d.]+)").astype(float)
    # Its own Figure 13 exceeds its bound of 20.08% on Appliances.
    assert verdicts(fig13_hyperparameters, settings) == ["holds"] * 3 + ["holds on 3 of 4 sets", "holds"]


def test_unwelcome_numbers_give_unwelcome_verdicts():
    table = exact(published("fig11").assign(speedup=1.1, p_mae=21))
    assert verdicts(fig11_speedup, table) == ["does not hold"] * 4
    assert verdicts(fig11_speedup, table.query("dataset == 'jester'"))[-1] == "not tested"


def test_a_missing_result_never_passes():
    rows = frame(speedup=[2, np.nan], p_mae=[1, np.nan])
    assert not claims.fast_enough(rows)[1]
    assert not claims.accurate_enough(rows)[1]


@pytest.mark.parametrize(("noise", "expected"), [(0.01, True), (0.5, False)])
def test_a_rise_must_stand_out_from_the_repeats(noise, expected):
    rows = frame(k=[100, 20], t=[2.2, 2.0]).eval(f"t_min = t - {noise}\nt_max = t + {noise}")
    assert claims.rises(rows, "k", "t") == ("2.00 → 2.20", expected)


@pytest.mark.parametrize(
    ("errors", "diverged", "expected"),
    [
        ([2, 1, 0.9, 0.89], 0, True),
        ([2, 1, 0.9, 0.89], 1, False),
        ([2, 1.7, 1.4, 1.1], 0, False),
        ([5, 4.95, 4.9, 4.85], 0, False),
        ([2, 1, 1.5, 1.5], 0, False),
        ([2, 2, 2, 2], 0, False),
    ],
)
def test_convergence(errors, diverged, expected):
    assert fig16_convergence.converges(frame(epoch_rmse=errors, any_diverged=diverged)) is expected


@pytest.mark.parametrize(
    ("seconds", "mae", "expected"), [(0.5, 0.7, False), (0.5, 0.9, True), (2, 0.7, True)]
)
def test_pruning_is_beaten_only_by_a_run_both_faster_and_better(seconds, mae, expected):
    variants = [fig18_error_against_time.SMALL_K, fig18_error_against_time.PAPERS_RULE]
    rows = frame(variant=variants, factors=[2, 50], epochs=20, train_seconds=[seconds, 1], mae=[mae, 0.8])
    assert fig18_error_against_time.unbeaten(rows.assign(mae_of_mean=1.0))[1] == expected


@pytest.mark.parametrize(("adaptive_mae", "uncut"), [(0.8, True), (0.80001, False)])
def test_the_report_says_where_the_adaptive_rule_made_no_cut(adaptive_mae, uncut):
    figure = fig18_error_against_time
    variants = [figure.SMALL_K, figure.PAPERS_RULE, figure.ADAPTIVE]
    table = frame(variant=variants, train_seconds=1.0, mae=[0.8, 0.9, adaptive_mae], mae_of_mean=1.0)
    assert ("On ML it makes no cut" in figure.describe(table)) is uncut


def test_ranges_in_words():
    assert span([1.649, np.nan, 1.2]) == "1.20 to 1.65"
    assert span([-0.01, 0.01], 1, "%") == "0.0%"
    assert span([np.nan]) == "no result"
