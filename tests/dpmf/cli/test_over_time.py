from pathlib import Path

import pandas as pd
import pytest

import dpmf


@pytest.fixture
def shop(run, log):
    log.to_csv("log.csv", index=False)
    assert run("split log.csv --by time --at 2024-12-01 --train before.csv --test after.csv").status == 0
    trained = run("train before.csv -o shop.npz")
    assert trained.table["metric"].tolist() == [
        "ndcg@10",
        "ndcg@10 with repeats",
        "ndcg@10 next",
        "ndcg@10 next with repeats",
    ]
    assert "from the latest tenth of the log" in trained.err
    return dpmf.load("shop.npz")


def test_every_kind_of_list_is_the_librarys(run, shop):
    for line, expected in {
        "recommend shop.npz --user u3 --next": shop.recommend_next("u3"),
        "recommend shop.npz --user u3 --next --include-rated": shop.recommend_next("u3", exclude_rated=False),
        "recommend shop.npz --user u3 --again": shop.recommend_again("u3"),
        "recommend-new shop.npz --item 70 --item 20 --exclude 22": shop.recommend_new(
            ["70", "20"], exclude=["22"]
        ),
        "explain shop.npz --user u3 --item 50 --by signal --next": shop.explain(
            "u3", "50", by="signal", next_event=True
        ),
    }.items():
        pd.testing.assert_frame_equal(run(line).table, expected, check_dtype=False, atol=1e-4)


def test_times_and_signals_can_be_refused(run, shop):
    assert run("train before.csv -o plain.npz --no-time --signals close-items,factors").status == 0
    assert set(dpmf.load("plain.npz").signals_.index) <= {"factors", "close_items"}
    assert "did not learn from times" in run("recommend plain.npz --next").err
    assert (
        "trending"
        in run("evaluate plain.npz after.csv --baselines --train before.csv").table["lists"].tolist()
    )


def test_a_visitors_ratings_need_their_values(run):
    assert (
        run("recommend-new model.npz --item Heat --value 5 -n 3")
        .table["item"]
        .str[-1]
        .astype(int)
        .mod(2)
        .sum()
        == 0
    )
    assert "give a --value for each --item" in run("recommend-new model.npz --item Heat").err
    assert (
        "2 of --item but 1 of --value" in run("recommend-new model.npz --item Heat --item i2 --value 5").err
    )


def test_evaluate_compares_brought_lists_and_draws_their_names_as_text(run, shop):
    shop.recommend_again().to_csv("mine.csv", index=False)
    result = run(
        "evaluate shop.npz after.csv --include-rated --intervals --other '$a_{b$<i>=mine.csv' --plot ours.svg"
    )
    assert result.table["lists"].unique().tolist() == [
        "model",
        "popularity",
        "trending",
        "buy_again",
        "$a_{b$<i>",
    ]
    assert "not later" not in result.err
    assert "$a_{b$&lt;i&gt;" in Path("ours.svg").read_text()
    assert "end the name in .png" in run("evaluate shop.npz after.csv --plot after.csv").err


@pytest.mark.parametrize("flags", ["", "--baselines"])
def test_evaluate_warns_of_a_test_in_the_past(run, shop, flags):
    assert (
        "are not later than the training events"
        in run(f"evaluate shop.npz log.csv --include-rated {flags}").err
    )


def test_a_split_by_last_event_is_measured_by_the_next_lists(run, log):
    log.to_csv("log.csv", index=False)
    assert "500 events" in run("split log.csv --by last --train before.csv --test last.csv").err
    run("train before.csv -o shop.npz")
    later, following = (
        run(f"evaluate shop.npz last.csv --include-rated {flag}").table["value"][2] for flag in ("", "--next")
    )
    assert following > later
