import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._native import OPTIONS


def is_even(name):
    return name in ("alice", "Heat") or (name not in ("007", "Alien") and int(name[1:]) % 2 == 0)


def test_train_says_what_it_read_and_beats_the_baseline(run):
    result = run("train ratings.csv -o new.npz")
    assert "Read 2,000 ratings from 1 to 5, of 100 users and 40 items." in result.err
    assert "the numbers are ratings" in result.err
    (metric, model, baseline), of_lists = result.table.to_numpy()
    assert of_lists[0] == "ndcg@10"
    assert of_lists[1] > 1.5 * of_lists[2]
    assert metric == "rmse"
    assert model < 0.6 < 1.4 < baseline
    assert run("train ratings.csv -o new.npz -q")[1:] == (result.out, "")


FLAGS = {
    "-k 5 --seed 3 --model svdpp": {"factors": 5, "random_state": 3, "model": "svdpp"},
    "--optimizer sgd --learning-rate 0.02": {"optimizer": "sgd", "learning_rate": 0.02},
    "--prune-rate 0.1 --threads 1": {"prune_rate": 0.1, "threads": 1},
    "--no-prune-adaptive --loss absolute": {"prune_adaptive": False, "loss": "absolute"},
    "--l2 0.1,0.3 --l1 0.01,0.02 --nmf": {"l2": (0.1, 0.3), "options": {"l1": (0.01, 0.02), "nmf": True}},
    "--bins 1 --init normal --no-twin-learners --simd scalar --bias-damping 4": {
        "options": {"bins": 1, "init": "normal", "twin_learners": False, "simd": "scalar", "bias_damping": 4}
    },
    "--loss one_class --unobserved-weight 0.5 --unobserved-target 0.1": {
        "loss": "one_class",
        "options": {"unobserved_weight": 0.5, "unobserved_target": 0.1},
    },
    "--prune-rate 0.2 --prune-after 2 --no-rearrange --keep-pruned-factors": {
        "prune_rate": 0.2,
        "options": {"prune_after": 2, "rearrange": False, "keep_pruned_factors": True},
    },
    "--prune-tolerance 0.1 --planned-epochs 40": {"options": {"prune_tolerance": 0.1, "planned_epochs": 40}},
    "--solver als": {"solver": "als"},
}


def test_those_flags_reach_every_option():
    reached = {name for settings in FLAGS.values() for name in [*settings, *settings.get("options", {})]}
    assert OPTIONS.keys() - reached == {"epochs", "seed"}


@pytest.mark.parametrize(("flags", "settings"), FLAGS.items())
def test_flags_give_the_model_that_python_gives(run, flags, settings):
    assert run(f"train ratings.csv -o new.npz --epochs 3 --l2 0.2 {flags}").status == 0
    expected = dpmf.Recommender(**{"epochs": 3, "l2": 0.2} | settings).fit(dpmf.read_ratings("ratings.csv"))
    np.testing.assert_array_equal(dpmf.load("new.npz").user_factors_, expected.user_factors_)
    assert dpmf.load("new.npz").get_params() == expected.get_params()


def test_ranking_by_rating_gives_the_lists_of_the_plain_estimator(run):
    dpmf.MatrixFactorization().fit(dpmf.read_ratings("ratings.csv")).save("plain.npz")
    assert run("train ratings.csv -o new.npz --rank-by rating").table["metric"].tolist() == ["rmse"]
    expected = run("recommend plain.npz").out
    assert run("recommend new.npz").out == expected
    by_rating = run("recommend model.npz --rank-by rating").table
    np.testing.assert_allclose(by_rating["score"], dpmf.load("model.npz").predict(by_rating), rtol=1e-5)
    assert run("recommend model.npz").out != expected
    assert "no need to hold" in run("train ratings.csv -o new.npz --rank-by rating --l2 0.1 --epochs 3").err


def test_counts_are_recognised_or_declared(run):
    events = dpmf.read_ratings("ratings.csv").query("rating > 3")
    counts = events.assign(rating=np.random.default_rng(0).geometric(0.05, len(events)))
    counts.to_csv("plays.csv", index=False, header=False)
    result = run("train plays.csv -o new.npz")
    assert "amounts" in result.err
    assert result.table["metric"].tolist() == ["ndcg@10"]
    assert "needs a model of ratings" in run("recommend new.npz --rank-by rating").err
    assert run("train plays.csv -o new.npz --feedback ratings").table["metric"][0] == "rmse"


def test_l2_for_plain_events_is_that_of_mf_train_unless_als_is_asked_for(run):
    for flags, solver in [("", None), ("--solver als", "als")]:
        assert run(f"train ratings.csv -o new.npz --no-rating --l2 0.01 {flags}").status == 0
        assert dpmf.load("new.npz").settings_["solver"] == solver


def test_file_flags_reach_the_reader(run):
    Path("odd.txt").write_text("é\t1,500\tx\né\t2,500\tx\nb\t4\ty\n", encoding="cp850")
    flags = "--no-header --separator tab --decimal , --encoding cp850 --repeats mean --max-bytes 1K"
    result = run(f"train odd.txt -o new.npz {flags} --user-column 3 --item-column 1 --rating-column 2")
    assert "Read 2 ratings from 2 to 4" in result.err
    assert set(dpmf.load("new.npz").items_) == {"é", "b"}


def test_the_result_on_a_validation_file_is_what_evaluate_gives(run):
    trained = run("train ratings.csv -o new.npz --validation test.csv").table
    assert trained["model"][0] == pytest.approx(run("evaluate new.npz test.csv").table["value"][0], rel=1e-5)


def test_predict_and_evaluate_agree_with_the_file(run):
    test, answers = dpmf.read_ratings("test.csv"), run("predict model.npz test.csv").table
    assert answers[["user", "item"]].to_numpy().tolist() == test[["user", "item"]].to_numpy().tolist()
    errors = (answers["prediction"] - test["rating"]).abs()
    assert errors.mean() < 0.5
    result = run("evaluate model.npz test.csv -q")
    assert dict(result.table.to_numpy()) == pytest.approx(
        {"rmse": np.sqrt((errors**2).mean()), "mae": errors.mean()}, rel=1e-5
    )
    assert result.err == ""


def test_predict_answers_repeated_unknown_and_empty_ids(run):
    Path("pairs.csv").write_text("item,user\nHeat,alice\nHeat,alice\nHeat,7\nHeat,\n")
    result = run("predict model.npz pairs.csv")
    assert result.table["user"].tolist() == ["alice", "alice", "7", ""]
    assert result.table["prediction"].tolist() == pytest.approx([4.5, 4.5, 3, 3], abs=0.6)
    assert "does not know 2 users ('7', '')" in result.err


def test_liked_ratings_are_the_hits_of_the_top_n(run):
    metrics = dict(run("evaluate model.npz test.csv --liked 4 -n 40").table.to_numpy())
    assert list(metrics) == ["rmse", "mae", "precision@40", "recall@40", "ndcg@40"]
    assert metrics["recall@40"] == 1


def test_measuring_on_trained_pairs_gets_a_warning(run):
    mixed = [pd.read_csv("ratings.csv", dtype=str)[:3], pd.read_csv("test.csv", dtype=str)]
    pd.concat(mixed).to_csv("mixed.csv", index=False)
    assert "trained on 3 of these 403 pairs" in run("evaluate model.npz mixed.csv").err
    assert "trained on 3 pairs of the validation" in run("train ratings.csv -o m --validation mixed.csv").err


def test_recommend_lists_unrated_items_of_the_users_taste(run):
    lists = run("recommend model.npz --user alice --user 007 -n 3").table
    assert lists["user"].tolist() == ["alice"] * 3 + ["007"] * 3
    assert lists["item"].map(is_even).tolist() == [True] * 3 + [False] * 3
    everyone = run("recommend model.npz").table
    assert len(everyone) == 1000
    assert everyone.merge(pd.read_csv("ratings.csv", dtype=str), on=["user", "item"]).empty
    assert len(run("recommend model.npz --user alice -n 99 --include-rated").table) == 40
    among = run("recommend model.npz --user 007 --among Heat --among Alien --include-rated").table
    assert among["item"].tolist() == ["Alien", "Heat"]


def test_similar_items_share_their_fans(run):
    lists = run("similar model.npz --item Heat -n 19").table
    assert set(lists["similar"]) == {f"i{n}" for n in range(2, 40, 2)}


@pytest.mark.parametrize("query", ["recommend model.npz --user", "similar model.npz --item"])
def test_a_mistyped_id_gets_an_answer_and_a_warning(run, query):
    result = run(f"{query} alise")
    assert len(result.table) == 10
    assert "warning: the model does not know 1 " in result.err


def test_events_are_learned_and_ranked(run):
    for name in ("ratings", "test"):
        dpmf.read_ratings(f"{name}.csv").query("rating > 3")[["user", "item"]].to_csv(name, index=False)
    assert "events of 100 users" in run("train ratings -o events.npz -k 2").err
    metrics = dict(run("evaluate events.npz test -n 15").table.to_numpy())
    assert list(metrics) == ["precision@15", "recall@15", "ndcg@15"]
    assert metrics["recall@15"] > 0.9


def test_a_model_saved_in_python_with_number_ids_is_served(run):
    ratings = pd.DataFrame({"user": [1, 1, 2], "item": [10, 20, 10], "rating": [5, 1, 4]})
    dpmf.MatrixFactorization().fit(ratings).save("numbers.npz")
    result = run("recommend numbers.npz --user 2")
    assert (result.table["item"].tolist(), result.err) == (["20"], "")


@pytest.fixture
def movielens(monkeypatch):
    folder = Path(os.environ.get("DPMF_DATA", "")).resolve()
    if not (folder / "ml-100k" / "u.item").is_file():
        pytest.skip("DPMF_DATA has no MovieLens 100K")
    monkeypatch.setenv("DPMF_DATA", str(folder))


def test_demo_recommends_films_by_title(movielens, run):
    result = run("demo --offline -n 4")
    assert "100,000 ratings" in result.err
    assert result.table["title"].str.contains(r"\(19\d\d\)").tolist() == [True] * 4
    assert "no user 944" in run("demo --offline --user 944").err
