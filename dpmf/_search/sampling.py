"""On very large data, the users on whom a blend is chosen, or the search of ALS takes its first steps."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._search.als_trials import RankingHoldout
from dpmf._search.split import Split

_FEWEST = 20_000_000
_FEWEST_AN_ITEM = 200  # on average, so that the items' rows are still well determined


def sample_of(holdout: RankingHoldout, seed: int) -> RankingHoldout | None:
    """All the rows of the held-out users and of some others, or None unless half of the rows would do."""
    whole, held_out, left_out = holdout.split
    if left_out is None or (users := _draw_users(whole, seed, held_out.user_counts)) is None:
        return None
    # ALS would count the absent users in its regularisation. It has no use for features.
    is_drawn = np.isin(np.arange(whole.shape[0]), users, kind="table")
    left_out = whole.kept(_of_drawn_users, left_out, whole.by_user(is_drawn.__getitem__))
    split = Split(whole.only_users(users), held_out.only_users(users), left_out)
    return RankingHoldout(split, holdout.ratings and holdout.ratings.of_users(users))


def sample_of_users(whole: TrainingData, seed: int) -> TrainingData:
    """All the rows of some users, or of all unless half of the rows would do."""
    users = _draw_users(whole, seed, np.zeros(whole.shape[0], np.intp))
    return whole if users is None else whole.only_users(users)


def _of_drawn_users(
    rows: Interactions, mask: NDArray[np.bool_], is_drawn: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    return mask[is_drawn[: rows.shape[0]].repeat(rows.user_counts)]


def _draw_users(whole: TrainingData, seed: int, held_out_counts: Rows) -> Rows | None:
    size = max(_FEWEST, _FEWEST_AN_ITEM * whole.shape[1])
    if 2 * size > len(whole):
        return None
    order = np.random.default_rng([seed, 3]).permutation(np.flatnonzero(whole.counts[0]))
    order = order[np.argsort(held_out_counts[order] == 0, kind="stable")]
    enough = int(np.searchsorted(np.cumsum(whole.counts[0][order]), size)) + 1
    return np.sort(order[: max(enough, int(np.count_nonzero(held_out_counts)))])
