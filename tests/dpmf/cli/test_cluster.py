"""--scheduler and --parquet."""

import io
import os
import sys
from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from dask_frames import ROUNDING, assert_same_model

import dpmf
from dpmf._cli import train
from dpmf._cli.cluster import read_seen
from dpmf._distributed.cluster import Cluster

QUICK = "--rank-by rating -k 4 --epochs 3 --l2 0.05"


@pytest.fixture
def scheduler(shared_client):
    return f"--scheduler {shared_client.scheduler.address}"


@pytest.fixture
def parts(run):
    """ratings.csv as parts/0.csv to 3.csv, and a part with no rows."""
    header, *lines = Path("ratings.csv").read_text().splitlines(keepends=True)
    Path("parts").mkdir()
    for number in range(5):
        Path(f"parts/{number}.csv").write_text("".join([header, *lines[500 * number :][:500]]))
    return Path("parts")


def without_headers(parts):
    for part in sorted(parts.iterdir())[1:]:
        part.write_text(part.read_text().partition("\n")[2])


def as_parquet_with_whole_numbers(parts):
    for part in sorted(parts.iterdir()):
        rows = pd.read_csv(part, dtype={"user": str, "item": str, "rating": float})
        rows["item"] = rows["item"].map(lambda item: int.from_bytes(item.encode(), "big")).astype("int64")
        rows.to_parquet(part.with_suffix(".parquet"))
        part.unlink()


def with_a_part_of_digits(parts):
    (parts / "4.csv").write_text("user,item,rating\n7,1,3\n007,01,4\n")


@pytest.mark.parametrize("change", [without_headers, as_parquet_with_whole_numbers, with_a_part_of_digits])
def test_a_folder_gives_the_model_that_one_machine_makes_of_it(run, parts, scheduler, change):
    change(parts)

    here, there = (run(f"train parts {QUICK} -o {end}") for end in ("here.npz", f"there.npz {scheduler}"))

    assert (here.status, there.status) == (0, 0), there.err
    assert "ratings on 2 workers" in there.err
    assert_same_model(dpmf.load("there.npz"), dpmf.load("here.npz"))


def test_kinds_of_event_are_weighed_on_the_workers(run, parts, scheduler):
    for part in sorted(parts.iterdir()):
        rows = pd.read_csv(part, dtype=str)
        rows.assign(event=np.where(rows.pop("rating").astype(float) > 3, "buy", "view")).to_csv(
            part, index=False
        )
    line = "train parts --signals factors --factors 4 --epochs 2 --l2 0.01 --solver als"
    assert "has kinds of event ('buy', 'view')" in run(f"{line} -o plain.npz {scheduler}").err
    for end in ("here.npz", f"there.npz {scheduler}"):
        assert run(f"{line} --kind-weights view=1,buy=4 -o {end}").status == 0
    assert dpmf.load("there.npz").feedback_ == "counts"
    assert_same_model(dpmf.load("there.npz"), dpmf.load("here.npz"), ROUNDING)


def test_a_log_gives_lists_from_all_its_signals(run, log, scheduler):
    train, test = dpmf.split(log, by="time", at="2024-11-15")
    Path("log").mkdir()
    for number in range(2):
        train[number::2].to_csv(f"log/{number}.csv", index=False)
    test.to_csv("later.csv", index=False)
    assert run(f"train log -k 4 --epochs 2 --l2 0.02 --solver als -o log.npz {scheduler}").status == 0
    model = dpmf.load("log.npz")
    assert "follows" in model.signals_.index

    expected = model.recommend(train=train, exclude_rated=False)
    assert run(f"recommend log.npz --parquet lists --train log --include-rated {scheduler}").status == 0
    assert pd.read_parquet("lists")["item"].tolist() == expected["item"].tolist()
    for flag in ("--train", "--exclude-pairs"):
        printed = pd.read_csv(io.StringIO(run(f"recommend log.npz --next {flag} log").out))
        assert printed["item"].tolist() == model.recommend_next(train=train)["item"].astype(int).tolist()
    assert "give the training rows as --train" in run("recommend log.npz --next").err
    ndcg = dpmf.evaluate(model, test, train=train, exclude_rated=False).loc["model", "ndcg"]
    for where in ("", scheduler):
        printed = run(f"evaluate log.npz later.csv --train log --include-rated {where}").out
        assert float(printed.split(",")[-1]) == pytest.approx(ndcg, abs=1e-3)


def write_log(*times):
    """A file of two events for each two times."""
    Path("log").mkdir()
    for number, (first, second) in enumerate(times):
        Path(f"log/{number}.csv").write_text(f"user,item,plays,date\nann,a,2,{first}\nbob,b,3,{second}\n")


@pytest.mark.parametrize(
    ("times", "flags", "last", "said"),
    [
        ([("01/02/2024", "02/03/2024"), ("01/13/2024", "03/04/2024")], "", "2024-03-04", ""),
        ([("13/01/2024", ""), ("01/02/2024", "03/04/2024")], "--time-column date", "2024-04-03", "1 row"),
        ([("17000000", "17000001"), ("20240101", "20240102")], "", 20240102, ""),
        ([("01/02/2024", "02/03/2024")] * 2, "", None, "the day or with the month"),
        ([("13/01/2024", "14/01/2024"), ("01/13/2024", "01/02/2024")], "", None, "1.csv, line 2"),
        ([("2024-01-01", "2024-01-02")] * 2, "--no-time", None, ""),
        ([("2024-01-01", "2024-01-02")] * 2, "--signals factors", None, ""),
    ],
)
def test_the_times_of_all_files_are_read_in_one_form(run, scheduler, monkeypatch, times, flags, last, said):
    frames = []

    def fit(rows, *_):
        frames.append(rows if isinstance(rows, pd.DataFrame) else rows.compute().reset_index(drop=True))
        assert rows.dtypes.get("time") == frames[-1].dtypes.get("time")
        return dpmf.load("model.npz")

    write_log(*times)
    monkeypatch.setattr(train, "fit", fit)
    for end in ("", scheduler):
        result = run(f"train log -o new.npz {flags} {end}")
        assert (result.status, said in result.err) == (0, True), result.err
        assert ("time" in frames[-1]) == (last is not None)
    if last is not None:
        pd.testing.assert_series_equal(frames[1]["time"], frames[0]["time"])
        assert frames[1]["time"].iloc[-1] == (pd.Timestamp(last) if isinstance(last, str) else last)


def test_times_that_were_asked_for_and_stay_in_doubt_are_an_error(run, scheduler):
    write_log(("01/01/2024", "02/02/2024"), ("03/03/2024", "03/04/2024"))

    result = run(f"train log -o new.npz --time-column date {scheduler}")

    assert (result.status, "1.csv, line 3: the time '03/04/2024' may start" in result.err) == (1, True)


@pytest.mark.filterwarnings("ignore:.*as one table")
@pytest.mark.parametrize("place", ["here", "cluster", "pipe"])
def test_a_model_that_needs_histories_gets_whole_rows_or_else_pairs(run, client, monkeypatch, place):
    def columns(blend, plays):
        text = f"user,item,plays,date\nann,a,2,2024-01-01\nbob,b,{plays},2024-01-02\ncy,b,1,2024-01-02\n"
        Path("log").mkdir(exist_ok=True)
        for name in "ab":
            Path(f"log/{name}.csv").write_text(text)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        model = SimpleNamespace(_state=SimpleNamespace(tallies=True, blend=blend))
        cluster = Cluster(client) if place == "cluster" else None
        rows = read_seen(model, "-" if place == "pipe" else "log", Namespace(quiet=True), cluster)
        return list(rows.columns)

    assert columns(True, 3) == ["user", "item", "weight", "time"]
    assert columns(None, 3) == ["user", "item"]
    with pytest.warns(UserWarning, match="the pairs alone, .* line 3: the weight 'many'"):
        assert columns(True, "many") == ["user", "item"]


def test_the_workers_take_the_apostrophe_off_a_formula(run, parts, scheduler):
    (parts / "4.csv").write_text("user,item,rating\n'=1+1,Heat,3\n'Til,Heat,4\n")
    assert run(f"train parts {QUICK} -o there.npz {scheduler}").status == 0
    assert {"=1+1", "'Til"} <= set(dpmf.load("there.npz").users_)


def test_baskets_in_parts_are_not_numbered_twice(run, scheduler):
    Path("baskets").mkdir()
    for number in range(2):
        Path(f"baskets/{number}.dat").write_text("7 8 9\n8 9\n")

    result = run(f"train baskets --layout baskets -o new.npz {scheduler}")

    assert (result.status, "a cluster cannot tell their users" in result.err) == (1, True), result.err


def test_a_model_from_a_cluster_lists_and_is_measured_given_its_pairs(run, parts, scheduler):
    for end in ("here.npz", f"there.npz {scheduler}"):
        assert run(f"train parts {QUICK} -o {end}").status == 0
    lists, figures = run("recommend here.npz -n 3").table, run("evaluate here.npz test.csv --baselines").out

    assert run(f"recommend there.npz -n 3 --parquet lists --exclude-pairs parts {scheduler}").status == 0
    pd.testing.assert_frame_equal(pd.read_parquet("lists"), lists, check_dtype=False, atol=1e-4)
    assert run("recommend there.npz -n 3 --exclude-pairs parts").table.equals(lists)
    assert run("evaluate there.npz test.csv --baselines --train parts").out == figures
    assert run(f"evaluate there.npz test.csv --baselines --train parts {scheduler}").out == figures

    assert "--exclude-pairs" in run("recommend there.npz --user alice").err
    for line, advice in [
        ("evaluate there.npz test.csv --liked 4", "--train"),
        ("explain there.npz --user alice --item Heat", "dpmf similar"),
        (f"recommend there.npz --parquet other {scheduler}", "--exclude-pairs"),
    ]:
        result = run(line)
        assert (result.status, advice in result.err) == (1, True), result.err
    assert not Path("other").exists()


def test_text_pairs_are_left_out_of_the_lists_of_a_model_of_whole_numbers(run, scheduler):
    rows = pd.DataFrame({"user": [1, 1, 2, 2], "item": [10, 20, 20, 30], "rating": [1, 2, 3, 4]})
    dpmf.MatrixFactorization(factors=2, epochs=1, l2=0.1).fit(rows).save("numbers.npz")
    Path("seen.csv").write_text("user,item\n1,30\n9,10\n")

    assert run(f"recommend numbers.npz --parquet lists --exclude-pairs seen.csv {scheduler}").status == 0
    assert pd.read_parquet("lists")[["user", "item"]].to_numpy().tolist() == [[2, 10]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,item,rating\nann,Heat,4\nbob,Heat,good\n", f"parts{os.sep}2.csv, line 3"),
        ("user,item\nann,Heat\n", "make them agree"),
        ("user,item,rating\n" + "ann,Heat,yes\nbob,Heat,no\n" * 200, "yes and no"),
    ],
    ids=["rating", "columns", "spelling"],
)
def test_a_bad_part_is_named_and_the_old_model_stays(run, parts, scheduler, text, message):
    (parts / "2.csv").write_text(text)
    before = Path("model.npz").read_bytes()

    result = run(f"train parts {QUICK} -o model.npz {scheduler}")

    assert (result.status, "2.csv" in result.err, message in result.err) == (1, True, True), result.err
    assert Path("model.npz").read_bytes() == before


def test_a_point_is_doubtful_if_another_part_has_decimal_commas(run, parts, scheduler):
    (parts / "0.csv").write_text('user,item,rating\nann,Heat,"3,5"\n' + (parts / "0.csv").read_text()[17:])
    (parts / "4.csv").write_text("user,item,rating\nbob,Heat,3.125\n")

    assert "'3.125' may have a decimal mark or" in run(f"train parts {QUICK} -o new.npz {scheduler}").err


def test_the_rows_that_are_left_out_are_counted_over_all_parts(run, parts, scheduler):
    (parts / "0.csv").write_text((parts / "0.csv").read_text() + "ann,Heat,\n")
    (parts / "4.csv").write_text("user,item,rating\nbob,Heat,\nbob,Alien,\n")

    result = run(f"train parts {QUICK} -o new.npz {scheduler}")

    assert (result.status, "left out 3 rows in all" in result.err) == (0, True), result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train - -o new.npz {}", "cannot read standard input"),
        ("train missing -o new.npz {}", "missing"),
        ("train parts/4.csv -o new.npz {}", "4.csv"),
        ("train parts -o new.npz --repeats last {}", "leave out --repeats"),
        ("train parts -o new.npz --model svdpp --scheduler nowhere", "svdpp"),
        ("train parts -o new.npz --scheduler nowhere", "tcp://HOST:8786"),
        ("train parts -o new.npz --scheduler tls://127.0.0.1:{port}", "needs certificates"),
        ("recommend model.npz {}", "--parquet"),
        ("recommend model.npz --parquet lists --user alice", "leave out --user"),
        ("recommend model.npz --parquet parts {}", "parts"),
        ("evaluate model.npz test.csv {}", "--train"),
    ],
)
def test_mistakes(run, parts, scheduler, line, message):
    result = run(line.format(scheduler, port=scheduler.rpartition(":")[2]))

    assert (result.status, message in result.err.splitlines()[-1]) == (1, True), result.err


def test_without_dask_it_names_the_extra(run, monkeypatch):
    monkeypatch.delitem(sys.modules, "dpmf._distributed.connection", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)

    result = run("recommend model.npz --parquet lists")

    assert (result.status, "pip install dpmf[dask]" in result.err) == (1, True)
