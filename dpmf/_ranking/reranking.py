"""Lists under rules. Filters and boosts go into the search, and caps and variety choose from its best."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._ranking.rank import Query, Ranking, joined
from dpmf._ranking.rules import Prepared
from dpmf._signals.factors import unit_rows
from dpmf._signals.signal import Matrix

Search = Callable[[Query], Ranking]
Vectors = Callable[[Rows], Matrix]  # the factors of these items

_POOL_PER_PLACE, _LEAST_POOL, _GROWTH = 5, 50, 4
_ENTRIES_AT_ONCE = 1 << 15


def by_rules(search: Search, query: Query, rules: Prepared, vectors: Vectors) -> Ranking:
    """A list that the caps leave short is searched again for more, until it is full or the items run out."""
    query = query._replace(filter=rules.filter, boosts=rules.boosts)
    if not (len(query.askers) and (rules.caps or rules.variety)):
        return search(query)
    parts, waiting = [], np.arange(len(query.askers))
    pool = _first_pool(query.n)
    while len(waiting):
        short = []
        for places in np.array_split(waiting, min(len(waiting), 1 + len(waiting) * pool // _ENTRIES_AT_ONCE)):
            found = search(query.of(places)._replace(n=pool))
            chosen = _choose(found, len(places), query.n, rules, vectors)
            have, want = (
                np.bincount(lists, minlength=len(places)) for lists in (found.lists, found.lists[chosen])
            )
            is_short = (want < query.n) & (have == pool)
            chosen = chosen[~is_short[found.lists[chosen]]]
            parts.append(Ranking(places[found.lists[chosen]], found.targets[chosen], found.scores[chosen]))
            short.append(places[is_short])
        waiting, pool = np.concatenate(short), pool * _GROWTH
    return joined(parts)


def _first_pool(n: int) -> int:
    return max(_LEAST_POOL, _POOL_PER_PLACE * n)


def _choose(found: Ranking, count: int, n: int, rules: Prepared, vectors: Vectors) -> Rows:
    """The entries that fill each list, place by place, within the caps.

    Variety is by maximal marginal relevance (Carbonell and Goldstein 1998). The likeness is an item's largest
    cosine with one already in the list, and its power spares items that are only related.
    """
    lists, lengths = np.arange(count), np.bincount(found.lists, minlength=count)
    if not len(found.lists):
        return lists[:0]
    is_open = np.arange(lengths.max()) < lengths[:, None]
    entries = np.zeros(is_open.shape, np.intp)
    entries[is_open] = np.arange(len(found.lists))
    items, merits = found.targets[entries].astype(np.intp), -np.arange(is_open.shape[1], dtype=np.float64)
    kinds = [(codes[items], np.zeros(codes[items].shape, np.intp), most) for codes, most in rules.caps]
    if rules.variety:
        relevance, likeness = _relevance(found.scores[entries], lengths, n), np.zeros(items.shape, np.float32)
        directions = unit_rows(vectors(items.ravel())).reshape(*items.shape, -1)
    chosen: list[Rows] = []
    while len(chosen) < n and is_open.any():
        if rules.variety:
            merits = (1 - rules.variety) * relevance - rules.variety * 2 * likeness**4  # near twins pay most
        best = np.where(is_open, merits, -np.inf).argmax(axis=1)
        chosen.append(np.where(is_open[lists, best], entries[lists, best], UNKNOWN))
        is_open[lists, best] = False
        for codes, taken, most in kinds:
            taken += (codes[..., None] == codes[lists, best][:, None, None]).any(axis=-1) & (codes != UNKNOWN)
            is_open &= (taken < most).all(axis=-1)
        if rules.variety:
            likeness = np.maximum(likeness, np.einsum("lpk,lk->lp", directions, directions[lists, best]))
    in_order = np.transpose(chosen).ravel()
    return np.asarray(in_order[in_order != UNKNOWN])


def _relevance(scores: NDArray[Any], lengths: Rows, n: int) -> NDArray[np.float64]:
    """0 for a list's best score, and -1 for that at the end of its first pool, so that no unit matters."""
    ends = lengths.clip(1, _first_pool(n)) - 1
    spans = scores[:, 0] - scores[np.arange(len(scores)), ends]
    return np.asarray((scores - scores[:, :1]) / np.where(spans > 0, spans, 1)[:, None])
