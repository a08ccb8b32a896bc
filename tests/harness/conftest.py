import functools
import http.server
import os
import threading
from pathlib import Path

import numpy as np
import pytest

from dpmf import _fetch

_REAL_DATA = os.environ.get("DPMF_DATA")


@pytest.fixture
def real_data():
    """The folder of real ratings, which `downloads` hides from the tests that do not ask for it."""
    if not _REAL_DATA:
        pytest.skip("set DPMF_DATA to a folder of rating sets")
    return Path(_REAL_DATA).resolve()


@pytest.fixture(autouse=True)
def downloads(tmp_path, monkeypatch):
    """An empty stand-in for data/, with no $DPMF_DATA and no package index."""
    folder = tmp_path / "downloads"
    monkeypatch.setattr(_fetch, "download_folder", lambda: folder)
    monkeypatch.delenv("DPMF_DATA", raising=False)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return folder


@pytest.fixture
def publisher(tmp_path):
    """A web server on loopback, with the `folder` it serves, its `url` and the paths `asked` of it."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            server.asked.append(self.path)

        def log_message(self, *_):
            pass

    folder = tmp_path / "site"
    folder.mkdir()
    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder))
    server.folder, server.url, server.asked = folder, f"http://127.0.0.1:{server.server_port}", []
    thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
    thread.start()
    yield server
    server.shutdown()
    thread.join()
    server.server_close()


@pytest.fixture
def ratings_file(tmp_path):
    """2,400 ratings of rank 2, with names for ids."""
    rng = np.random.default_rng(0)
    scores = 3 + rng.normal(size=(80, 2)) @ rng.normal(size=(2, 60)) / 2
    pairs = [divmod(cell, 60) for cell in rng.permutation(scores.size)[:2400]]
    path = tmp_path / "mine.csv"
    path.write_text("user,item,rating\n" + "".join(f"u{u},i{i},{scores[u, i]:.2f}\n" for u, i in pairs))
    return path
