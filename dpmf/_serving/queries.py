"""Predictions and lists in the caller's ids."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import to_pandas_or_numpy
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._data.inputs import Pairs
from dpmf._data.interactions import Interactions
from dpmf._data.one_user import as_one_users_ratings
from dpmf._native import RowLists
from dpmf._serving import missing_rows
from dpmf._serving.fitted import Fitted
from dpmf._serving.frames import frame_of, ids_at
from dpmf._serving.selections import (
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
from dpmf._serving.top_n import Best
from dpmf._settings.warning import warn
from dpmf._wording import quoted


def predict(fitted: Fitted, pairs: Pairs) -> NDArray[np.float64]:
    users, items = fitted.users.rows(pairs.users), fitted.items.rows(pairs.items)
    if len(users) and np.all(users == UNKNOWN) and np.all(items == UNKNOWN):
        warn(
            "the model knows none of these users and items, so every prediction is the same: "
            "check the ids, and that users come before items"
        )
    return fitted.predictor.predict(users, items)


def spread(fitted: Fitted, pairs: Pairs) -> NDArray[np.float64]:
    """The standard deviation of each pair's rating around its prediction."""
    variances = fitted.scorer.factors.variances
    if variances is None:
        advice = "this one learned from events" if fitted.is_implicit else 'train with solver="gibbs"'
        raise ValueError(f"only a model of ratings from the solver gibbs knows their spread: {advice}")
    users, items = fitted.users.rows(pairs.users), fitted.items.rows(pairs.items)
    of_users, of_items = fitted.uncertainties
    return np.sqrt(variances.noise + of_users.of_rows(users) + of_items.of_rows(items))


def recommend(
    fitted: Fitted,
    users: Any,
    n: int,
    candidates: Any,
    exclude: Any,
    exclude_rated: bool,
    threads: int | None,
) -> pd.DataFrame:
    ids = fitted.interactions.ids
    is_plain = candidates is None and exclude is None and exclude_rated and fitted.tallies is None
    if is_plain and (row := ids[0].row_of_plain_id(users)) is not None:
        columns, scores = fitted.single_lists.top_n(fitted.ranker.item_index(threads), row, n)
        user, items = ids_at(ids[0].labels, np.full(len(columns), row)), ids_at(ids[1].labels, columns)
        return frame_of(user=user, item=items, score=fitted.ranker.clipped(scores))

    candidates, exclude = to_pandas_or_numpy(candidates), to_pandas_or_numpy(exclude)
    asked = None if users is None else Asked.of(fitted.users, users)
    among: Rows | RowLists | None = None
    pairs = None
    if candidates is not None and (pairs := own_candidates(candidates, ids, asked)):
        asked = asked or Asked.of(fitted.users, pairs.users.distinct)
        warn_if_keyed_by_items(candidates, pairs, asked, fitted.items)
        warn_if_lined_up(candidates, asked)
        among = lists_by_user(pairs, asked, ids, must_be_known=True)
    else:
        asked = asked or Asked.of(fitted.users, None)
        among = candidate_rows(fitted.items, candidates)
    warn_of_unknown_users(asked)
    are_chosen = pairs is not None or (len(asked.rows) == 1 and not (candidates is None and exclude is None))
    if exclude is not None and (pairs := own_exclusions(exclude, ids)):
        warn_if_keyed_by_items(exclude, pairs, asked, fitted.items)
        warn_if_lined_up(exclude, asked)
        excluded: RowLists | None = lists_by_user(pairs, asked, ids, must_be_known=False)
    else:
        excluded = shared_exclusions(fitted.items, exclude, len(asked.rows))
    if exclude_rated and not are_chosen and pairs is None and _lacks_rows_of(fitted, 0, asked):
        warn(missing_rows.lacking("the lists may have items that a user has seen", missing_rows.FOR_ITEMS))

    ranker, rated = fitted.ranker, fitted.interactions if exclude_rated else None
    best = ranker.recommend(asked.rows, n, among, rated, excluded=excluded, threads=threads)
    items = ids_at(fitted.items.labels, best.columns)
    return frame_of(user=asked.ids(best.queries), item=items, score=ranker.clipped(best.scores))


def _lacks_rows_of(fitted: Fitted, side: int, asked: Asked) -> bool:
    """Whether some of these had interactions, which the model cannot leave out."""
    if fitted.tallies is None:
        return False
    return bool(fitted.counted.counts[side][asked.rows[asked.rows != UNKNOWN]].any())


def recommend_new(
    fitted: Fitted, ratings: Any, n: int, candidates: Any, exclude: Any, threads: int | None
) -> pd.DataFrame:
    own = _of_new_user(fitted, ratings)
    scorer = fitted.ranker_for(own)
    user = np.array([0 if len(own) else UNKNOWN])
    among, excluded = choices_of_new_user(fitted.interactions.ids, candidates, exclude)
    best = scorer.recommend(user, n, among, own, excluded=excluded, threads=threads)
    return frame_of(item=ids_at(fitted.items.labels, best.columns), score=scorer.clipped(best.scores))


def _of_new_user(fitted: Fitted, ratings: Any) -> Interactions:
    takes_weights = fitted.settings.is_als and fitted.feedback in (None, "counts")
    column, values = as_one_users_ratings(ratings, fitted.counted, are_weights=fitted.settings.is_als)
    if len(column) and not takes_weights:
        if values is None and not fitted.is_implicit:
            raise ValueError("this model learned from ratings, so give them too: {item: rating, ...}")
        fitted.settings.loss.check(values)
    rows = fitted.items.rows(column)
    known = rows != UNKNOWN
    if not known.all():
        unknown = column.distinct.take(np.unique(column.codes[~known]))
        warn_of_unknown(unknown, "item", "they are left out")
    pairs = (IdIndex(pd.RangeIndex(1), "user"), fitted.items), np.zeros(known.sum(), np.intp), rows[known]
    if not fitted.is_implicit:
        return Interactions.of(*pairs, np.empty(0) if values is None else values[known])
    weights = values[known].astype(np.float32) if takes_weights and values is not None else None
    return Interactions.of(*pairs, weights=weights, are_amounts=fitted.feedback is not None)


def recommend_users(
    fitted: Fitted, items: Any, n: int, candidates: Any, exclude_rated: bool, threads: int | None
) -> pd.DataFrame:
    asked = Asked.of(fitted.items, items).known("item", "they get no list")
    are_chosen = len(asked.rows) == 1 and candidates is not None
    if exclude_rated and not are_chosen and _lacks_rows_of(fitted, 1, asked):
        warn(missing_rows.lacking("the lists may have users who have seen the item", missing_rows.FOR_USERS))
    can_exclude = exclude_rated and fitted.tallies is None
    excluded = fitted.neighbours.users_by_item.of(asked.rows) if can_exclude else None
    ranker, among = fitted.ranker, shared_candidates(fitted.users, candidates)
    best = ranker.recommend_users(asked.rows, n, among, excluded=excluded, threads=threads)
    users = ids_at(fitted.users.labels, best.columns)
    return frame_of(item=asked.ids(best.queries), user=users, score=ranker.clipped(best.scores))


def similar_items(fitted: Fitted, items: Any, n: int, candidates: Any, threads: int | None) -> pd.DataFrame:
    asked = Asked.of(fitted.items, items)
    known = asked.known("item", "listing the best items overall")
    among = shared_candidates(fitted.items, candidates)
    best = fitted.neighbours.among_items.nearest(known.rows, n, among, threads)
    if len(unknown := np.flatnonzero(asked.rows == UNKNOWN)):
        overall = fitted.ranker.recommend(asked.rows[unknown], n, among, None, threads=threads)
        overall = overall._replace(scores=np.zeros_like(overall.scores))
        best = Best.merged((np.flatnonzero(asked.rows != UNKNOWN), best), (unknown, overall))
    similar = ids_at(fitted.items.labels, best.columns)
    return frame_of(item=asked.ids(best.queries), similar=similar, score=best.scores)


def similar_users(fitted: Fitted, users: Any, n: int, candidates: Any, threads: int | None) -> pd.DataFrame:
    asked = Asked.of(fitted.users, users).known("user", "they get no list")
    among = shared_candidates(fitted.users, candidates)
    best = fitted.neighbours.among_users.nearest(asked.rows, n, among, threads)
    similar = ids_at(fitted.users.labels, best.columns)
    return frame_of(user=asked.ids(best.queries), similar=similar, score=best.scores)


def explain(fitted: Fitted, user: Any, item: Any, n: int) -> pd.DataFrame:
    if fitted.tallies:
        raise ValueError(missing_rows.lacking("it cannot explain a score", missing_rows.FOR_EXPLAINING))
    if not len(fitted.interactions):
        raise ValueError(
            "an explanation needs the ratings that the model was trained on: pass them to dpmf.import_libmf"
        )
    user_row, item_row = _one_known_row(fitted.users, user), _one_known_row(fitted.items, item)
    picker = fitted.picker
    items, shares = picker.evidence_of(user_row).contributions(picker.scorer.factors.Q, item_row)
    if fitted.blend:
        chance = fitted.ranker.like
        shares *= (1 - fitted.blend.popularity) * (chance.of_pair(user_row, item_row) if chance else 1)
    return frame_of(item=ids_at(fitted.items.labels, items[:n]), contribution=shares[:n])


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
