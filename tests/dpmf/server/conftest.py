import http.client
import json
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

import pandas as pd
import pytest

from scripts.bench.server_process import Server, serving

MARKUP = "<img src=x onerror=\"document.title='broken'\">"


class Answer(NamedTuple):
    status: int
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def items(self):
        assert self.status == 200, self.text
        return [entry["item"] for entry in self.json["items"]]


class Site(NamedTuple):
    """Each call has a new connection, so that any worker may answer it."""

    server: Server

    def __call__(self, method, path, body=None, headers=None, **query):
        if isinstance(body, dict):
            body = json.dumps(body)
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.port, timeout=60)) as connection:
            headers = {"Content-Type": "application/json"} | (headers or {})
            connection.request(method, f"{path}?{urlencode(query, doseq=True)}", body, headers)
            response = connection.getresponse()
            return Answer(response.status, response.read().decode())

    def send(self, *events):
        return self("POST", "/events", {"events": events})


@pytest.fixture(scope="session")
def catalogue():
    items = pd.RangeIndex(120, name="item")
    names = [MARKUP if item == 21 else f"Product {item}" for item in items]
    return pd.DataFrame(
        {"name": names, "kind": items % 4, "in_stock": items % 3 > 0, "margin": items / 100}, items
    )


@pytest.fixture(scope="session")
def start(log_model, catalogue):
    """Serves the folder's model.npz, which is that of the shop's log unless the folder has one."""

    @contextmanager
    def start(folder, *flags):
        if not (folder / "model.npz").exists():
            log_model.save(folder / "model.npz")
        catalogue.to_csv(folder / "items.csv")
        with serving(folder / "model.npz", "--catalogue", folder / "items.csv", *flags) as server:
            yield Site(server)

    return start


@pytest.fixture(scope="module")
def site(start, tmp_path_factory):
    with start(tmp_path_factory.mktemp("site")) as running:
        yield running
