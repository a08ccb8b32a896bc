"""The sections on predicted ratings. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import accuracy


@pytest.mark.usefixtures("downloads", "no_other_libraries")
def test_a_quick_run_without_the_other_libraries_reports_our_own_figures(
    planted, use_only, quick_run, monkeypatch, capsys
):
    frame = planted(users=100, items=60, count=3000)
    ratings = datasets.Ratings(
        *(frame[name].to_numpy(np.float32 if name == "rating" else np.int32) for name in frame)
    )
    is_test = np.arange(3000) % 5 == 0

    use_only(datasets.Dataset("ml-1m", "Generated", ratings.take(~is_test), ratings.take(is_test)))
    monkeypatch.setattr(accuracy, "_films", lambda: pd.DataFrame({"year": range(60)}))
    errors, race, _ = quick_run("accuracy", "ratings", "gibbs")
    assert (
        errors["rmse"].iloc[0] < errors["sgd_rmse"].iloc[0] < errors["rmse"].iloc[1]
    )  # the years say nothing
    assert 0.8 < errors["covered"].iloc[0] < 0.97
    assert race["library"].tolist() == ["dpmf", "stock LibMF"]
    assert (race["score"] <= race["goal"]).all()
    assert "Left out: myfm, which is not installed" in capsys.readouterr().out
