"""Predictions and lists in the caller's ids."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import is_sparse, to_pandas_or_numpy
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._data.inputs import Pairs
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.log import Log
from dpmf._data.one_user import as_one_users_ratings
from dpmf._data.remarks import warn_if_off_the_scale, warn_of_repeats
from dpmf._data.timeline import Timeline, Times
from dpmf._messages import Advice, Keyword, Message
from dpmf._native import RowLists, SparseRows, positions_in
from dpmf._ranking import explanations
from dpmf._ranking.blend import Purpose
from dpmf._ranking.by_item import audience, rank_users
from dpmf._ranking.frames import frame_of, ids_at
from dpmf._ranking.lent_rows import check_times, lent_history, lent_search
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Candidates, Query, Ranking, rank
from dpmf._ranking.reranking import Search, by_rules
from dpmf._ranking.rules import Rules
from dpmf._ranking.selections import (
    Asked,
    candidate_rows,
    choices_of_new_user,
    lists_by_user,
    own_candidates,
    own_exclusions,
    shared_candidates,
    shared_exclusions,
    warn_if_keyed_by_items,
    warn_if_lined_up,
    warn_of_unknown,
    warn_of_unknown_users,
)
from dpmf._reading.frame_times import as_times, time_column
from dpmf._reading.histories import read_history
from dpmf._settings.warning import warn
from dpmf._signals.askers import Askers
from dpmf._wording import quoted


class Choice(NamedTuple):
    """What the lists of items have in common."""

    n: int
    candidates: Any
    exclude: Any
    rules: Rules | None
    threads: int | None
    train: Any = None  # the training rows, for a model from a cluster


def predict(model: Model, pairs: Pairs) -> NDArray[np.float64]:
    users, items = pairs.rows_in(model.history.ids)
    if len(users) and np.all(users == UNKNOWN) and np.all(items == UNKNOWN):
        warn(
            "the model knows none of these users and items, so every prediction is the same: "
            "check the ids, and that users come before items"
        )
    return model.predict(users, items)


def predict_std(model: Model, pairs: Pairs) -> NDArray[np.float64]:
    fact = "only a model of ratings from the solver gibbs gives standard deviations: "
    if model.ratings is None:
        raise ValueError(fact + "this one learned from events")
    if model.ratings.factors.variances is None:
        raise ValueError(Message(fact, "train with ", Keyword("solver", "gibbs")))
    return model.ratings.std(*pairs.rows_in(model.history.ids))


def recommend(model: Model, users: Any, choice: Choice, purpose: Purpose) -> Listing:
    n, candidates, exclude, rules, threads, train = choice
    require_times_for(model, purpose, may_be_lent=True)
    if candidates is not None or exclude is not None:
        candidates, exclude = to_pandas_or_numpy(candidates), to_pandas_or_numpy(exclude)
    asked = None if users is None else Asked.of(model.users, users)
    asked, among, has_own_candidates = _candidates_by_user(model, asked, candidates)
    warn_of_unknown_users(asked)
    excluded, has_own_exclusions = _exclusions_by_user(model, asked, exclude)
    known = np.unique(asked.rows[asked.rows != UNKNOWN]) if model.tallies else asked.rows[:0]
    if lent := _lent(model, asked, known, train, exclude, excluded if has_own_exclusions else None):
        check_times(model, purpose, has_times=lent[0].timeline is not None)
        search = lent_search(model, lent[0], known, lent[1], purpose, model.scores_for)
        rows = np.where(asked.rows == UNKNOWN, UNKNOWN, known.searchsorted(asked.rows))
    else:
        require_times_for(model, purpose, may_be_lent=not len(known))
        if not purpose.has_repeats and _lacks_rows_of(model, 0, asked):
            is_narrowed = len(asked.rows) == 1 and not (candidates is None and exclude is None)
            if not (has_own_candidates or has_own_exclusions or is_narrowed):
                warn(lacking("the lists may have items that a user has seen", Advice.EXCLUDE_ITEMS))
        scores, rows = model.lists_of(asked.rows, purpose)
        search = partial(rank, scores)
    query = Query(rows, n, among, excluded, threads)
    return Listing(model, search, query, ("user", asked), ("item", model.items), rules)


def _lent(
    model: Model, asked: Asked, known: Rows, train: Any, exclude: Any, excluded: RowLists | None
) -> tuple[Interactions, NDArray[np.bool_]] | None:
    """For a model from a cluster: the rows of the `known` users, and for whom they are the history.

    Programs that know of no `train` give it the training rows to exclude, so those serve too.
    """
    if not (model.tallies and len(known)):
        return None
    if train is not None:
        own = Log.of(lent_history(model, train, known)).only_users(known)
        return own, own.user_counts > 0
    if excluded is None or not model.blend:
        return None
    lengths = (excluded.ends - excluded.begins) * (asked.rows != UNKNOWN)
    pairs = asked.rows.repeat(lengths), excluded.rows[positions_in(excluded.begins, lengths)]
    own = Log.of(Interactions.of(model.history.ids, *pairs)).only_users(known)
    if not (is_history := model.tallies.recognises(own, known)).any():
        return None
    if isinstance(exclude, pd.DataFrame) or is_sparse(exclude):
        own = Log.of(read_history(exclude, model.history, model.decided_feedback)).only_users(known)
    return own, is_history


def recommend_again(model: Model, users: Any, choice: Choice) -> Listing:
    n, candidates, exclude, rules, threads, _ = choice
    _require_history(model, "it cannot tell what a user has had", "recommend_again")
    candidates, exclude = to_pandas_or_numpy(candidates), to_pandas_or_numpy(exclude)
    asked = None if users is None else Asked.of(model.users, users)
    asked, among, _ = _candidates_by_user(model, asked, candidates)
    asked.known("user", "they get no list")
    distinct, places = np.unique(asked.rows, return_inverse=True)
    had = model.log.only_users(distinct).picked[places]
    is_kept = (asked.rows != UNKNOWN)[had.owners]
    if isinstance(among, RowLists):
        offered = SparseRows.of(np.array([len(among.rows)]), among.rows, None, had.width).between(
            among.begins, among.ends - among.begins
        )
        is_kept &= np.isin(pair_keys(had.owners, had.columns), pair_keys(offered.owners, offered.columns))
    elif among is not None:
        is_kept &= np.isin(had.columns, among)
    own = RowLists.grouped(had.owners[is_kept], had.columns[is_kept], np.arange(len(had)))
    scores, rows = model.lists_of(asked.rows, Purpose(has_repeats=True))
    query = Query(rows, n, own, _exclusions_by_user(model, asked, exclude)[0], threads)
    return Listing(model, partial(rank, scores), query, ("user", asked), ("item", model.items), rules)


def ranked(model: Model, search: Search, query: Query, rules: Rules | None) -> Ranking:
    return (
        search(query)
        if rules is None
        else by_rules(search, query, rules._prepared(model.items), model.item_vectors)
    )


def require_times_for(model: Model, purpose: Purpose, *, may_be_lent: bool = False) -> None:
    if purpose.when == "next" and not (model.blend and model.history.timeline is not None):
        raise ValueError(
            "this model did not learn from times, so it knows no order of events: "
            "that takes a Recommender with more signals than the factors, and a column named like 'time'"
        )
    if purpose.when == "next" and model.tallies and not may_be_lent:
        raise ValueError(lacking("it does not know a user's latest events", Advice.LEND_ROWS))


def _require_history(model: Model, outcome: str, needy: str, advice: Advice | str = "") -> None:
    if model.tallies:
        raise ValueError(lacking(outcome, advice or "pass their items as the candidates of recommend"))
    if not len(model.history):
        raise ValueError(
            f"{needy} needs the ratings that the model was trained on: pass them to dpmf.import_libmf"
        )


def _candidates_by_user(model: Model, asked: Asked | None, given: Any) -> tuple[Asked, Candidates, bool]:
    """Who is asked about, their candidates, and whether each has their own."""
    if given is not None and (pairs := own_candidates(given, model.history.ids, asked)):
        asked = asked or Asked.of(model.users, pairs.users.distinct)
        return asked, _own_lists(model, asked, given, pairs, must_be_known=True), True
    return asked or Asked.of(model.users, None), candidate_rows(model.items, given), False


def _exclusions_by_user(model: Model, asked: Asked, given: Any) -> tuple[RowLists | None, bool]:
    if given is not None and (pairs := own_exclusions(given, model.history.ids)):
        return _own_lists(model, asked, given, pairs, must_be_known=False), True
    return shared_exclusions(model.items, given, len(asked.rows)), False


def _own_lists(model: Model, asked: Asked, given: Any, pairs: Pairs, *, must_be_known: bool) -> RowLists:
    warn_if_keyed_by_items(given, pairs, asked, model.items)
    warn_if_lined_up(given, asked)
    return lists_by_user(pairs, asked, model.history.ids, must_be_known=must_be_known)


def _lacks_rows_of(model: Model, side: int, asked: Asked) -> bool:
    """Whether any asked id had interactions on a cluster, which the model cannot leave out."""
    return bool(model.tallies and model.statistics.counts[side][asked.rows[asked.rows != UNKNOWN]].any())


def recommend_new(model: Model, ratings: Any, choice: Choice, exclude_rated: bool) -> pd.DataFrame:
    n, candidates, exclude, rules, threads, _ = choice
    visitor = _as_visitor(model, ratings)
    among, excluded = choices_of_new_user(model.history.ids, candidates, exclude)
    search, user, _ = search_for_visitor(model, model.as_visitor(visitor), exclude_rated)
    found = ranked(model, search, Query(user, n, among, excluded, threads), rules)
    lists = frame_of(item=ids_at(model.items.labels, found.targets), score=found.scores)
    return _with_cells(lists, model.items, found, rules)


def search_for_visitor(model: Model, asker: Askers, exclude_rated: bool) -> tuple[Search, Rows, Purpose]:
    """Also gives the row to ask for. A visitor with no known item is an unknown user."""
    purpose = Purpose("later" if asker.history.timeline is None else "next", not exclude_rated)
    row = 0 if len(asker.history) else UNKNOWN
    return partial(rank, model.scores_for(asker, purpose)), np.array([row]), purpose


def _as_visitor(model: Model, ratings: Any) -> Interactions:
    settings = model.primary.settings
    if model.history.timeline is not None:
        ratings = _oldest_first(ratings)
    column, values = as_one_users_ratings(ratings, model.statistics, are_weights=settings.is_als)
    if len(column) and not _takes_weights(model):
        if values is None and not model.is_implicit:
            raise ValueError("this model learned from ratings, so give them too: {item: rating, ...}")
        settings.loss.check(values)
        if values is not None:
            warn_if_off_the_scale(values, model.scale)
        if not model.is_implicit and len(column) > len(column.distinct):
            warn_of_repeats(len(column) - len(column.distinct))
    rows = model.items.rows(column)
    if (is_unknown := rows == UNKNOWN).any():
        warn_of_unknown(
            column.distinct.take(np.unique(column.codes[is_unknown])), "item", "they are left out"
        )
    order = rows.argsort() if isinstance(ratings, Set) else slice(None)  # a set's own order is chance
    return visitor_of(model, rows[order], None if values is None else values[order])


def _takes_weights(model: Model) -> bool:
    return model.primary.settings.is_als and model.feedback in (None, "counts")


def visitor_of(model: Model, rows: Rows, values: NDArray[Any] | None) -> Interactions:
    """The history of one user, who is row 0. The items are oldest first, and an UNKNOWN one is left out."""
    known = rows != UNKNOWN
    pairs = (IdIndex(pd.RangeIndex(1), "user"), model.items), np.zeros(known.sum(), np.intp), rows[known]
    if not model.is_implicit:
        visitor = Interactions.of(*pairs, np.empty(0) if values is None else values[known])
    else:
        weights = values[known].astype(np.float32) if _takes_weights(model) and values is not None else None
        visitor = Interactions.of_kind("weights", *pairs, weights)
        visitor = replace(visitor, are_amounts=model.feedback is not None)
        known = known if weights is None or values is None else known & (values > 0)
    if (log := model.history.timeline) is None:
        return visitor
    now = Times(np.full(known.sum(), log.now), log.are_dates)
    return replace(visitor, timeline=Timeline.of(np.zeros_like(rows[known]), rows[known], now))


def _oldest_first(given: Any) -> Any:
    frame = to_pandas_or_numpy(given)
    try:
        if not isinstance(frame, pd.DataFrame) or (column := time_column(frame)) is None:
            return given
        order = np.argsort(as_times(column).values, kind="stable")
    except ValueError as error:
        warn(Message("these rows are taken in their own order, since ", Message.of(error)))
        return given
    return frame.iloc[order].drop(columns=[column.name])


def recommend_users(
    model: Model, items: Any, n: int, candidates: Any, exclude_rated: bool, threads: int | None
) -> Listing:
    asked = Asked.of(model.items, items).known("item", "they get no list")
    is_narrowed = len(asked.rows) == 1 and candidates is not None
    if exclude_rated and not is_narrowed and _lacks_rows_of(model, 1, asked):
        warn(lacking("the lists may have users who have seen the item", Advice.EXCLUDE_USERS))
    excluded = model.users_by_item.of(asked.rows) if exclude_rated else None
    scores = model.lists(Purpose(has_repeats=not exclude_rated))
    among = audience(model, scores) if candidates is None else shared_candidates(model.users, candidates)
    query = Query(asked.rows, n, among, excluded, threads=threads)
    if not exclude_rated and scores.history is not None:  # those who sent the item back
        order = np.argsort(scores.history.items, kind="stable")
        query = query._replace(
            excluded=RowLists.grouped(scores.history.items[order], scores.history.users[order], asked.rows)
        )
    return Listing(model, partial(rank_users, scores), query, ("item", asked), ("user", model.users))


def similar_items(model: Model, items: Any, choice: Choice) -> Listing:
    n, candidates, _, rules, threads, _ = choice
    asked = Asked.of(model.items, items)
    has_unknown = asked.known("item", "listing the best items overall") is not asked
    query = Query(asked.rows, n, shared_candidates(model.items, candidates), threads=threads)
    search = partial(model.similar_items.nearest, fallback=model.fallback if has_unknown else None)
    return Listing(model, search, query, ("item", asked), ("similar", model.items), rules)


def similar_users(model: Model, users: Any, n: int, candidates: Any, threads: int | None) -> Listing:
    asked = Asked.of(model.users, users).known("user", "they get no list")
    query = Query(asked.rows, n, shared_candidates(model.users, candidates), threads=threads)
    return Listing(model, model.similar_users.nearest, query, ("user", asked), ("similar", model.users))


class Listing(NamedTuple):
    """Lists that have been checked and warned of, but not yet made. Each side has the name of its column."""

    model: Model
    search: Search
    query: Query
    askers: tuple[str, Asked]
    targets: tuple[str, IdIndex]
    rules: Rules | None = None

    def frame(self, places: Rows | None = None) -> pd.DataFrame:
        """All the lists, or those at these places in the query."""
        model, search, query, askers, targets, rules = self
        found = ranked(model, search, query if places is None else query.of(places), rules)
        lists = found.lists if places is None else places[found.lists]
        ids = {askers[0]: askers[1].ids(lists), targets[0]: ids_at(targets[1].labels, found.targets)}
        return _with_cells(frame_of(**ids, score=found.scores), targets[1], found, rules)


def _with_cells(lists: pd.DataFrame, items: IdIndex, found: Ranking, rules: Rules | None) -> pd.DataFrame:
    if rules and rules._variety:
        lists["rank"] = found.ranks
    for name, cells in rules._cells(items, found.targets).items() if rules else ():
        lists[name] = cells
    return lists


def explain(model: Model, user: Any, item: Any, n: int, by: str, purpose: Purpose) -> pd.DataFrame:
    _require_history(model, "it cannot explain a score", "an explanation", Advice.USE_SIMILAR)
    require_times_for(model, purpose)
    pair = model.askers_of(np.array([_one_known_row(model.users, user)])), _one_known_row(model.items, item)
    purpose = purpose._replace(has_repeats=pair[1] in pair[0].history.picked.columns)
    if by == "signal":
        parts = explanations.by_signal(model, *pair, purpose)[:n]
        return pd.DataFrame({"signal": parts.index, "contribution": parts.to_numpy()})
    parts = explanations.by_own_item(model, *pair, purpose).iloc[:n]
    return frame_of(
        item=ids_at(model.items.labels, parts.index.to_numpy()), contribution=parts.to_numpy(copy=True)
    )


def _one_known_row(index: IdIndex, id_: Any) -> int:
    asked = Asked.of(index, [] if id_ is None else id_)
    if len(asked.rows) != 1:
        raise ValueError(f"an explanation is for one {index.role}, got {len(asked.rows)}")
    if asked.rows[0] == UNKNOWN:
        raise ValueError(
            f"the model does not know the {index.role} {quoted(str(asked.labels[0]))}, "
            "so no rating explains the score"
        )
    return int(asked.rows[0])
