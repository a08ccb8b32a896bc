"""The routes. Lists are quick, so they run on the event loop. A write waits for the disk in a thread."""

import logging
import sqlite3
from importlib.resources import files
from types import SimpleNamespace
from typing import Annotated, Any, Literal

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic_core import to_json

import dpmf
from dpmf._estimators.updating import require_updatable
from dpmf._server.answers import Answers
from dpmf._server.events import checked_events
from dpmf._server.metrics import Metrics
from dpmf._server.requests import ForItem, ForUser, ForVisitor, ItemList, NewEvents, Text

_MOST_PROBLEMS = 20
# The page's own script and style are inline, and it may ask nothing but this server.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; connect-src 'self'; "
    "img-src data:; frame-ancestors 'none'"
)


def make_app(answers: Answers, metrics: Metrics, model_time: float) -> FastAPI:
    follower = answers.follower
    app = FastAPI(title="dpmf", version=dpmf.__version__, redoc_url=None, redirect_slashes=False)
    app.add_exception_handler(RequestValidationError, _bad_request)
    app.add_exception_handler(sqlite3.Error, _store_failure)

    async def recommend(request: Request) -> Response:
        """The best items for a user. One whom the model does not know gets what is popular."""
        follower.catch_up()
        return _json(answers.for_user(ForUser.of(request)))

    # The first answers, without FastAPI's work on arguments, of which it has none. The second describes it.
    app.add_route("/recommend", recommend, ["GET"])
    app.get("/recommend", response_model=ItemList, openapi_extra=ForUser.openapi())(recommend)

    @app.get("/health")
    async def health() -> Response:
        """Needs no token."""
        return _json({"status": "ok", "model_modified": model_time})

    @app.post("/recommend", response_model=ItemList)
    async def recommend_new(asked: ForVisitor) -> Response:
        """The best items for a visitor's session or basket. Nothing is stored."""
        follower.catch_up()
        return _json(answers.for_visitor(asked))

    @app.get("/similar", response_model=ItemList, openapi_extra=ForItem.openapi())
    async def similar(request: Request) -> Response:
        """The items that are most like one."""
        follower.catch_up()
        return _json(answers.for_item(ForItem.of(request)))

    @app.post("/events")
    async def add_events(given: NewEvents) -> dict[str, int]:
        """Stores all of these events or none. They are on the disk, and count, once this answers."""
        try:
            require_updatable(follower.model)
        except ValueError as error:
            raise HTTPException(409, f"this model takes no events: {error}") from None
        stored = await run_in_threadpool(follower.store.append, checked_events(follower, given.events))
        return {"stored": stored, "duplicates": len(given.events) - stored}

    async def delete(role: Literal["user", "item"], id_: str) -> dict[str, str]:
        await run_in_threadpool(follower.store.delete, role, id_)
        return {"deleted": id_}

    @app.delete("/user")
    async def delete_user(user: Text) -> dict[str, str]:
        """Forgets a user, and erases their stored events."""
        return await delete("user", user)

    @app.delete("/item")
    async def delete_item(item: Text) -> dict[str, str]:
        """Forgets an item, and erases its stored events."""
        return await delete("item", item)

    @app.get("/search")
    async def search(
        kind: Literal["user", "item"], text: Annotated[str, Query(max_length=256)] = ""
    ) -> Response:
        """A few users or items whose id or name has a text. It passes over all of them."""
        follower.catch_up()
        return _json({"matches": answers.matching(int(kind == "item"), text)})

    @app.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        """For Prometheus, of all workers together."""
        follower.catch_up()
        gauges = {
            "users": ("Users in the model.", len(follower.model.users) - len(follower.hidden[0])),
            "items": ("Items in the model.", len(follower.model.items) - len(follower.hidden[1])),
            "last_event": (
                "The number of the last stored event.",
                follower.position.events if follower.position else 0,
            ),
            "model_modified_seconds": ("When the model's file was written, in Unix time.", model_time),
        }
        registry: Any = SimpleNamespace(collect=lambda: metrics.families(gauges))
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        text = files(__package__).joinpath("page.html").read_bytes()
        return HTMLResponse(text, headers={"Content-Security-Policy": _PAGE_POLICY})

    return app


def _json(content: object, status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")


async def _bad_request(request: Request, error: Any) -> Response:
    """FastAPI's own answer would repeat the input, which may be large, or no valid JSON."""
    problems = [
        {
            "loc": [
                part.encode(errors="replace").decode() if isinstance(part, str) else part
                for part in problem["loc"]
            ],
            "msg": problem["msg"].encode(errors="replace").decode(),
            "type": problem["type"],
        }
        for problem in error.errors()[:_MOST_PROBLEMS]
    ]
    if isinstance(error.body, bytes):
        problems[0]["msg"] = "the body must be JSON, with the header Content-Type: application/json"
    return _json({"detail": problems}, 422)


async def _store_failure(request: Request, error: Exception) -> Response:
    logging.getLogger("dpmf").error("The file of events failed: %s", error)
    return _json({"detail": f"the file of events failed, so nothing was stored: {error}"}, 503)
