"""What every request passes through: the token, the limit on its size, and the metrics."""

from __future__ import annotations

import base64
import ipaddress
import secrets
import time
from contextlib import suppress
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dpmf._server.metrics import Metrics
from dpmf._server.requests import MOST_BYTES

_TOO_LARGE = f"the body is over the limit of {MOST_BYTES:,} bytes"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, metrics: Metrics) -> None:
        self._app, self._token, self._metrics = app, token and token.encode(), metrics
        self.is_retiring = False  # if so, each answer tells the client to open a new connection

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, status, size = time.perf_counter(), 500, 0

        async def receive_within_limit() -> Message:
            nonlocal size
            message = await receive()
            if (size := size + len(message.get("body", b""))) > MOST_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                if self.is_retiring:
                    message["headers"] = [*message["headers"], (b"connection", b"close")]
            await send(message)

        try:
            await (self._refusal(scope) or self._app)(scope, receive_within_limit, send_and_note)
        finally:
            self._metrics.count_request(scope["path"], status, time.perf_counter() - start)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = dict(scope["headers"])
        if scope["path"] == "/health":
            return None
        if self._token and not secrets.compare_digest(
            _token_in(headers.get(b"authorization", b"")), self._token
        ):
            problem = "the header Authorization must have the token, as: Bearer TOKEN"
            return JSONResponse({"detail": problem}, 401, {"WWW-Authenticate": 'Basic realm="dpmf"'})
        # A page on the web could reach a server on the loopback address, through a name that points there.
        if not self._token and not _is_local(headers.get(b"host", b"localhost")):
            problem = "the header Host must name the loopback address, unless the server has a token"
            return JSONResponse({"detail": problem}, 403)
        if int(headers.get(b"content-length", 0)) > MOST_BYTES:
            return JSONResponse({"detail": _TOO_LARGE}, 413)
        return None


def _token_in(authorization: bytes) -> bytes:
    """A browser sends it as the password, under any name."""
    scheme, _, value = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        with suppress(ValueError):
            return base64.b64decode(value).partition(b":")[2]
    return value.strip() if scheme.lower() == b"bearer" else b""


@lru_cache(maxsize=16)
def _is_local(host: bytes) -> bool:
    try:
        name = urlsplit(f"//{host.decode()}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
