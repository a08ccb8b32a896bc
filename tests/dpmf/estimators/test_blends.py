"""A Recommender's lists from several signals, and what it makes of times."""

import copy
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import dpmf

pytestmark = pytest.mark.filterwarnings("error")
PAIR = ["user", "item"]


def every_list(model):
    lists = [
        model.recommend(),
        model.recommend(exclude_rated=False),
        model.recommend_next(),
        model.recommend_again(),
    ]
    return pd.concat([*lists, model.recommend_new([7, 8]), model.similar_items()])


def test_the_next_item_follows_the_latest(log):
    train, test = dpmf.split(log, by="last")
    test = test[~pd.MultiIndex.from_frame(test[PAIR]).isin(pd.MultiIndex.from_frame(train[PAIR]))]
    timed, timeless = (dpmf.Recommender(use_time=use).fit(train) for use in (True, False))
    assert (
        dpmf.recall_at_n(test, timed.recommend_next(n=1), 1)
        > 0.6
        > 1.2 * dpmf.recall_at_n(test, timeless.recommend(n=1), 1)
    )
    with pytest.raises(ValueError, match="did not learn from times"):
        timeless.recommend_next()


def test_a_session_is_oldest_first(log_model):
    rows = [(user, (7 * user + step) % 100, 10 * user + step) for user in range(600) for step in range(4)]
    chains = dpmf.Recommender().fit(pd.DataFrame(rows, columns=[*PAIR, "time"]))
    assert [chains.recommend_new(items)["item"][0] for items in ([20, 70], [70, 20])] == [71, 21]
    assert not log_model.recommend_new([20, 70]).equals(log_model.recommend_new([70, 20]))
    frame = pd.DataFrame({"item": [70, 20], "time": ["2025-01-02", "2025-01-01"]})
    assert_frame_equal(log_model.recommend_new(frame), log_model.recommend_new([20, 70]))
    assert {20, 70} <= set(log_model.recommend_new([20, 70], n=120, exclude_rated=False)["item"])


def test_a_visitor_with_a_users_history_gets_much_the_same_list(log, log_model):
    visitor = log_model.recommend_new(log.loc[log["user"] == "u3", ["item", "time"]], n=5)
    assert len(set(visitor["item"]) & set(log_model.recommend_next("u3", n=5)["item"])) >= 4


def test_strangers_and_users_whose_history_says_nothing_get_what_is_popular_now(log):
    model = dpmf.Recommender().fit(pd.concat([log, log[-3:].assign(user="loner", item=999)]))
    with pytest.warns(UserWarning, match="does not know"):
        stranger = model.recommend("stranger", n=3)
    assert set(stranger["item"]) == {117, 118, 119}
    for lists in (
        model.recommend("loner", n=3),
        model.recommend_next("loner", n=3),
        model.recommend("loner", n=3, exclude_rated=False, exclude=[999]),
        model.recommend_new([999], n=3),
        model.recommend_new([], n=3),
    ):
        assert_frame_equal(lists[["item", "score"]], stranger[["item", "score"]])
    ((_, own, score),) = model.recommend("loner", n=1, exclude_rated=False).to_numpy()
    assert (own, model.explain("loner", own, by="signal")["contribution"].sum()) == (
        999,
        pytest.approx(score),
    )
    parts = model.explain("loner", 118, by="signal").query("contribution != 0")
    assert parts.to_numpy().tolist() == [
        ["trending", pytest.approx(stranger.set_index("item")["score"][118])]
    ]


def test_again_has_the_users_own_items_with_the_staple_first(log, log_model):
    again = log_model.recommend_again(n=120)
    assert set(zip(*again[PAIR].T.to_numpy(), strict=True)) == set(zip(*log[PAIR].T.to_numpy(), strict=True))
    assert_frame_equal(again.merge(log_model.recommend(n=120, exclude_rated=False)), again)
    counts = log[log["item"].between(5, 110)].value_counts(PAIR)
    assert dpmf.recall_at_n(counts[counts > 2].reset_index()[PAIR], again, 3) > 0.9


def test_again_takes_candidates_and_exclusions(log_model):
    first, second, third = log_model.recommend_again("u3", n=3)["item"]
    (never,) = log_model.recommend("u3", n=1)["item"]
    for among in ([first, third, never], {"u3": [third, first, never], "u4": [second]}):
        assert log_model.recommend_again("u3", candidates=among)["item"].tolist() == [first, third]
    assert log_model.recommend_again("u3", n=1, exclude=[first])["item"].tolist() == [second]
    with pytest.warns(UserWarning, match="no list"):
        assert log_model.recommend_again(["stranger"]).empty


@pytest.mark.parametrize("columns", [[*PAIR, "quantity"], [*PAIR, "quantity", "time"]])
def test_returned_goods_are_not_offered_again(log, log_model, columns):
    returned, kept = log_model.recommend_again("u3", n=2)["item"]
    sales = log.assign(quantity=3)
    bought = sales.loc[(sales["user"] == "u3") & (sales["item"] == returned), "quantity"].sum()
    returns = sales[-2:].assign(user="u3", item=[returned, kept], quantity=[-bought, -1])
    with pytest.warns(UserWarning, match="negative"):
        model = dpmf.Recommender().fit(pd.concat([sales, returns])[columns])
    for lists in (model.recommend_again("u3", n=120), model.recommend("u3", n=120, exclude_rated=False)):
        assert returned not in set(lists["item"])
        assert kept in set(lists["item"])
    assert "u3" not in set(model.recommend_users(returned, n=500, exclude_rated=False)["user"])


def seconds(times):
    return (times - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


@pytest.mark.parametrize(
    "written",
    [
        seconds,
        lambda times: seconds(times) * 1000,
        lambda times: times.astype(str),
        lambda times: times.dt.strftime("%Y%m%d%H%M%S").astype("int64"),
        lambda times: times.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda times: (seconds(times) - seconds(times).min()) / 1024,
    ],
)
def test_the_form_of_the_times_and_the_order_of_the_rows_do_not_matter(log, log_model, written):
    model = dpmf.Recommender().fit(log.assign(time=written(log["time"])).sample(frac=1, random_state=0))
    assert_frame_equal(every_list(model), every_list(log_model))


def test_times_may_be_the_only_numbers(log, log_model):
    model = dpmf.Recommender(feedback="times").fit(log[PAIR], seconds(log["time"]))
    assert_frame_equal(model.recommend_next(), log_model.recommend_next())


def test_each_users_own_order_is_no_shared_clock():
    """Only the longest histories reach a high place, and their items are not what is popular now."""
    rows = [(user, (user + place) % 20, place) for user in range(400) for place in range(6)]
    rows += [(user, 100 + (user + place) % 60, place) for user in range(10) for place in range(6, 50)]
    model = dpmf.Recommender().fit(pd.DataFrame(rows, columns=[*PAIR, "time"]))
    assert (model.recommend_new([])["item"] < 20).all()


def test_faulty_times_get_a_warning_and_lose_no_row(log):
    with pytest.warns(UserWarning, match="missing.* in 2 rows, the first at position 5"):
        model = dpmf.Recommender().fit(log.assign(time=log["time"].mask(log.index.isin([5, 9]))))
    assert len(model.recommend_again(n=120)) == len(log[PAIR].drop_duplicates())
    with pytest.warns(UserWarning, match="left out the times, since column 'time', position 0"):
        assert "next" not in dpmf.Recommender().fit(log.assign(time="soon")).signals_


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-12-31"])
def test_placeholder_dates_do_not_end_the_trends(log, stray):
    times = log["time"].mask(log.index % 50 == 0, pd.Timestamp(stray))
    with pytest.warns(UserWarning, match="far from all the others, in 140 rows"):
        model = dpmf.Recommender().fit(log.assign(time=times))
    assert set(model.recommend_new([], n=3)["item"]) == {117, 118, 119}


def test_one_mistyped_date_in_a_batch_does_not_date_the_next(log, log_model):
    model = copy.deepcopy(log_model).partial_fit(log[:1].assign(time=pd.Timestamp("2099-12-31")))
    assert set(model.partial_fit(log[PAIR][3000:3020]).recommend_new([], n=3)["item"]) == {117, 118, 119}


def test_a_pause_before_new_events_does_not_wipe_out_the_trends(log, log_model):
    lists = [
        copy.copy(log_model)
        .partial_fit(log[-30:].assign(time=log["time"] + pd.Timedelta(days=days)))
        .recommend_new([])
        for days in (1, 900)
    ]
    assert lists[1]["score"].tolist() == pytest.approx(lists[0]["score"].tolist(), rel=0.15)


def test_without_times_it_is_the_model_of_the_other_columns(log):
    refused, plain = dpmf.Recommender(use_time=False).fit(log), dpmf.Recommender().fit(log[PAIR])
    assert_frame_equal(refused.recommend(), plain.recommend())
    assert_frame_equal(
        *(dpmf.MatrixFactorization(epochs=2).fit(rows).recommend() for rows in (log, log[PAIR]))
    )


def test_threads_settings_files_and_pickles_all_give_the_same_model(log, log_model):
    log_model.save(file := io.BytesIO())
    trained = []
    again = dpmf.Recommender(**json.loads(json.dumps(log_model.settings_))).fit(log, callback=trained.append)
    assert {report.run for report in trained} == {"training"}
    others = [dpmf.Recommender(threads=threads).fit(log) for threads in (1, 3)]
    for model in (
        again,
        *others,
        dpmf.load(io.BytesIO(file.getvalue())),
        pickle.loads(pickle.dumps(log_model)),
    ):
        assert_frame_equal(every_list(model), every_list(log_model), check_exact=True)


@pytest.mark.parametrize("exclude_rated", [True, False])
def test_lists_by_user_and_by_item_are_the_best_of_all_scores(log_model, exclude_rated, monkeypatch):
    monkeypatch.setattr("dpmf._ranking.by_item._PAIRS_AT_ONCE", 120 * 90)
    scores = log_model.recommend(
        candidates={user: [*log_model.items_] for user in log_model.users_},
        n=120,
        exclude_rated=exclude_rated,
    )
    best = scores.groupby("user").head(5).reset_index(drop=True)
    assert_frame_equal(log_model.recommend(n=5, exclude_rated=exclude_rated), best, check_exact=True)
    assert_frame_equal(
        log_model.recommend("u0", n=5, exclude_rated=exclude_rated), best[:5], check_exact=True
    )
    by_item = log_model.recommend_users(n=5, exclude_rated=exclude_rated)
    assert_frame_equal(by_item.merge(scores), by_item)
    expected = scores.sort_values(["item", "score"], ascending=[True, False]).groupby("item").head(5)
    np.testing.assert_array_equal(by_item["score"], expected["score"])


def test_the_signals_contributions_add_up_to_the_score(log_model):
    for lists, is_next in (
        (log_model.recommend("u3"), False),
        (log_model.recommend_next("u3"), True),
        (log_model.recommend_again("u3"), False),
    ):
        parts = log_model.explain("u3", lists["item"][0], by="signal", next_event=is_next)
        assert len(parts) > 1
        assert parts["contribution"].sum() == pytest.approx(lists["score"][0], rel=1e-5)


def test_the_report_is_against_the_best_simple_list_on_later_rows(log_model):
    report = log_model.list_holdout_
    assert (report["split"], report["baseline_name"]) == ("time", "trending")
    assert report["gain_low"] < report["model"] - report["baseline"] < report["gain_high"]
    assert {name: own["split"] for name, own in report["lists"].items()} == {
        **dict.fromkeys(["later", "later_with_repeats"], "time"),
        **dict.fromkeys(["next", "next_with_repeats"], "last"),
    }


def test_the_report_on_a_validation_set_is_what_evaluate_measures(log):
    train, test = dpmf.split(log, by="time")
    model = dpmf.Recommender().fit(train, validation=test)
    ndcg, report = (
        dpmf.evaluate(model, test, exclude_rated=False)["ndcg"],
        model.list_holdout_["lists"]["later_with_repeats"],
    )
    assert [report["model"], report["baseline"]] == pytest.approx([ndcg["model"], ndcg[1:].max()])


@pytest.mark.parametrize("seed", range(4))
def test_it_never_loses_to_a_simple_list_where_there_is_nothing_else_to_learn(seed):
    random = np.random.default_rng(seed)
    items = (random.zipf(1.5, 3000) + np.arange(3000) // 500 * 20) % 200
    rows = pd.DataFrame({"user": random.integers(0, 300, 3000), "item": items, "time": np.arange(3000) * 2})
    reports = dpmf.Recommender().fit(rows).list_holdout_["lists"]
    assert len(reports) == 4
    assert all(report["model"] >= report["baseline"] for report in reports.values())


def test_a_signal_that_adds_nothing_is_dropped_and_not_stored(events):
    rows = pd.concat([events.assign(user=events["user"] + 400 * copy) for copy in range(3)])
    model = dpmf.Recommender().fit(rows.assign(time=np.random.default_rng(0).random(len(rows))))
    model.save(file := io.BytesIO())
    stored = {
        name.split("/")[1] for name in np.load(io.BytesIO(file.getvalue())) if name.startswith("signals/")
    }
    dropped = {"close_items", "close_users", "follows"} - set(model.signals_.index)
    assert dropped
    assert not dropped & stored


def test_only_the_named_signals_are_used(log):
    assert set(dpmf.Recommender(signals=["follows", "popularity"]).fit(log).signals_.index) <= {
        "follows",
        "popularity",
    }
    alone = dpmf.Recommender(signals=["factors"]).fit(log)
    assert alone.signals_.index.tolist() == ["factors"]
    lists = alone.recommend("u3")
    np.testing.assert_allclose(lists["score"], alone.predict(lists), atol=1e-6)
    assert_frame_equal(dpmf.Recommender(**alone.settings_).fit(log).recommend(), alone.recommend())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"signals": ["colour"]}, "close_items"),
        ({"signals": []}, "close_items"),
        ({"signals": ["trending"], "use_time": False}, "trending needs times"),
        ({"signals": ["close_items"], "loss": "bpr"}, "one factorization"),
        ({"signals": ["close_items"], "options": {"picks": {"popularity": 0.1}}}, "factors alone"),
        ({"use_time": "no"}, "True or False"),
        ({"options": {"picks": {"weights": {"later": {"factors": 1}}}}}, "factors.scaled"),
        ({"options": {"picks": {"weights": {"later": {"ratings.predicted": 1}}}}}, "not in use"),
    ],
)
def test_settings_that_cannot_work_are_refused(log, params, message):
    with pytest.raises(ValueError, match=message):
        dpmf.Recommender(**params).fit(log)


def test_new_events_move_the_lists_at_once(log, log_model):
    model = copy.deepcopy(log_model).partial_fit(pd.DataFrame({"user": ["new", "new"], "item": [70, 20]}))
    assert 21 in set(model.recommend_next("new", n=2)["item"])
    late = pd.DataFrame({"user": ["new"], "item": [50], "time": [log["time"].max() + pd.Timedelta(hours=1)]})
    assert 51 in set(model.partial_fit(late).recommend_next("new", n=2)["item"])
    assert 91 not in set(
        model.partial_fit(late.assign(item=90, time=log["time"].min())).recommend_next("new", n=2)["item"]
    )
    with pytest.warns(UserWarning, match="count as the latest, since the times here are plain numbers"):
        assert 31 in set(model.partial_fit(late.assign(item=30, time=5)).recommend_next("new", n=2)["item"])


@pytest.mark.parametrize(("first", "last"), [(9e7, 1.05e8), (9.9e7, 2e8)])
def test_later_numbers_are_read_as_the_logs_were(log, first, last):
    rows = log.assign(time=np.linspace(first, last, len(log)).astype(int))
    assert len(dpmf.split(rows, by="time", at=int(rows["time"][10]))[0]) == 10
    assert len(dpmf.split(rows, by="time", at=int(rows["time"][6990]))[1]) == 10
    assert (
        len(dpmf.Recommender().fit(rows[10:-10]).partial_fit(rows[-10:]).partial_fit(rows[:10]).users_) == 500
    )


def test_a_validation_set_that_is_not_later_does_not_choose_the_weights(log):
    train, validation = dpmf.split(log, by="pair")
    validated, plain = (dpmf.Recommender().fit(train, validation=given) for given in (validation, None))
    assert validated.list_holdout_["split"] == "time"
    assert_frame_equal(validated.signals_, plain.signals_)
    assert validated.history_["validation"].notna().all()


def test_a_program_can_still_set_the_popularity_in_the_settings(log, log_model):
    settings = log_model.settings_
    settings["options"]["picks"]["popularity"] += 0.3
    assert dpmf.Recommender(**settings).fit(log).signals_.index.tolist() == ["factors"]


def test_neighbours_are_built_again_once_new_events_add_up(log):
    picks = {
        "rarity": 0,
        "weights": {"later": {"close_items.all": 1, "close_users.all": 1, "follows.after_last": 1}},
    }
    grown, whole = (dpmf.Recommender(factors=2, l2=0.1, epochs=1, options={"picks": picks}) for _ in range(2))
    assert_frame_equal(grown.fit(log[:-500]).partial_fit(log[-500:]).recommend(), whole.fit(log).recommend())


def test_similar_items_use_the_neighbours_where_the_factors_are_too_few():
    random = np.random.default_rng(0)
    rows = [
        (user, user % 100 * 6 + item) for user in range(1500) for item in random.choice(6, 4, replace=False)
    ]
    similar = dpmf.Recommender(factors=2).fit(rows).similar_items(n=5)
    assert (similar["item"] // 6 == similar["similar"] // 6).all()
    assert similar["score"].between(-1, 1).all()
