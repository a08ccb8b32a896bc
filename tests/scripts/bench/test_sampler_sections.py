"""The sections on the Gibbs sampler. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import accuracy, cli, gibbs, sweeps


def test_the_fewest_sweeps_are_the_first_that_reach_the_goal():
    errors = pd.Series([0.9, 0.85, 0.86, 0.8])
    assert [gibbs.fewest_sweeps(errors, goal) for goal in (0.85, 0.84, 0.7)] == [2, 4, None]


@pytest.mark.usefixtures("downloads", "no_other_libraries")
def test_a_quick_run_without_the_other_libraries_reports_our_own_figures(
    planted, use_only, tmp_path, monkeypatch
):
    frame = planted(users=100, items=60, count=3000)
    ratings = datasets.Ratings(
        *(frame[name].to_numpy(np.float32 if name == "rating" else np.int32) for name in frame)
    )
    is_test = np.arange(3000) % 5 == 0

    use_only(datasets.Dataset("ml-1m", "Generated", ratings.take(~is_test), ratings.take(is_test)))
    monkeypatch.setattr(accuracy, "_films", lambda: pd.DataFrame({"year": range(60)}))
    monkeypatch.setattr(sweeps, "CASES", [("ml-1m", 16)])
    assert cli.main(["--quick", "--only", "accuracy,gibbs,sweeps", "--out", str(tmp_path)]) == 0
    errors, race, costs = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("accuracy", "gibbs", "sweeps"))
    assert errors["rmse"][0] < errors["sgd_rmse"][0] < errors["rmse"][1]  # these features say nothing
    assert 0.8 < errors["covered"][0] < 0.97
    assert race["rmse"][0] < 0.6
    assert costs["percent"][0] == pytest.approx(100 * costs["giga"][0] / costs["machine_giga"][0])
    assert "Left out: myfm, which is not installed" in (tmp_path / "README.md").read_text()
