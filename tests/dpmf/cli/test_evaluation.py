"""`dpmf split`, and `dpmf evaluate` beside the baselines."""

from pathlib import Path

import pandas as pd
import pytest

import dpmf

PARTS = "--train a.csv --test b.csv"
AWKWARD_IDS = ["007", " padded ", 'say "hi"', "a,b;c", "=1+1", "NA", "Zoë", "back\\", 'a\\"b', "user"]


def test_split_writes_the_librarys_parts(run):
    assert run(f"split ratings.csv {PARTS} --by user --test-size 0.3 --seed 5").status == 0
    expected = dpmf.split(dpmf.read_ratings("ratings.csv"), 0.3, 5, by="user")
    for name, part in zip(["a.csv", "b.csv"], expected, strict=True):
        pd.testing.assert_frame_equal(dpmf.read_ratings(name), part.reset_index(drop=True))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("by", "suffix"), [("time", "csv"), ("pair", "csv"), ("time", "parquet")])
def test_split_keeps_ids_ratings_weights_and_times(run, by, suffix):
    times = pd.date_range("2024-01-31", periods=10, freq="1500ms", unit="us")
    log = pd.DataFrame({"user": AWKWARD_IDS, "item": "x", "rating": 0.1, "plays": range(-3, 7), "at": times})
    log.to_parquet("log.parquet")
    assert run(f"split log.parquet --train a.{suffix} --test b.{suffix} --by {by}").status == 0
    parts = [dpmf.read_ratings(f"{name}.{suffix}", weight_column="weight", time_column=True) for name in "ab"]
    assert pd.concat(parts).sort_values("time").to_numpy().tolist() == log.to_numpy().tolist()
    assert len(parts[1]) == 2


def test_split_names_its_own_flag_for_repeated_pairs(run):
    Path("log.csv").write_text("user,item\n" + "a,x\n" * 10)
    assert "--by pair keeps" in run(f"split log.csv {PARTS}").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--train a.csv --test test.csv", "test.csv exists"),
        ("--train a.csv --test ./ratings.csv --force", "would be lost"),
        ("--train a.csv --test ./a.csv", "the same file"),
        ("--train a.csv --test nowhere/b.csv", "there is no folder nowhere"),
        ("--train a.csv --test . --force", "the name of a file"),
        ("--train a.csv --test b.xlsx", "cannot write .xlsx"),
        (f"{PARTS} --by time", "set --time-column"),
        (f"{PARTS} --test-size 20", "between 0 and 1"),
    ],
)
def test_a_refused_split_changes_no_file(run, flags, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(f"split ratings.csv {flags}")
    assert result.status != 0
    assert message in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_force_replaces_both_files_or_neither(run, monkeypatch):
    def fill_the_disk_on_the_second(table, **_):
        yield b"new"
        if len(table) < 1000:
            raise OSError(28, "No space left on device")

    for name in ("a.csv", "b.csv"):
        Path(name).write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr("dpmf._cli.split.csv_chunks", fill_the_disk_on_the_second)
        assert "No space left" in run(f"split ratings.csv {PARTS} --force").err
    assert Path("a.csv").read_text() == Path("b.csv").read_text() == "old"
    assert run(f"split ratings.csv {PARTS} --force").status == 0
    assert len(dpmf.read_ratings("b.csv")) == 400


def test_baselines_prints_the_librarys_table(run):
    table = run("evaluate model.npz test.csv --baselines -n 5 --liked 4.5").table.set_index("lists")
    expected = dpmf.evaluate(dpmf.load("model.npz"), dpmf.read_ratings("test.csv"), 5, liked=4.5)
    pd.testing.assert_frame_equal(table, expected, atol=1e-6)


def test_evaluate_leaves_out_events_of_no_weight(run):
    test = dpmf.read_ratings("test.csv")
    test.assign(Menge=test.pop("rating") - 2).to_csv("amounts.csv", index=False)
    weighted = run("evaluate model.npz amounts.csv --weight-column Menge")
    assert "events with weights from -1 to 3" in weighted.err
    liked = run("evaluate model.npz test.csv --liked 3").table
    pd.testing.assert_frame_equal(weighted.table, liked[2:].reset_index(drop=True))


def test_the_warning_says_what_unknown_users_get(run):
    rows = pd.read_csv("test.csv", dtype=str)
    pd.concat([rows, rows[:1].assign(user="stranger")]).to_csv("more.csv", index=False)
    assert "('stranger'): their rows fall back on the averages\n" in run("evaluate model.npz more.csv").err
    assert "and they get the most popular items" in run("evaluate model.npz more.csv --liked 4").err
    run("train ratings.csv -o events.npz --no-rating")
    assert "('stranger'): they get the most popular items\n" in run("evaluate events.npz more.csv").err


def test_other_lists_go_by_their_scores(run):
    run("recommend model.npz -n 20").table.sort_values(["user", "item"]).to_csv("sorted.csv", index=False)
    ndcg = run("evaluate model.npz test.csv --other sorted=sorted.csv").table.set_index("lists")["ndcg"]
    assert ndcg["sorted"] == ndcg["model"]
