"""On very large data, the users on whom the search of ALS takes its first steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dpmf._data.ids import Rows
from dpmf._native import FactorModel
from dpmf._search.als_trials import RankingHoldout
from dpmf._search.split import Split

_FEWEST = 20_000_000
_FEWEST_AN_ITEM = 200  # on average, so that the items' rows are still well determined


def sample_of(holdout: RankingHoldout, seed: int) -> RankingHoldout | None:
    """All the rows of the held-out users and of some others, or None unless half of the rows would do."""
    whole, held_out, left_out = holdout.split
    size = max(_FEWEST, _FEWEST_AN_ITEM * whole.shape[1])
    if left_out is None or 2 * size > len(whole):
        return None
    order = np.random.default_rng([seed, 3]).permutation(np.flatnonzero(whole.counts[0]))
    order = order[np.argsort(held_out.user_counts[order] == 0, kind="stable")]
    enough = int(np.searchsorted(np.cumsum(whole.counts[0][order]), size)) + 1
    users = np.sort(order[: max(enough, int(np.count_nonzero(held_out.user_counts)))])
    # ALS would count the absent users in its regularisation. It has no use for features.
    split = Split(whole.only_users(users), held_out.only_users(users), whole.mask_for_users(left_out, users))
    return RankingHoldout(split, holdout.ratings and _of_users(holdout.ratings, users))


def _of_users(model: FactorModel, users: Rows) -> FactorModel:
    variances = model.variances and model.variances._replace(users=model.variances.users[users])
    return replace(model, P=model.P[users], variances=variances)
