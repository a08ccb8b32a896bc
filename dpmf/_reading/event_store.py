"""The SQLite file in which `dpmf serve` keeps events and deletions. docs/serving.md describes its format."""

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmf._reading.database import reporting_failure, snapshot
from dpmf._reading.unpacking import SQLITE_MARK

APPLICATION_ID = int.from_bytes(b"dpmf", "big")
VERSION = 1
_POSITION, _DELETED = "event_store", "deleted_ids"  # in a frame's attrs


class StorePosition(NamedTuple):
    """How far something has read a file of events: the last `seq` of each table."""

    store: str  # the file's own random name
    events: int = 0
    deletions: int = 0


class Event(NamedTuple):
    user: str
    item: str
    rating: float | None
    weight: float | None
    time: float | None
    received: float


class News(NamedTuple):
    """A deletion erases the events before it, so the deletions apply first."""

    deleted: tuple[list[str], list[str]]  # users, and items
    events: list[Event]
    position: StorePosition


def is_event_store(file: object) -> bool:
    if not (isinstance(file, str | Path) and (path := Path(file).expanduser()).is_file()):
        return False
    with path.open("rb") as stream:
        head = stream.read(72)
    return head.startswith(SQLITE_MARK) and head[68:] == APPLICATION_ID.to_bytes(4, "big")


def read_news(connection: sqlite3.Connection, since: StorePosition | None, most: int = -1) -> News:
    """What a position lacks, which is everything if it is of another file. Call it within a transaction."""
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise sqlite3.DatabaseError(f"it has format {version} of events, from a newer dpmf: upgrade dpmf")
    (name,) = connection.execute("SELECT name FROM store").fetchone()
    start = since if since and since.store == name else StorePosition(name)
    deletions = connection.execute(
        "SELECT seq, user, item FROM deletions WHERE seq > ? ORDER BY seq", [start.deletions]
    ).fetchall()
    events = connection.execute(
        f"SELECT seq, {', '.join(Event._fields)} FROM events WHERE seq > ? ORDER BY seq LIMIT ?",
        [start.events, most],
    ).fetchall()
    return News(
        ([user for _, user, _ in deletions if user], [item for _, _, item in deletions if item]),
        [Event(*event[1:]) for event in events if event[1] is not None],
        StorePosition(
            name,
            events[-1][0] if events else start.events,
            deletions[-1][0] if deletions else start.deletions,
        ),
    )


def with_stored_events(frame: pd.DataFrame | None, path: Path, roles: Collection[str]) -> pd.DataFrame:
    """The frame without the deleted ids, and then the events. The events may add any of these `roles`."""
    with reporting_failure(path), closing(snapshot(path)) as connection:
        news = read_news(connection, None)
    events = pd.DataFrame(news.events, columns=list(Event._fields)).astype(
        dict.fromkeys(Event._fields[2:], float)
    )
    counts: dict[Any, Any] = {"rows_read": 0, "missing_ids": 0, "missing_ratings": 0, "repeated_pairs": 0}
    if frame is None:
        frame = _empty_frame(events, roles, path)
    else:
        counts = frame.attrs
    if (
        "weight" in roles
        and {"rating", "weight"}.isdisjoint(frame)
        and (events["weight"].fillna(1) != 1).any()
    ):
        frame = frame.copy(deep=False)
        frame.insert(2, "weight", 1.0)
    is_gone = frame["user"].isin(news.deleted[0]) | frame["item"].isin(news.deleted[1])
    if len(rated := events.loc[events["rating"].notna(), ["user", "item"]]):  # a new rating replaces the old
        events = events.drop(rated.index[rated.duplicated(keep="last")])
        nearby = frame.loc[frame["user"].isin(rated["user"]), ["user", "item"]].astype(object)
        is_gone.loc[nearby.index] |= pd.MultiIndex.from_frame(nearby).isin(
            pd.MultiIndex.from_frame(rated.astype(object))
        )
    joined = pd.DataFrame({str(name): _appended(column[~is_gone], events) for name, column in frame.items()})
    gone = [
        sorted(set(ids) - set(events[role])) for role, ids in zip(("user", "item"), news.deleted, strict=True)
    ]
    joined.attrs = {**counts, "rows_read": counts["rows_read"] + len(news.events)}
    joined.attrs |= {_POSITION: [*news.position], _DELETED: gone}
    return joined


def deleted_in(table: Any) -> tuple[list[str], list[str]]:
    """For rows that `with_stored_events` gave: the users and items that were deleted, and never came back."""
    users, items = table.attrs.get(_DELETED, ([], [])) if isinstance(table, pd.DataFrame) else ([], [])
    return users, items


def position_in(table: Any) -> StorePosition | None:
    """For rows that `with_stored_events` gave."""
    found = table.attrs.get(_POSITION) if isinstance(table, pd.DataFrame) else None
    return StorePosition(*found) if found else None


def _empty_frame(events: pd.DataFrame, roles: Collection[str], path: Path) -> pd.DataFrame:
    if not len(events):
        raise ValueError(f"{path}: there are no events yet; give the original data beside this file")
    numbers = ["rating"] if "rating" in roles and events["rating"].notna().any() else []
    frame = events.iloc[:0][["user", "item", *numbers]]
    return frame.assign(time=pd.Series(dtype="datetime64[us]")) if "time" in roles else frame


def _appended(column: "pd.Series[Any]", events: pd.DataFrame) -> Any:
    new: Any
    if column.name in ("user", "item"):
        new = events[column.name]
    elif column.name != "time":
        new = events["rating"].fillna(events["weight"])
    elif column.dtype.kind == "M":
        new = (
            (events["time"].fillna(events["received"]) * 1e6)
            .round()
            .to_numpy(np.int64)
            .astype("datetime64[us]")
        )
    else:  # the log's times only give an order
        new = events["time"].fillna(column.max())
    if isinstance(column.dtype, pd.CategoricalDtype):
        new = pd.Categorical(pd.Index(new, dtype=column.dtype.categories.dtype))
        return pd.api.types.union_categoricals([column.cat.remove_unused_categories(), new])
    return pd.concat([column, pd.Series(new).astype(column.dtype)], ignore_index=True)
