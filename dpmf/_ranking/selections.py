"""The ids that a query names, as rows: those it asks about, its candidates and its exclusions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmf._data.amounts import are_not_zero
from dpmf._data.columns import ColumnError
from dpmf._data.containers import is_collection, is_dask, is_sparse, to_pandas_or_numpy
from dpmf._data.frame_columns import frame_schema, pair_columns
from dpmf._data.id_lists import are_rows, as_ids, has_ids_as_columns, id_series, is_one_tuple
from dpmf._data.id_order import PLAIN_INTEGER
from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, Rows
from dpmf._data.inputs import Pairs, as_pairs
from dpmf._data.tables import as_frame, is_record, named_as
from dpmf._native import RowLists
from dpmf._ranking.frames import ids_at
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_NO_CANDIDATES = "they are left out of the candidates"
_expects_unknown_users = ContextVar("expects_unknown_users", default=False)


class Asked(NamedTuple):
    """The distinct ids of a query, as the caller wrote them, are `labels[places]`."""

    labels: Labels
    places: Rows
    rows: Rows  # in the model, or UNKNOWN

    @classmethod
    def of(cls, index: IdIndex, ids: Any) -> Asked:
        """With `ids` of None, every id of the index is asked about."""
        if ids is None:
            rows = np.arange(len(index))
            return cls(index.labels, rows, rows)
        if (row := index.row_of_plain_id(ids)) is not None:
            (labels, place), rows = index.label_of(row), np.array([row])
            return cls(labels, rows if place == row else np.array([place]), rows)
        distinct = as_ids(ids, index).distinct
        places = np.arange(len(distinct))
        return cls(distinct, places, index.rows(IdColumn(distinct, places)))

    def ids(self, queries: Rows) -> Any:
        return ids_at(self.labels, self.places[queries])

    def known(self, role: str, outcome: str) -> Asked:
        """Leaves out the unknown ids, and warns of them."""
        # Rows that are their own places came from the model's labels, so one user's list needs no check.
        if self.rows is self.places or not (unknown := self.rows == UNKNOWN).any():
            return self
        warn_of_unknown(self.labels.take(self.places[unknown]), role, outcome)
        return Asked(self.labels, self.places[~unknown], self.rows[~unknown])


@contextmanager
def expecting_unknown_users() -> Iterator[None]:
    """Silences the warning of unknown users in this thread alone, which a filter of warnings cannot do."""
    token = _expects_unknown_users.set(True)
    try:
        yield
    finally:
        _expects_unknown_users.reset(token)


def warn_of_unknown_users(asked: Asked) -> None:
    if not _expects_unknown_users.get():
        asked.known("user", "listing the best items overall")


def candidate_rows(index: IdIndex, candidates: Any) -> Rows | None:
    if candidates is None:
        return None
    return np.unique(Asked.of(index, candidates).known(index.role, _NO_CANDIDATES).rows)


def shared_candidates(index: IdIndex, candidates: Any) -> Rows | None:
    """The rows of the candidates, for a method whose lists cannot each have their own."""
    given = to_pandas_or_numpy(candidates)
    advice = "these lists share their candidates: for each one's own, make a call for each"
    if isinstance(given, pd.DataFrame):
        if "similar" in given or (named_as("user", given.columns) and named_as("item", given.columns)):
            raise ValueError(advice)
    elif isinstance(given, Mapping):
        first: Any = next(iter(given.values()), None)
        if is_collection(first) and index.knows(list(first)).any():
            warn(f"this dict's keys are taken for the candidates, as {advice}")
    return candidate_rows(index, given)


def warn_if_keyed_by_items(given: Any, pairs: Pairs, asked: Asked, items: IdIndex) -> None:
    """{item: rating}, [(item, score)] and a catalogue look like pairs of user and item, of no one asked."""
    if isinstance(given, Mapping):
        has_no_names = not any(map(is_collection, given.values()))
    elif isinstance(given, pd.DataFrame):
        has_no_names = not (named_as("user", [*given, *given.index.names]) or named_as("item", given))
    else:
        has_no_names = isinstance(given, list | tuple | set) and not is_record(next(iter(given)))
    keys = pairs.users.distinct.tolist() if has_no_names else []
    if (
        keys
        and items.knows(keys).all()
        and not IdIndex(asked.labels.take(asked.places), "user").knows(keys).any()
    ):
        warn("these are taken for pairs of user and item, and no such user is asked about: pass items alone")


def warn_if_lined_up(given: Any, asked: Asked) -> None:
    """A column of lists may be meant to follow the users of the query, but it goes by its index."""
    if not (isinstance(given, pd.Series) and len(given) == len(asked.rows) and given.index.names == [None]):
        return
    places = list(range(len(given)))
    is_by_place = given.index.tolist() == places != asked.labels.take(asked.places).tolist()
    if is_by_place and not isinstance(given.iloc[0], tuple):
        warn("these lists are taken for those of the users 0, 1 and so on: pass {user: [items]}")


def shared_exclusions(items: IdIndex, exclude: Any, queries: int) -> RowLists | None:
    """An unknown item is in no list anyway, so it gets no warning."""
    if exclude is None:
        return None
    rows = Asked.of(items, exclude).rows
    return RowLists.shared(rows[rows != UNKNOWN], queries)


def own_exclusions(exclude: Any, ids: tuple[IdIndex, IdIndex]) -> Pairs | None:
    """Each user's own items, or None where `exclude`, already converted, has the same for everyone."""
    user_ids, item_ids = ids
    if isinstance(exclude, Mapping):
        if isinstance(next(iter(exclude.values()), None), bool | np.bool_) and item_ids.labels.dtype != bool:
            return None  # a mask of items
        if not named_as("item", exclude) or user_ids.knows(list(exclude)).any():
            return _pairs_of(exclude, item_ids)
        return as_pairs(exclude)
    if isinstance(exclude, pd.Series):
        return _pairs_of_series(exclude, ids)
    if isinstance(exclude, pd.DataFrame):
        if _is_a_catalogue(exclude):
            raise ValueError(
                "cannot tell the users and items in this frame: pass its items alone if they count for "
                "everyone, and else name the columns user and item"
            )
        frame = (
            as_frame(exclude) if exclude.shape[1] > 1 or named_as("user", exclude.index.names) else exclude
        )
        return None if frame.shape[1] < 2 and frame.index.nlevels == 1 else _pairs_of_frame(frame, item_ids)
    if is_sparse(exclude):
        return as_pairs(exclude)
    is_listing = is_collection(exclude) and not isinstance(exclude, np.ndarray)
    if is_listing and not is_one_tuple(exclude, item_ids) and are_rows(exclude, item_ids):
        if isinstance(next(iter(exclude)), list):
            raise ValueError("a list of lists is unclear: pass {user: [items]}, or tuples of (user, item)")
        return own_exclusions(as_frame(exclude), ids)
    return None


def _is_a_catalogue(frame: pd.DataFrame) -> bool:
    """Whether the frame starts with its items, and has no column that is named like users."""
    if frame.shape[1] < 2 or named_as("user", [*frame, *frame.index.names]):
        return False
    if items := named_as("item", frame):
        return items == [0] and frame.index.name is None  # a named index may hold the users
    return bool(named_as("item", [frame.index.name]))


def own_candidates(candidates: Any, ids: tuple[IdIndex, IdIndex], asked: Asked | None = None) -> Pairs | None:
    """As `own_exclusions`, but a dict or frame that is keyed by items, such as prices, stands for them."""
    user_ids, item_ids = ids
    if isinstance(candidates, Mapping):
        keys, values = list(candidates), list(candidates.values())
        named = [user_ids] if asked is None else [user_ids, IdIndex(asked.labels, "user")]
        if not keys:
            return None
        if not any(map(is_collection, values)):
            if asked and named[-1].knows(keys).all() and item_ids.knows(values).all():
                warn("this dict's keys are taken for the items: for each user's own, pass {user: [item]}")
            return None
        if not any(index.knows(keys).any() for index in named) and item_ids.knows(keys).any():
            return None
        if _describes_items(keys, values, item_ids):
            if asked and named[-1].knows(keys).all():
                warn("this dict's keys are taken for the items, since its values hold none")
            return None
    elif isinstance(candidates, pd.DataFrame) and has_ids_as_columns(candidates, item_ids):
        return None
    return own_exclusions(candidates, ids)


def _describes_items(keys: list[Any], values: list[Any], item_ids: IdIndex) -> bool:
    """Whether the items are numbers and the values hold words, so that {7: ["Comedy"]} is not user 7's."""
    lists = (own for own in values if isinstance(own, list | tuple | Set | Mapping) and own)
    are_words = (all(map(_is_word, own)) or (isinstance(own, tuple) and _is_word(own[0])) for own in lists)
    return (
        next(are_words, False)
        and all(are_words)
        and item_ids.are_integers
        and item_ids.knows(keys).any().item()
    )


def _is_word(entry: Any) -> bool:
    return isinstance(entry, str) and not PLAIN_INTEGER.fullmatch(entry)


def lists_by_user(
    pairs: Pairs, asked: Asked, ids: tuple[IdIndex, IdIndex], *, must_be_known: bool
) -> RowLists:
    """The known items that the pairs give to each user who is asked about, be the user known or not."""
    user_ids, item_ids = ids
    everyone, owners = user_ids.extended(pairs.users)
    wanted = asked.rows if everyone is user_ids else everyone.rows(IdColumn(asked.labels, asked.places))
    items = item_ids.rows(pairs.items)
    known = items != UNKNOWN
    if must_be_known and len(missed := np.unique(pairs.items.codes[~known & np.isin(owners, wanted)])):
        warn_of_unknown(pairs.items.distinct.take(missed), "item", _NO_CANDIDATES)
    order = np.flatnonzero(known)[owners[known].argsort(kind="stable")]
    return RowLists.grouped(owners[order], items[order].astype(np.int32), wanted)


def known_pairs(given: Any, ids: tuple[IdIndex, IdIndex]) -> tuple[Rows, Rows]:
    """The users and items of the rows that have a known one of each. A missing id is not known."""
    frame = as_frame(given)
    frame = frame.iloc[:, list(pair_columns(frame))].set_axis(["user", "item"], axis=1).dropna()
    users, items = as_pairs(frame).rows_in(ids)
    known = (users != UNKNOWN) & (items != UNKNOWN)
    return users[known], items[known]


def without_zero_amounts(rows: Any) -> Any:
    """Training rows, perhaps a Dask frame, as ALS takes them. To it any numbers are amounts."""
    if is_dask(rows):
        return rows.map_partitions(without_zero_amounts, meta=rows._meta)
    frame = as_frame(rows)
    try:
        column = frame_schema(frame).column_of("weights") if len(frame) else None
    except ColumnError:  # pairs may come with any other columns
        column = None
    if column is None:
        return rows
    is_event = are_not_zero(frame.iloc[:, column])
    return (rows if isinstance(rows, pd.DataFrame) else frame)[is_event]


def choices_of_new_user(
    ids: tuple[IdIndex, IdIndex], candidates: Any, exclude: Any
) -> tuple[Rows | None, RowLists | None]:
    """The candidates and exclusions of someone with no id. Pairs must all be of one user."""

    def items_of(given: Any) -> Any:
        pairs = own_candidates(given := to_pandas_or_numpy(given), ids)
        if pairs and len(pairs.users.distinct) > 1:
            raise ValueError(f"expected the items of one user, got {len(pairs.users.distinct)} users")
        return pairs.items.distinct if pairs else given

    return candidate_rows(ids[1], items_of(candidates)), shared_exclusions(ids[1], items_of(exclude), 1)


def warn_of_unknown(ids: Labels, role: str, outcome: str) -> None:
    examples = listed([str(id_) for id_ in ids[:3]]) + (f" and {len(ids) - 3:,} more" if len(ids) > 3 else "")
    warn(f"the model does not know {counted(len(ids), role)} ({examples}): {outcome}")


def _pairs_of(items_by_user: Mapping[Any, Any] | pd.Series[Any], item_ids: IdIndex) -> Pairs:
    lists = [
        [] if own is None else own if isinstance(own, list) else id_series(own, item_ids).tolist()
        for _, own in items_by_user.items()
    ]
    users = IdColumn.of_list(list(items_by_user.keys()), "user")
    owners = users.codes.repeat(np.fromiter(map(len, lists), np.intp))
    items = as_ids([item for items in lists for item in items], item_ids)
    return Pairs(IdColumn(users.distinct, owners), items)


def _pairs_of_frame(frame: pd.DataFrame, item_ids: IdIndex) -> Pairs:
    """A row may have a list of items, as `group_by("user").agg("item")` gives in Polars."""
    user, item = pair_columns(frame)
    first = frame.iloc[0, item] if len(frame) else None
    if is_collection(first) and not is_one_tuple(first, item_ids):
        return _pairs_of(frame.iloc[:, item].set_axis(frame.iloc[:, user].tolist()), item_ids)
    return as_pairs(frame)


def _pairs_of_series(series: pd.Series[Any], ids: tuple[IdIndex, IdIndex]) -> Pairs | None:
    item_ids = ids[1]
    first = series.iloc[0] if len(series) else None
    is_by_user = bool(named_as("user", series.index.names))
    if isinstance(first, tuple) and not is_by_user:
        return as_pairs(series) if are_rows(series, item_ids) else None
    if is_collection(first) and not is_one_tuple(first, item_ids):
        return _pairs_of(series, item_ids)  # as `frame.groupby("user")["item"].agg(list)` gives
    if series.index.nlevels > 1 and not named_as("item", [series.name]):
        levels = (series.index.get_level_values(at).unique().tolist() for at in (0, 1))
        has_pairs = (index.knows(level).any() for index, level in zip(ids, levels, strict=True))
        if is_by_user or named_as("item", series.index.names) or all(has_pairs):
            return as_pairs(series)
    if is_by_user and series.index.nunique() > 1:
        warn("the items of this Series count for every user: for each user's own, pass series.reset_index()")
    return None
