"""Requests that leave the model as it is."""

import base64
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

import dpmf
from dpmf._cli import main


def assert_same(answer, frame, column="item"):
    assert answer.items == frame[column].tolist()
    assert [entry["score"] for entry in answer.json["items"]] == pytest.approx(
        frame["score"].tolist(), abs=1e-5
    )


def test_its_lists_are_the_librarys(site, log_model):
    assert_same(site("GET", "/recommend", user="u3", n=7), log_model.recommend("u3", 7))
    repeats = log_model.recommend_next("u3", exclude_rated=False)
    assert_same(site("GET", "/recommend", user="u3", next=True, exclude_rated=False), repeats)
    assert_same(
        site("GET", "/similar", item=20, never=21),
        log_model.similar_items(20, 11).query("similar != 21")[:10],
        "similar",
    )
    basket = site("POST", "/recommend", {"history": [70, "nothing", {"item": "20"}]})
    assert_same(basket, log_model.recommend_new([70, 20]))
    assert basket.json["unknown"] == ["nothing"]
    stranger = site("GET", "/recommend", user="stranger")
    assert_same(stranger, log_model.recommend_new([]))
    assert stranger.json["unknown"] == ["stranger"]


def test_rules_are_parameters(site, log_model, catalogue):
    given = {
        "only": {"in_stock": True, "kind": [1, 2]},
        "never": [22],
        "at_most": {"kind": 3},
        "variety": 0.3,
    }
    rules = dpmf.Rules(catalogue, **given, boost={"margin": 2})
    texts = {"only": ["in_stock=true", "kind=1", "kind=2"], "at_most": "kind=3", "boost": "margin=2"}
    assert_same(site("GET", "/recommend", user="u3", **given | texts), log_model.recommend("u3", rules=rules))
    basket = site(
        "POST", "/recommend", {"history": [20], **given, "boost": {"margin": 2}, "columns": ["kind"]}
    )
    assert_same(basket, log_model.recommend_new([20], rules=rules))
    assert sorted(entry["kind"] for entry in basket.json["items"]) == [1, 1, 1, 2, 2, 2]


def test_a_list_has_names_and_reasons_but_no_other_column(site):
    (best,) = site("POST", "/recommend", {"history": [70, 30], "n": 1, "reasons": True}).json["items"]
    assert best.keys() == {"item", "name", "score", "because"}
    assert (best["name"], best["because"][0]) == ("Product 31", {"item": 30, "name": "Product 30"})


EVENT = {"user": "u1", "item": 1}


@pytest.mark.parametrize(
    ("target", "given", "field"),
    [
        ("/recommend", {}, "user"),
        ("/recommend", {"user": ["u1", "u2"]}, "user"),
        ("/recommend", {"user": "u1", "n": 1001}, "n"),
        ("/recommend", {"user": "u1", "n": 51, "reasons": True}, "n"),
        ("/recommend", {"user": "u1", "onyl": "kind=1"}, "onyl"),
        ("/recommend", {"user": "u1", "only": "__import__('os')=1"}, "only"),
        ("/recommend", {"user": "u1", "at_most": "kind=0"}, "at_most"),
        ("/recommend", {"user": "u1", "boost": "name"}, "boost"),
        ("/recommend", {"user": "u1", "boost": "margin=nan"}, "boost"),
        ("/similar", {"item": 1, "variety": "nan"}, "variety"),
        ("/similar", {"item": 1, "columns": "price"}, "columns"),
        ("POST /recommend", {"history": [1] * 1001}, "history"),
        ("POST /recommend", {"history": [[1]]}, "history"),
        ("POST /events", {"events": [EVENT] * 1001}, "events"),
        ("POST /events", {"events": [EVENT, {"user": "u1"}]}, "item"),
        ("POST /events", {"events": [EVENT | {"user": "\ud800"}]}, "user"),
        ("POST /events", {"events": [EVENT | {"user": "x" * 257}]}, "user"),
        ("POST /events", {"events": [EVENT | {"rating": 4}]}, "rating"),
        ("POST /events", {"events": [EVENT | {"weight": -1}]}, "weight"),
        ("POST /events", {"events": [EVENT | {"weight": float("nan")}]}, "weight"),
        ("POST /events", {"events": [EVENT | {"time": "soon"}]}, "time"),
        ("POST /events", {"events": [EVENT | {"item": "007"}]}, "events"),
    ],
)
def test_a_bad_request_names_its_field_and_stores_nothing(site, target, given, field):
    answer = site(*target.split(), given) if " " in target else site("GET", target, **given)
    assert answer.status == 422
    assert field in answer.json["detail"][0]["loc"]
    assert "dpmf_last_event 0.0" in site("GET", "/metrics").text


def test_a_body_must_be_json_within_the_limit(site):
    assert site("POST", "/events", "{").status == 422
    assert "Content-Type" in site("POST", "/events", '{"events": []}', {"Content-Type": "text/plain"}).text
    assert site("POST", "/events", None, {"Content-Length": str(10**9)}).status == 413
    assert site("POST", "/events", iter([b" " * 2**19] * 2 + [b"{}"])).status == 413


def test_it_describes_its_routes_and_counts_its_requests(site):
    paths = site("GET", "/openapi.json").json["paths"]
    assert {"user", "n", "only"} <= {
        parameter["name"] for parameter in paths["/recommend"]["get"]["parameters"]
    }
    assert site("GET", "/docs").status == 200

    def counted():
        samples = [
            sample
            for family in text_string_to_metric_families(site("GET", "/metrics").text)
            for sample in family.samples
        ]
        return [
            sample.value
            for sample in samples
            if sample.labels in ({"path": "/user", "status": "4xx"}, {"path": "/user", "le": "+Inf"})
        ]

    assert counted() == [0, 0]
    site("DELETE", "/user")
    assert counted() == [1, 1]


def test_without_a_token_it_only_answers_to_the_loopbacks_names(site):
    statuses = [
        site("GET", "/metrics", headers={"Host": host}).status for host in ("localhost:1", "shop.example")
    ]
    assert statuses == [200, 403]


def test_a_token_guards_every_route_but_health(start, tmp_path, monkeypatch):
    monkeypatch.setenv("DPMF_TOKEN", "secret")
    with start(tmp_path) as site:
        routes = site("GET", "/openapi.json", headers={"Authorization": "Bearer secret"}).json["paths"]
        asked = [(method.upper(), path) for path in routes for method in routes[path]]
        for method, path in [*asked, ("GET", "/"), ("GET", "/docs"), ("GET", "/openapi.json")]:
            for headers in {}, {"Authorization": "Bearer secre"}, {"Authorization": "Basic !"}:
                assert site(method, path, headers=headers).status == (200 if path == "/health" else 401)
        basic = base64.b64encode(b"anyone:secret").decode()
        assert site("GET", "/", headers={"Authorization": f"Basic {basic}"}).status == 200


def test_it_refuses_to_start_unsafely_or_wrongly(log_model, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("DPMF_TOKEN", raising=False)
    monkeypatch.chdir(tmp_path)
    log_model.save("model.npz")
    (tmp_path / "notes.txt").write_text("These are not events.")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, message in (
            ("model.npz --host 0.0.0.0", "set a token"),
            (f"model.npz --port {taken.getsockname()[1]}", "already in use"),
            ("missing.npz --port 0", "No such file"),
            ("model.npz --port 0 --events notes.txt", "not a database"),
        ):
            assert main(["serve", *flags.split()]) == 1
            assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.npz", "notes.txt"]
    assert (tmp_path / "notes.txt").read_text() == "These are not events."
