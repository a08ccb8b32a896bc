"""Events, deletions, new files and killed processes."""

import copy
import os
import shutil
import signal
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from itertools import repeat
from pathlib import Path

import pandas as pd
import pytest

import dpmf
from dpmf._cli import main
from scripts.bench import load
from scripts.bench.server_process import wait_for


def on_each_worker(site, question):
    """The other workers are stopped meanwhile, so that they cannot take the connection."""
    answers, workers = [], wait_for(lambda: len(found := site.server.workers) == 2 and found)
    for other in workers:
        os.kill(other, signal.SIGSTOP)
        try:
            answers.append(question())
        finally:
            os.kill(other, signal.SIGCONT)
    return answers


def test_an_event_counts_at_once_on_every_worker_and_only_once_and_outlasts_a_kill(start, tmp_path):
    events = [{"user": "ann", "item": 70, "id": "a"}, {"user": "ann", "item": 20, "id": "b"}]
    with start(tmp_path, "--workers", 2) as site:
        assert site.send(*events).json == {"stored": 2, "duplicates": 0}
        first, second = on_each_worker(site, lambda: site("GET", "/recommend", user="ann", next=True))
        assert first == second
        assert first.items[0] == 21
        assert site.send(*events, {"user": "bob", "item": "new"}).json == {"stored": 1, "duplicates": 2}
    with start(tmp_path) as site:
        assert site("GET", "/recommend", user="ann", next=True).items[0] == 21
        assert "new" in site("GET", "/recommend", user="ann", n=999).items


def test_a_deletion_holds_at_once_after_a_restart_and_after_retraining(start, log, tmp_path):
    def assert_forgotten(site):
        assert site("GET", "/recommend", user="u3").json["unknown"] == ["u3"]
        listed = set(map(str, site("GET", "/recommend", user="u4", n=999).items))
        assert listed & set(map(str, log["item"])) == set(map(str, log["item"])) - {
            "50",
            "118",
        }  # u4 came back with one event
        assert "118" not in map(str, site("GET", "/similar", item=117, n=999).items)
        assert site("GET", "/search", kind="item", text="118").json == {"matches": []}

    gone = {"user": "secret-name", "item": 9, "id": 1}
    with start(tmp_path, "--workers", 2) as site:
        site.send(gone, {"user": "u4", "item": 118})
        for user in "u3", "u4", "secret-name":
            assert site("DELETE", "/user", user=user).status == 200
        assert site("DELETE", "/item", item=118).status == 200
        assert b"secret-name" not in (tmp_path / "model.events.db-wal").read_bytes()
        assert site.send(gone, {"user": "u4", "item": 50}).json["stored"] == 1
        assert_forgotten(site)
    with start(tmp_path) as site:
        assert_forgotten(site)
        log.to_csv(tmp_path / "log.csv", index=False)
        log_file, events, model = (
            str(tmp_path / name) for name in ("log.csv", "model.events.db", "model.npz")
        )
        old, items = set(site.server.workers), str(tmp_path / "items.csv")
        assert main(["train", log_file, "--events", events, "--item-features", items, "-o", model, "-q"]) == 0
        wait_for(
            lambda: site.server.log.read_text().count("Loaded") == 2 and old.isdisjoint(site.server.workers)
        )
        assert_forgotten(site)
    trained = dpmf.load(model)
    assert {"u3", "secret-name"}.isdisjoint(trained.users_)
    assert trained.recommend_again("u4")["item"].tolist() == ["50"]


def test_events_that_a_model_was_trained_on_do_not_count_twice(start, log, tmp_path):
    with start(tmp_path) as site:
        site.send(*({"user": "ann", "item": item, "time": "2024-12-30T12:00:00"} for item in (70, 70, 20)))
        site.send({"user": "bob", "item": 5, "weight": 3})
    log.to_csv(tmp_path / "log.csv", index=False)
    rows = dpmf.read_ratings([tmp_path / "log.csv", tmp_path / "model.events.db"], time_column=True)
    assert rows.iloc[-3].tolist() == ["ann", "70", 1, pd.Timestamp("2024-12-30 12:00")]
    assert rows["weight"].iloc[[0, -1]].tolist() == [1, 3]
    (model := dpmf.Recommender().fit(rows)).save(tmp_path / "model.npz")
    with start(tmp_path) as site:
        scores = [
            entry["score"]
            for entry in site("GET", "/recommend", user="ann", exclude_rated=False).json["items"]
        ]
    assert scores == pytest.approx(model.recommend("ann", exclude_rated=False)["score"].tolist(), abs=1e-5)


def test_no_request_fails_through_a_new_model_a_damaged_one_and_a_killed_worker(start, log_model, tmp_path):
    def swap_models():
        old = set(site.server.workers)
        (tmp_path / "model.npz").write_bytes((tmp_path / "model.npz").read_bytes()[:5000])
        wait_for(lambda: "cut short or damaged" in site.server.log.read_text())
        assert set(site.server.workers) == old
        copy.copy(log_model).forget(items=[119]).save(tmp_path / "model.npz")
        wait_for(lambda: old.isdisjoint(site.server.workers))

    def kill_a_worker():
        os.kill(victim := site.server.workers[0], signal.SIGKILL)
        wait_for(lambda: len(set(site.server.workers) - {victim}) == 2)

    with start(tmp_path, "--workers", 2) as site, ThreadPoolExecutor(1) as pool:
        for trouble in swap_models, kill_a_worker:
            done = pool.submit(trouble)
            outcome = load.run(site.server.port, repeat(load.request("/recommend?user=u1")), done.done, 4)
            done.result()
            assert outcome.seconds
            assert outcome.errors == 0
            assert trouble is kill_a_worker or outcome.resent == 0
        assert site("GET", "/similar", item=119).json["unknown"] == ["119"]
        metrics = site("GET", "/metrics").text
        assert "dpmf_refused_files_total 1.0" in metrics
        assert "dpmf_worker_restarts_total 1.0" in metrics


def test_an_idle_connection_outlasts_a_new_model(start, log_model, tmp_path):
    with start(tmp_path) as site, closing(HTTPConnection("127.0.0.1", site.server.port)) as connection:
        for closes in None, "close":
            connection.request("GET", "/health")
            (response := connection.getresponse()).read()
            assert (response.status, response.getheader("Connection")) == (200, closes)
            if not closes:
                log_model.save(tmp_path / "model.npz")
                wait_for(lambda: site.server.log.read_text().count("Loaded") == 2)
                time.sleep(0.6)


def test_new_stock_is_picked_up_and_events_are_settled_into_new_workers(start, catalogue, tmp_path):
    with start(tmp_path) as site:
        catalogue.assign(in_stock=catalogue.index == 7).to_csv(tmp_path / "items.csv")
        wait_for(lambda: site("GET", "/recommend", user="nobody", only="in_stock=true").items == [7])
        old = set(site.server.workers)
        site.send(*({"user": f"u{user}", "item": "new", "time": "2024-12-30"} for user in range(100)))
        wait_for(lambda: old.isdisjoint(site.server.workers))
        assert site("GET", "/recommend", user="nobody").items[0] == "new"


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_first_process(start, tmp_path, stop):
    with start(tmp_path, "--workers", 2) as site:
        assert site("GET", "/health").status == 200
        folders = [Path(f"/proc/{worker}") for worker in site.server.workers]
        site.server.process.send_signal(stop)
        assert site.server.process.wait(30) == (0 if stop == signal.SIGTERM else -stop)
        wait_for(lambda: not any((folder / "cwd").exists() for folder in folders))
        assert "Traceback" not in site.server.log.read_text()


def test_ctrl_c_twice_during_a_request_logs_no_traceback(start, tmp_path):
    with (
        start(tmp_path, "--workers", 2) as site,
        socket.create_connection(("127.0.0.1", site.server.port)) as slow,
    ):
        slow.sendall(
            b"POST /events HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            b"Content-Length: 50\r\nExpect: 100-continue\r\n\r\n"
        )
        assert b"100 Continue" in slow.recv(100)
        folders = [Path(f"/proc/{worker}") for worker in site.server.workers]
        os.killpg(site.server.process.pid, signal.SIGINT)
        wait_for(lambda: "Stopping" in site.server.log.read_text())
        os.killpg(site.server.process.pid, signal.SIGINT)
        assert site.server.process.wait(30) == 130
        wait_for(lambda: not any((folder / "cwd").exists() for folder in folders))
        assert "Traceback" not in site.server.log.read_text()


def test_a_model_of_ratings_takes_ratings_and_passes_over_other_stored_events(start, model, tmp_path):
    with start(tmp_path) as site:
        site.send({"user": "ann", "item": 3})
    model.save(tmp_path / "model.npz")
    with start(tmp_path) as site:
        assert "goes without 1 stored" in site.server.log.read_text()
        for rating in {}, {"rating": 55}:
            assert site.send({"user": "ann", "item": 3} | rating).json["detail"][0]["loc"][-1] == "rating"
        site.send({"user": "ann", "item": 3, "rating": 5}, {"user": "ann", "item": 4, "rating": 1})
        expected = model.recommend_new({3: 5, 4: 1})["item"].tolist()
        assert site("GET", "/recommend", user="ann").items == expected
        history = [{"item": 3, "rating": 5}, {"item": 4, "rating": 1}]
        assert site("POST", "/recommend", {"history": history}).items == expected


def test_the_first_format_of_events_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "events.db")) as connection:
        connection.executescript((Path(__file__).with_name("events-1.sql")).read_text())
    (tmp_path / "log.csv").write_text("user,item,rating\nann,Up,2\nbob,Up,3\ncai,Ran,4\ncai,Up,1\n")
    rows = dpmf.read_ratings([tmp_path / "log.csv", tmp_path / "events.db"])
    assert rows.to_numpy().tolist() == [["cai", "Up", 1], ["ann", "Up", 5], ["bob", "Heat", 4]]
    shutil.copy(tmp_path / "events.db", tmp_path / "later.db")
    with closing(sqlite3.connect(tmp_path / "later.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(ValueError, match="upgrade dpmf"):
        dpmf.read_ratings(tmp_path / "later.db")
