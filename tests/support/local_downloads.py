"""Fixtures that stand in for the download folder, a publisher's site and a proxy."""

import functools
import http.server
import os
import socket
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


@pytest.fixture
def broken_proxy(monkeypatch):
    """Sends `requests` and pip through a proxy on loopback, which forwards nothing.

    Call it with a status, "dead", "page" or "cut". It gives the address of a site and index behind the proxy.
    """

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = b"PK\3\4" if server.fault == "cut" else b"\n<!DOCTYPE html><title>Sign in</title>"
            self.send_response(server.fault if isinstance(server.fault, int) else 200)
            self.send_header("Content-Type", "text/html")
            self.send_header("Content-Length", len(body) + 100 * (server.fault == "cut"))
            self.end_headers()
            self.wfile.write(body)

        def do_CONNECT(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    def use(fault, scheme="http"):
        server.fault, closed_port = fault, deaf.getsockname()[1]
        for name in list(os.environ):
            if name.lower().endswith("_proxy") or name.startswith("PIP_"):
                monkeypatch.delenv(name)
        port = closed_port if fault == "dead" else server.server_port
        monkeypatch.setenv(f"{scheme}_proxy", f"http://ann:secret@127.0.0.1:{port}")
        monkeypatch.setenv("PIP_INDEX_URL", site := f"{scheme}://127.0.0.1:{closed_port}")
        for name, value in {
            "CONFIG_FILE": os.devnull,
            "RETRIES": "0",
            "DISABLE_PIP_VERSION_CHECK": "1",
        }.items():
            monkeypatch.setenv(f"PIP_{name}", value)
        return site

    with socket.socket() as deaf, http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        deaf.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        yield use
        server.shutdown()
        thread.join()
