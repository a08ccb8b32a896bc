"""A model that follows the file of events."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
import pandas as pd

from dpmf._data.id_order import PLAIN_INTEGER
from dpmf._data.ids import UNKNOWN, IdColumn
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._estimators.updating import require_updatable, updated
from dpmf._ranking import live
from dpmf._reading.event_store import Event, News
from dpmf._server.store import EventStore
from dpmf._training.epochs import EpochLoop

logger = logging.getLogger("dpmf")

ALIAS_MARK = "\0"  # no id in a request has it
_EVENTS_AT_ONCE = 5000


class Follower:
    """A worker only ever adds to a live model, whose arrays stay shared. The supervisor `settle`s it.

    Removing an id would copy the arrays. So a worker hides its row, and gives the id an alias from then on.
    """

    def __init__(self, estimator: MatrixFactorization, store: EventStore) -> None:
        self.model, self.store = estimator._state, store
        self.position = self.model.store_position
        self.hidden: tuple[set[int], set[int]] = set(), set()
        self._aliases: tuple[dict[str, str], dict[str, str]] = {}, {}
        self._planner = estimator._planner(EpochLoop(estimator._threads))
        self._stamp = b""

    def __copy__(self) -> Follower:
        twin = object.__new__(Follower)
        vars(twin).update(vars(self), hidden=deepcopy(self.hidden), _aliases=deepcopy(self._aliases))
        return twin

    def row_of(self, side: int, id_: str) -> int:
        """The row of a user (side 0) or an item, or UNKNOWN."""
        ids, id_ = self.model.history.ids[side], self._aliases[side].get(id_, id_)
        row = ids.row_of_plain_id(id_)
        if row is None and PLAIN_INTEGER.fullmatch(id_):
            row = ids.row_of_plain_id(int(id_))
        if row is None and not ids.are_plain:
            row = int(ids.rows(IdColumn.of_list([id_], ids.role))[0]) if ids.knows([id_])[0] else None
        return UNKNOWN if row is None else row

    def catch_up(self, *, surely: bool = False) -> None:
        """Unless `surely`, it only looks for what this server's own workers wrote."""
        if (stamp := self.store.stamp) == self._stamp and not surely:
            return
        while (news := self.store.news(self.position, _EVENTS_AT_ONCE)).position != self.position:
            self._hide(news)
            self._learn(news.events, may_refresh=False)
            self.position = news.position
        self._stamp = stamp

    def settle(self) -> None:
        """Takes in all news as `forget` and `partial_fit` do, which may train the model."""
        news = self.store.news(self.position)
        if news.events and self.position is None:
            logger.info(
                "The model was not trained on this file of events, so it gets all %d.", len(news.events)
            )
        users, items = (
            np.array([row for id_ in deleted if (row := self.row_of(side, id_)) != UNKNOWN], np.intp)
            for side, deleted in enumerate(news.deleted)
        )
        try:
            if len(users) or len(items):
                self.model = live.without(self.model, users, items)
        except ValueError as error:
            logger.warning("The deleted ids are only hidden, since %s.", error)
            self._hide(news)
        self._learn(news.events, may_refresh=not any(self.hidden))
        self.model, self.position = self.model.whole, news.position

    def read(self, events: Sequence[Event]) -> Interactions:
        """Raises ValueError for events that the model cannot take."""
        model, timeline = self.model, self.model.history.timeline
        require_updatable(model)
        users, items, ratings, weights, times, received = zip(*events, strict=True)
        columns: dict[str, object] = {
            role: [aliases.get(id_, id_) for id_ in ids]
            for role, aliases, ids in zip(("user", "item"), self._aliases, (users, items), strict=True)
        }
        if not model.is_implicit:
            columns["rating"] = np.array(ratings, np.float64)
        elif model.history.weights is not None or any(
            weight is not None and weight <= 0 for weight in weights
        ):
            columns["weight"] = [1.0 if weight is None else weight for weight in weights]
        given = np.array(times, np.float64)
        if timeline is not None and timeline.are_dates:
            columns["time"] = (np.where(np.isnan(given), received, given) * 1e6).astype("datetime64[us]")
        elif timeline is not None and not np.isnan(given).all():
            columns["time"] = given
        return self._planner.read_batch(LocalRows(pd.DataFrame(columns), None, model.history.ids), model)

    def _hide(self, news: News) -> None:
        for side, deleted in enumerate(news.deleted):
            for id_ in deleted:
                if (row := self.row_of(side, id_)) != UNKNOWN:
                    self.hidden[side].add(row)
                    self._aliases[side][id_] = f"{id_}{ALIAS_MARK}{row}"

    def _learn(self, events: Sequence[Event], *, may_refresh: bool) -> None:
        """Events that suited an earlier model may not suit this one. They stay in the file."""
        try:
            batch = self.read(events) if events else None
        except ValueError as error:
            usable = self._usable(events)
            logger.warning("The model goes without %d stored events: %s", len(events) - len(usable), error)
            batch = self.read(usable) if usable else None
        if batch is not None and may_refresh:
            self.model = updated(self.model, batch, self._planner.plan_again(self.model))
        elif batch:
            self.model = live.with_batch(self.model, batch)

    def _usable(self, events: Sequence[Event]) -> Sequence[Event]:
        """It halves a part that fails, until the bad events stand alone."""
        events = [event for event in events if self.model.is_implicit or event.rating is not None]
        try:
            require_updatable(self.model)
        except ValueError:
            return []
        try:
            return events if events and self.read(events) else []
        except ValueError:
            half = len(events) // 2
            return [*self._usable(events[:half]), *self._usable(events[half:])] if half else []
