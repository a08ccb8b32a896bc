"""Everyone's lists as Parquet, a block of users at a time: what all blocks need, and what only one does."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dpmf._data.ids import IdIndex, row_numbers_as_ids
from dpmf._data.interactions import Interactions
from dpmf._native import RowLists
from dpmf._ranking.blend import Purpose
from dpmf._ranking.lent_rows import lent_search
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Filter, Query, rank
from dpmf._ranking.reranking import Search, by_rules
from dpmf._ranking.rules import Prepared, Rules
from dpmf._ranking.scores import Scores, Side
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.signal import Matrix

_ENTRIES_AT_ONCE = 1 << 19


class Users(NamedTuple):
    """One block's share of the model."""

    ids: pa.Array
    search: Callable[[Any, Interactions], Search]  # from the `scores` of all blocks, and this one's rows


class BlockLists(NamedTuple):
    """What all blocks have in common."""

    scores: Scores | Model  # with no users' rows
    item_ids: pa.Array
    n: int
    rules: Prepared
    vectors: Matrix  # of the items, if the rules ask for variety
    cells: dict[str, pa.Array]  # the catalogue's columns

    @classmethod
    def of(
        cls, model: Model, purpose: Purpose, n: int, rules: Rules | None, lent: str | None
    ) -> tuple[BlockLists, Callable[[slice], Users]]:
        """With what makes a block's share. `lent` names the argument that may have histories, if any does."""
        (user_ids, item_ids), items = map(_for_parquet, model.history.ids), np.arange(len(model.items))
        prepared = rules._prepared(model.items) if rules else Prepared()
        prepared = prepared._replace(filter=prepared.filter and Filter(prepared.filter.passes, {}))
        vectors = model.item_vectors(items if prepared.variety else items[:0])
        cells = rules._cells(model.items, items) if rules else {}
        scores, search_of = _lent(model, purpose, lent == "train") if lent else _own(model.lists(purpose))

        def users(span: slice) -> Users:
            # A slice of an Arrow array would take all of it along.
            return Users(user_ids.take(np.arange(span.start, span.stop)), search_of(span))

        columns = {name: pa.array(pd.Series(own)) for name, own in cells.items()}
        return cls(scores, item_ids, n, prepared, vectors, columns), users

    def schema(self, users: Users) -> pa.Schema:
        return pa.schema(
            {"user": users.ids.type, "item": self.item_ids.type, "score": pa.float64()}
            | ({"rank": pa.int64()} if self.rules.variety else {})
            | {name: cells.type for name, cells in self.cells.items()}
        )

    def tables(
        self, users: Users, rows: Interactions, left_out: Sequence[Interactions], threads: int
    ) -> Iterator[pa.Table]:
        search, count = users.search(self.scores, rows), len(users.ids)
        rules = self.rules._replace(filter=self.rules.filter and self.rules.filter._replace(indexes={}))
        seen = left_out[0] if left_out else rows[:0]
        if left_out[1:]:
            seen = Interactions.of(rows.ids, *np.concatenate([own.sides for own in left_out], axis=1))
        step = max(1, _ENTRIES_AT_ONCE // min(self.n, len(self.item_ids)))
        for start in range(0, count, step):
            asked = np.arange(start, min(start + step, count))
            query = Query(asked, self.n, None, RowLists.grouped(seen.users, seen.items, asked), threads)
            found = by_rules(search, query, rules, self.vectors.__getitem__)
            ids = users.ids.take(asked[found.lists]), self.item_ids.take(found.targets)
            ranks = [found.ranks] if self.rules.variety else []
            cells = (own.take(found.targets) for own in self.cells.values())
            yield pa.table([*ids, found.scores, *ranks, *cells], schema=self.schema(users))


def _own(scores: Scores) -> tuple[Scores | Model, Callable[[slice], Any]]:
    """For scores that the model works out by itself."""

    def search_of(users: slice) -> Any:
        barred = replace(scores.history, timeline=None).of_users_in(users) if scores.history else None
        lack_taste = None if scores.lack_taste is None else scores.lack_taste[users]
        return partial(_own_search, scores.askers[users], barred, lack_taste)

    return replace(scores, askers=scores.askers[:0], history=None, lack_taste=None), search_of


def _own_search(
    side: Side, barred: Interactions | None, lack_taste: Any, common: Scores, _rows: Interactions
) -> Search:
    # The items' side is copied, so that the index built on it is freed with the block's task.
    return partial(
        rank, replace(common, askers=side, targets=common.targets[:], history=barred, lack_taste=lack_taste)
    )


def _lent(
    model: Model, purpose: Purpose, are_histories: bool
) -> tuple[Scores | Model, Callable[[slice], Any]]:
    """For a model from a cluster, which makes a block's scores from its factors and its rows."""
    whole = _factorizations(model)

    def search_of(users: slice) -> Any:
        factors = {name: signal.factors.P[users] for name, signal in whole.items()}
        return partial(_lent_search, users, factors, purpose, are_histories)

    signals: dict[str, Any] = {
        name: replace(own, factors=own.factors.of_users(slice(0))) for name, own in whole.items()
    }
    history = replace(model.history, user_ids=row_numbers_as_ids(model.history.shape)[0])
    return replace(model, history=history, signals={**model.signals, **signals}), search_of


def _lent_search(
    span: slice,
    factors: Mapping[str, Matrix],
    purpose: Purpose,
    are_histories: bool,
    common: Model,
    rows: Interactions,
) -> Search:
    assert common.tallies is not None
    users = np.arange(span.start, span.stop)
    signals: dict[str, Any] = {
        name: replace(signal, factors=replace(signal.factors, P=factors[name]), own_users=users)
        for name, signal in _factorizations(common).items()
    }
    model = replace(common, signals={**common.signals, **signals})
    is_history = rows.user_counts > 0 if are_histories else common.tallies.recognises(rows, users)
    return lent_search(model, rows, users, is_history, purpose, partial(model.blended_scores, None))


def _factorizations(model: Model) -> dict[str, Factorization]:
    return {name: signal for name, signal in model.signals.items() if isinstance(signal, Factorization)}


def _for_parquet(index: IdIndex) -> pa.Array:
    labels = index.labels
    try:
        ids = pa.array(labels)
        pq.write_table(pa.table({"id": ids[:1]}), pa.BufferOutputStream())
        # Arrow would make lists of tuples, and bytes of text that stands among bytes.
        if labels.dtype != object or ids.to_pylist() == labels.tolist():
            return ids
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        pass
    raise ValueError(
        f"a column of Parquet cannot hold these {index.role} ids, such as {labels[0]!r} and {labels[-1]!r}: "
        "train on ids of one plain type, such as integers or text"
    )
