"""The sections on lists. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

import dpmf
from harness import datasets
from scripts.bench import lists, logs, top_n
from scripts.bench.events import NDCG, RECALL, Events, dot_products, factors_of
from scripts.bench.lists_contenders import Family


@pytest.fixture(scope="module")
def dataset(planted):
    """With gaps in the ids, and some users and items in the test part alone."""
    frame = planted(users=80, items=60, count=1500).sample(frac=1, random_state=0)
    stars = frame["rating"].round().clip(1, 5).to_numpy(np.float32)
    ratings = datasets.Ratings(
        3 * frame["user"].to_numpy(np.int32), 2 * frame["item"].to_numpy(np.int32), stars
    )
    held = (np.arange(1500) % 5 == 0) | (ratings.users == 30) | (ratings.items == 40)
    return datasets.Dataset("generated", "Generated", ratings.take(~held), ratings.take(held))


def test_the_shared_measures_agree_with_evaluate(dataset):
    data = Events.of(dataset)
    model = dpmf.MatrixFactorization(factors=4, l2=0.1, epochs=5).fit(data.train)
    assert (list(model.users_), list(model.items_)) == (list(range(79)), list(range(59)))
    test = data.test[["user", "item"]]
    expected = dpmf.evaluate(model, test[test["user"] < 79], 20).loc["model", "recall"]
    assert data.of_factors(RECALL, factors_of(model)) == pytest.approx(expected)
    assert 0 < data.quality(NDCG, dot_products(factors_of(model)), test[test["user"] == 79]) < 1


def test_a_search_sees_no_test_row_and_its_best_is_fitted_on_all_the_training_rows(dataset):
    data, sizes = Events.of(dataset), []

    def fit(matrix, sign):
        sizes.append(matrix.nnz)
        return lambda users: sign * matrix.getnnz(axis=0)

    families = [Family(name, fit, {"sign": [sign]}) for name, sign in (("rare", -1), ("popular", 1))]
    # Items that nearly everyone has, so that popularity pays.
    hits = pd.DataFrame(
        [(user, item, 5) for user in range(79) for item in range(10)], columns=data.train.columns
    )
    data = Events(data.label, pd.concat([data.train, hits]).drop_duplicates(["user", "item"]), data.test)
    assert lists.tuned(families, data, lists.CASES["gowalla"])[0] == "popular"
    assert sizes == [round(0.9 * len(data.train))] * 2 + [len(data.train)]


def test_a_log_is_validated_on_its_latest_rows():
    log = pd.DataFrame({"user": np.arange(20) % 2, "item": np.arange(20), "rating": 1, "time": np.arange(20)})
    assert Events("Log", log, log[:0]).for_validation().test["time"].tolist() == [18, 19]


def test_lists_may_differ_only_among_equal_scores():
    ours = pd.DataFrame({"user": [0, 0, 1, 1], "item": [5, 6, 7, 8], "score": [0.9, 0.5, 0.4, 0.4]})
    top_n.check_scores(ours, scores := np.array([[0.9, 0.5], [0.4, 0.4]]))
    for wrong in (ours[:3], ours.assign(score=[0.9, 0.49, 0.4, 0.4])):
        with pytest.raises(ValueError, match="differ"):
            top_n.check_scores(wrong, scores)


@pytest.mark.usefixtures("downloads", "no_other_libraries")
def test_a_quick_run_without_the_other_libraries_reports_our_own_figures(
    dataset, use_only, quick_run, capsys
):
    use_only(dataset)
    race, quality, _ = quick_run("als", "lists", "top_n")
    assert race["score"].item() >= race["goal"].item() > 0
    assert 0 < quality["popular"].item() < 1
    assert 0 < quality["value"].item() < 1
    report = capsys.readouterr().out
    assert "Left out: irspack, which is not installed" in report
    assert "Left out: Gowalla" in report


def test_a_quick_run_measures_what_came_later(dataset, log, use_only, quick_run, tmp_path, monkeypatch):
    use_only(dataset)
    log.assign(time=log["time"].astype("datetime64[s]").astype(int)).to_csv(
        path := tmp_path / "log.csv", sep="\t", header=False, index=False
    )
    monkeypatch.setattr(
        logs, "find", lambda name: path if name.startswith(("ml-100k", "yoochoose")) else None
    )
    (later,) = quick_run("over_time")
    assert later["test"].tolist() == ["last tenth", "last event, with repeats"]
    assert (later["value"] > later[["baseline_value", "factors_alone"]].max(axis=1)).all()


def test_a_quick_run_measures_a_site(dataset, log, use_only, quick_run, tmp_path, monkeypatch):
    use_only(dataset)
    sales = log.assign(user=log["user"].str[1:], item="P" + log["item"].astype(str))
    sales.set_axis(["CustomerID", "StockCode", "InvoiceDate"], axis=1).assign(Quantity=1).to_csv(
        path := tmp_path / "log.csv"
    )
    monkeypatch.setattr(logs, "find", lambda name: path if name.startswith("online-retail") else None)
    streams, rates, updates = quick_run("streams", "serving", "updates")
    assert streams["streamed"].item() == pytest.approx(streams["refit"].item(), rel=0.1)
    assert rates["errors"].sum() == 0
    assert (updates["longest_ms"] > updates["median_ms"]).all()
