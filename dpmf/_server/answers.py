"""Lists as JSON's values. They come from the same search as the library's, without its frames."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dpmf._data.ids import UNKNOWN, GrownIndex, IdIndex
from dpmf._messages import Argument, Message
from dpmf._native import RowLists
from dpmf._ranking import explanations, live
from dpmf._ranking.blend import PURPOSES, Purpose
from dpmf._ranking.catalogue import Catalogue
from dpmf._ranking.queries import ranked, require_times_for, search_for_visitor, visitor_of
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._ranking.reranking import Search
from dpmf._ranking.rule_texts import rules_of_texts
from dpmf._ranking.rules import Rules
from dpmf._reading.event_store import Event
from dpmf._server.events import number_of
from dpmf._server.follower import ALIAS_MARK, Follower
from dpmf._server.requests import MOST_WITH_REASONS, ForItem, ForUser, ForVisitor, ListOptions, refusal
from dpmf._signals.askers import Askers

Record = dict[str, Any]

_RULES_KEPT = 32  # each filter has an index of its own
_REASONS, _MATCHES = 2, 20
_LEAST_REASON = 0.25  # of the strongest
_USUAL = Purpose()
_NO_ID = ALIAS_MARK * 2


class Answers:
    def __init__(self, follower: Follower, catalogue: Catalogue | None) -> None:
        self.follower, self._catalogue = follower, catalogue
        self._names = catalogue.name_columns if catalogue else []
        self._labels: WeakKeyDictionary[IdIndex, list[str | int]] = WeakKeyDictionary()
        self._cells = lru_cache(maxsize=None)(self._column_as_json)
        self._rules = lru_cache(_RULES_KEPT)(lambda text: Rules(catalogue, **json.loads(text)))

    def for_user(self, asked: ForUser) -> Record:
        model, row = self.follower.model, self.follower.row_of(0, asked.user)
        purpose, users = Purpose("next" if asked.next else "later", not asked.exclude_rated), np.array([row])
        if asked.next:
            try:
                require_times_for(model, purpose)
            except ValueError as error:
                raise refusal(("query", "next"), str(error)) from None
        if purpose == _USUAL and not isinstance(model, live.LiveModel):
            scores, rows = model.lists(purpose), users
        else:
            scores, rows = model.few_lists(users, purpose)
        found = self._ranked(partial(rank, scores), Query(rows, asked.n), asked)
        items = self._records(found, asked)
        if asked.reasons:
            self._add_reasons(items, found, None if row == UNKNOWN else model.askers_of(users), purpose)
        return {"items": items, "unknown": [asked.user] * (row == UNKNOWN)}

    def for_visitor(self, asked: ForVisitor) -> Record:
        model, history = self.follower.model, asked.history
        rows = np.array([self.follower.row_of(1, entry.item) for entry in history], np.intp)
        numbers = np.array(
            [number_of(model, entry, ("body", "history", at)) for at, entry in enumerate(history)]
        )
        visitor = visitor_of(model, rows, numbers)
        asker = model.as_visitor(visitor)
        search, user, purpose = search_for_visitor(model, asker, asked.exclude_rated)
        found = self._ranked(search, Query(user, asked.n), asked)
        items = self._records(found, asked)
        if asked.reasons:
            self._add_reasons(items, found, asker if len(visitor) else None, purpose)
        unknown = [entry.item for entry, row in zip(history, rows, strict=True) if row == UNKNOWN]
        return {"items": items, "unknown": unknown}

    def for_item(self, asked: ForItem) -> Record:
        model, row = self.follower.model, self.follower.row_of(1, asked.item)
        search = partial(model.similar_items.nearest, fallback=model.fallback if row == UNKNOWN else None)
        found = self._ranked(search, Query(np.array([row]), asked.n), asked, own=[row])
        return {"items": self._records(found, asked), "unknown": [asked.item] * (row == UNKNOWN)}

    def matching(self, side: int, text: str) -> list[Record]:
        """A few users or items whose id or name has this text."""
        ids = self.follower.model.history.ids[side]
        matches = np.array(
            pd.Index(map(str, self._labels_of(ids))).str.contains(text, case=False, regex=False)
        )
        for name in self._names if side and self._catalogue else ():
            assert self._catalogue is not None
            names = pd.Series(self._catalogue.cells(name, self._catalogue.places(ids))).astype("string")
            matches |= names.str.contains(text, case=False, regex=False, na=False).to_numpy(bool)
        matches[list(self.follower.hidden[side])] = False
        rows, exact = np.flatnonzero(matches), self.follower.row_of(side, text)
        rows = rows[np.argsort(rows != exact, kind="stable")[:_MATCHES]]
        return (
            self._described(rows, self._names)
            if side
            else [{"user": _plain(id_)} for id_ in ids.labels[rows]]
        )

    def warm_up(self) -> None:
        """Builds what requests would, so that the workers share it. It raises for a wrong catalogue."""
        follower, model = self.follower, self.follower.model
        user, item = (str(ids.labels[0]) for ids in model.history.ids)
        for purpose in PURPOSES:
            if purpose.when == "later" or (model.blend and model.history.timeline is not None):
                model.targets(purpose).targets.index(None)
        if self._catalogue:
            self._catalogue.places(model.items)
        self._described(np.zeros(1, np.intp), self._names)
        rank(model.lists(_USUAL), Query(np.zeros(1, np.intp), 1))
        rank(model.lists(_USUAL), Query(np.array([UNKNOWN]), 1))
        model.similar_items.nearest(Query(np.zeros(1, np.intp), 1))
        rating = None if model.ratings is None else model.ratings.limits[1]
        events = [Event(user, item, rating, 1, None, 0), Event(user, _NO_ID, rating, 1, None, 0)]
        with suppress(ValueError):  # from a model that takes no events
            trial = live.with_batch(model, follower.read([*events, events[0]._replace(user=_NO_ID)]))
            trial.few_lists(np.zeros(1, np.intp), _USUAL)
            trial.log.only_items(np.zeros(1, np.intp))

    def _ranked(self, search: Search, query: Query, asked: Any, own: Sequence[int] = ()) -> Ranking:
        if getattr(asked, "reasons", False) and asked.n > MOST_WITH_REASONS:
            raise refusal((_part(asked), "n"), f"with reasons, a list has {MOST_WITH_REASONS} items at most")
        if asked.never or self.follower.hidden[1]:
            rows = {*own, *self.follower.hidden[1], *(self.follower.row_of(1, item) for item in asked.never)}
            query = query._replace(excluded=RowLists.shared(np.fromiter(rows - {UNKNOWN}, np.int32), 1))
        if not (asked.only or asked.at_most or asked.boost or asked.variety):
            return search(query)
        try:
            given = {"only": asked.only, "at_most": asked.at_most, "boost": asked.boost}
            given = given if isinstance(asked, ForVisitor) else rules_of_texts(**given)
            rules = self._rules(json.dumps(given | {"variety": asked.variety}))
        except ValueError as error:
            raise _naming_its_field(error, asked) from None
        return ranked(self.follower.model, search, query, rules)

    def _records(self, found: Ranking, asked: ListOptions) -> list[Record]:
        try:
            records = self._described(found.targets, asked.columns or self._names)
        except ValueError as error:
            raise _naming_its_field(error, asked) from None
        for record, score in zip(records, found.scores.tolist(), strict=True):
            record["score"] = score
        return records

    def _add_reasons(
        self, records: list[Record], found: Ranking, asker: Askers | None, purpose: Purpose
    ) -> None:
        for record, item in zip(records, found.targets.tolist(), strict=True):
            own = np.empty(0, np.intp)
            if asker is not None and len(asker.history):
                parts = explanations.by_own_item(self.follower.model, asker, item, purpose)
                own = parts.index[
                    (parts > max(0, _LEAST_REASON * parts.max())) & ~parts.index.isin(self.follower.hidden[1])
                ].to_numpy()
            record["because"] = self._described(own[:_REASONS], self._names)

    def _described(self, rows: Any, columns: Sequence[str]) -> list[Record]:
        items = self.follower.model.items
        labels = self._labels_of(items)
        records: list[Record] = [{"item": labels[row]} for row in rows.tolist()]
        for name in columns:
            cells = self._cells(name)
            assert self._catalogue is not None
            for record, place in zip(records, self._catalogue.places(items)[rows].tolist(), strict=True):
                record[name] = cells[place]
        return records

    def _labels_of(self, ids: IdIndex) -> list[str | int]:
        if (labels := self._labels.get(ids)) is None:
            if isinstance(ids, GrownIndex):
                labels = self._labels_of(ids.first) + self._labels_of(ids.later)
            else:
                labels = [*map(_plain, ids.labels.tolist())]
            self._labels[ids] = labels
        return labels

    def _column_as_json(self, name: str) -> list[Any]:
        if self._catalogue is None:
            raise ValueError(
                Message(Argument("columns"), " needs a server that was started with a catalogue")
            )
        column: Any = self._catalogue.shown(name)
        return [*json.loads(column.to_json(orient="values", date_format="iso", default_handler=str)), None]


def _plain(id_: Any) -> str | int:
    return id_ if type(id_) is int else str(id_).partition(ALIAS_MARK)[0]


def _part(asked: ListOptions) -> str:
    return "body" if isinstance(asked, ForVisitor) else "query"


def _naming_its_field(error: ValueError, asked: ListOptions) -> Exception:
    fields = [part.name for part in Message.of(error).parts if isinstance(part, Argument)]
    return refusal((_part(asked), *fields[:1]), str(error))
