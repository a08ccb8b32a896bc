"""A user's own items: the row that follows from them, and what each adds to the score of another."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._serving.als_prior import AlsPrior
from dpmf._serving.fold_in import Doubles, RowPrior, bpr_row


class Evidence(NamedTuple):
    prior: RowPrior | AlsPrior | None  # None where the row is that of `bpr_row`
    items: NDArray[np.int32]
    values: NDArray[Any]

    def row(self, item_rows: NDArray[np.float32]) -> NDArray[np.float32]:
        if self.prior is None:
            return bpr_row(item_rows, self.items)
        return self.prior.solve(item_rows[self.items], self.values)

    def contributions(self, item_rows: NDArray[np.float32], target: int) -> tuple[NDArray[np.int32], Doubles]:
        """The distinct items and what they add to the target's score, from most to least."""
        partners = item_rows[self.items]
        if self.prior is None:
            shares = partners.astype(np.float64) @ item_rows[target] / max(len(partners), 1)
        else:
            shares = self.prior.shares(partners, self.values, item_rows[target])
        items, repeats = np.unique(self.items, return_inverse=True)
        totals = np.bincount(repeats, shares).astype(np.float64)
        order = np.argsort(-totals, kind="stable")
        return items[order], totals[order]
