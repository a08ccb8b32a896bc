"""The sections on lists. No test here depends on how long anything takes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dpmf
from harness import datasets
from scripts.bench import als, als_scale, cli, lists, logs, peers, top_n
from scripts.bench.events import Events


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
    known = data.test.loc[data.test["user"] < 79, ["user", "item"]]
    expected = dpmf.evaluate(model, known, 20).loc["model", "recall"]
    assert data.recall((model.user_factors_, model.item_factors_)) == pytest.approx(expected)
    figures = lists.quality(model.recommend(data.test["user"]), data.test, lists.CASES["ml-1m"])
    expected = dpmf.evaluate(model, data.test, liked=4).loc["model", ["ndcg", "disliked"]]
    assert figures == pytest.approx(expected.to_dict())


def curve_of(cost, *recalls):
    candidate = SimpleNamespace(after_each_epoch=lambda: ((cost * at, r) for at, r in enumerate(recalls, 1)))
    return als.curve(candidate, float, most_epochs=5)


def test_the_goal_is_one_that_every_library_reaches_at_its_fewest_epochs():
    stalled = curve_of(0.1, 0.1, 0.09, 0.1, 0.9)
    assert len(stalled) == 3
    peer = [stalled, curve_of(5, 0.3, 0.4), curve_of(1, 0.1, 0.15, 0.199, 0.3), curve_of(9, 0.5)]
    goal = als.common_goal({"dpmf": [curve_of(1, 0.1, 0.2)], "peer": peer})
    assert goal == pytest.approx(0.198)
    assert [(point.epochs, point.seconds) for point in als.finalists(peer, goal)] == [(3, 3), (1, 5)]


def test_every_other_round_goes_backwards():
    clock = iter(range(6))
    assert peers.in_turn(3, dict.fromkeys("ab", clock.__next__)) == {"a": [0, 3, 4], "b": [1, 2, 5]}


def test_lists_may_differ_only_among_equal_scores():
    ours = pd.DataFrame({"user": [0, 0, 1, 1], "item": [5, 6, 7, 8], "score": [0.9, 0.5, 0.4, 0.4]})
    items, scores = np.array([[5, 6], [8, 7]]), np.array([[0.9, 0.5], [0.4, 0.4]])
    assert top_n.percent_alike(ours, items, scores) == 50
    for wrong in (ours[:3], ours.assign(score=[0.9, 0.49, 0.4, 0.4])):
        with pytest.raises(ValueError, match="differ"):
            top_n.percent_alike(wrong, items, scores)


def test_generated_events_do_not_repeat():
    pairs = als_scale.distinct_pairs(20_000)
    assert np.unique(pairs, axis=1).shape == pairs.shape
    assert 15_000 < pairs.shape[1] < 20_000


@pytest.mark.usefixtures("downloads", "no_other_libraries")
def test_a_quick_run_without_the_other_libraries_reports_our_own_figures(
    dataset, use_only, tmp_path, monkeypatch
):
    use_only(dataset)
    monkeypatch.setattr(als_scale, "QUICK_SIZES", (20_000,))
    assert cli.main(["--quick", "--only", "als,top_n,whole_fit,lists,als_scale", "--out", str(tmp_path)]) == 0
    race, quality, scale = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("als", "lists", "als_scale"))
    assert race["recall"][0] >= race["goal"][0] > 0
    assert race["percent"][0] == pytest.approx(100 * race["giga"][0] / race["machine_giga"][0])
    assert quality["value"].dropna().between(0, 1, inclusive="neither").tolist() == [True] * 3
    assert scale["seconds"][0] == pytest.approx(scale["ns_an_event"][0] * scale["events"][0] / 1e9)
    report = (tmp_path / "README.md").read_text()
    assert "Left out: irspack, which is not installed" in report
    assert "Left out: Gowalla" in report


def test_a_quick_run_measures_what_came_later_and_the_growth(dataset, log, use_only, tmp_path, monkeypatch):
    use_only(dataset)
    monkeypatch.setattr(datasets, "load", lambda name, offline: dataset)
    log.assign(time=log["time"].astype("datetime64[s]").astype(int)).to_csv(
        path := tmp_path / "log.csv", sep="\t", header=False, index=False
    )
    monkeypatch.setattr(
        logs, "find", lambda name: path if name.startswith(("ml-100k", "yoochoose")) else None
    )
    sections = "over_time,sasrec,release,blend_scale"
    assert cli.main(["--quick", "--only", sections, "--out", str(tmp_path)]) == 0
    later, scale = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("over_time", "blend_scale"))
    later = later.dropna(subset="value")
    assert later["test"].tolist() == ["last tenth", "last event, with repeats"]
    assert (later["value"] > later[["baseline_value", "factors_alone"]].max(axis=1)).all()
    assert scale["events"].tolist()[1::2] == [1500, 1500]
    assert (
        "Left out: dpmf-ceed4c9, which a quick run does not install" in (tmp_path / "README.md").read_text()
    )


def test_a_quick_run_measures_a_site(dataset, log, use_only, tmp_path, monkeypatch):
    use_only(dataset)
    monkeypatch.setattr(datasets, "load", lambda name, offline: dataset)
    sales = log.assign(
        user=log["user"].str[1:],
        item="P" + log["item"].astype(str),
        words="Big thing no" + (log["item"] // 3).astype(str),
    )
    sales.set_axis(["CustomerID", "StockCode", "InvoiceDate", "Description"], axis=1).assign(
        Quantity=1
    ).to_csv(path := tmp_path / "log.csv")
    monkeypatch.setattr(logs, "find", lambda name: path if name.startswith("online-retail") else None)
    names = ["streams", "new_items", "rules", "serving", "serving_memory", "updates"]
    assert cli.main(["--quick", "--only", *names, "--out", str(tmp_path)]) == 0
    streams, new, rules, rates, memory, updates = (pd.read_csv(tmp_path / f"{name}.csv") for name in names)
    assert streams["streamed"][0] == pytest.approx(streams["retrained"][0], rel=0.1)
    assert (new["after_0"] > 0).all()
    assert rules["ndcg"][2] < rules["ndcg"][0]
    assert rates["errors"].sum() == memory["errors"].sum() == 0
    assert (updates["longest_ms"] > updates["median_ms"]).all()
