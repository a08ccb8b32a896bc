"""The best users for each item. A sparse term can only be summed by user, so a blend takes them in blocks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dpmf._data.ids import Rows
from dpmf._messages import Keyword, Message
from dpmf._native import RowLists, SparseRows, bonuses
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._ranking.scores import Scores
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_FEWEST_PAIRS, _PAIRS_AT_ONCE = 1 << 22, 1 << 25  # in a block
_USERS_PER_PLACE = 32  # so that merging the blocks' lists costs little
# A bot has over this share of all items, and so many times the median user's. The product of the two must
# pass a limit too: a quarter of the items at 10 times the median, or 5% at 50 times.
_BOTS_SHARE, _BOTS_FACTOR, _BOTS_PRODUCT = 0.05, 10, 2.5


def audience(model: Model, scores: Scores) -> Rows | None:
    """The users whose scores tell what they like, or None for all."""
    is_left_out = scores.lack_taste
    if model.implicit_model:
        counts = model.statistics.pair_counts[0]
        usual = np.median(counts[counts > 0]) if counts.any() else np.inf
        shares, factors = counts / len(model.items), counts / usual
        if (
            is_bot := (shares > _BOTS_SHARE) & (factors > _BOTS_FACTOR) & (shares * factors > _BOTS_PRODUCT)
        ).any():
            bots = [*map(str, model.users.labels[is_bot])]
            finding = f"left out {counted(len(bots), 'user')} ({listed(bots, 3)}) "
            cause = "with so much of the catalogue that they would top most lists, as bots do; "
            warn(Message(finding, cause, Keyword("candidates"), " can name them"))
            is_left_out = is_bot if is_left_out is None else is_bot | is_left_out
    return None if is_left_out is None else np.flatnonzero(~is_left_out)


def rank_users(scores: Scores, query: Query) -> Ranking:
    """The query's askers are items. Its candidates are users, and the same for all."""
    if scores.links is None:
        return rank(scores.transposed, query)
    assert not isinstance(query.candidates, RowLists)
    users = np.arange(len(scores.askers.rows)) if query.candidates is None else query.candidates
    best = Ranking(users[:0], users[:0], np.empty(0))
    pairs = min(max(_FEWEST_PAIRS, _USERS_PER_PLACE * query.n * len(query.askers)), _PAIRS_AT_ONCE)
    step = max(1, pairs // max(1, len(query.askers)))
    for start in range(0, len(users) if len(query.askers) else 0, step):
        best = _merged(best, _rank_block(scores, query, users[start : start + step]), query.n)
    return best


def _rank_block(scores: Scores, query: Query, users: Rows) -> Ranking:
    items, count = scores.targets[query.askers], len(query.askers)
    links: list[tuple[None, str, int]] = []
    if terms := replace(scores, askers=scores.askers[users]).blend:
        sums = bonuses(terms, RowLists.shared(query.askers, len(users)), query.threads)
        entries = np.flatnonzero(sums)
        owners, places = np.divmod(entries, count)
        # A sparse matrix has no negative values, so those go into a second term that is subtracted.
        for sign in (1, -1):
            own = np.flatnonzero(sign * sums[entries] > 0)
            by_user = SparseRows.of(
                np.bincount(owners[own], minlength=len(users)), places[own], sign * sums[entries[own]], count
            )
            by_item = by_user.transposed()
            items.sources = [
                *items.sources,
                SparseRows.of(
                    by_item.lengths, users[by_item.columns], by_item.values, len(scores.askers.rows)
                ),
            ]
            links.append((None, "linear", sign))
    turned = Scores(items, scores.askers, links=links)
    return rank(turned, query._replace(askers=np.arange(count), candidates=users))


def _merged(first: Ranking, second: Ranking, n: int) -> Ranking:
    columns: list[Any] = [np.concatenate(pair) for pair in zip(first, second, strict=True)]
    lists, users, values = columns
    order = np.lexsort((users, -values, lists))
    ordered = lists[order]
    kept = order[np.arange(len(order)) - ordered.searchsorted(ordered) < n]
    return Ranking(lists[kept], users[kept], values[kept])
