"""Fixtures that stand in for the download folder and a publisher's site."""

import functools
import http.server
import threading

import pytest

from dpmf._datasets import fetch


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """An empty stand-in for data/, with no $DPMF_DATA and no package index."""
    folder = tmp_path / "downloads"
    monkeypatch.setattr(fetch, "download_folder", lambda: folder)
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
