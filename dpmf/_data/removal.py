"""Takes users and items out of the interactions, and numbers the rest anew."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.features import Features
from dpmf._data.ids import IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Backlog
from dpmf._native import SparseRows

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Removal:
    kept: tuple[Flags, Flags]  # for each user, and for each item

    @classmethod
    def of(cls, history: Interactions, users: Rows, items: Rows) -> Removal:
        """An id that loses all its rows, and has no features, goes too: no training could place it."""
        kept = [
            ~np.isin(np.arange(size), rows) for size, rows in zip(history.shape, (users, items), strict=True)
        ]
        left = history[kept[0][history.users] & kept[1][history.items]]
        for side, features in enumerate(history.features):
            is_needed = (left.counts[side] > 0) | (history.counts[side] == 0)
            if features is not None:
                is_needed[features.rows] = True
            kept[side] &= is_needed
        if (len(history) and not len(left)) or not all(map(np.any, kept)):
            raise ValueError("nothing would be left of the model: delete it instead")
        return cls((kept[0], kept[1]))

    def of_history(self, history: Interactions) -> Interactions:
        user_ids, item_ids = (
            IdIndex(ids.labels[kept], ids.role) for ids, kept in zip(history.ids, self.kept, strict=True)
        )
        rows: Interactions = self._of_pairs(history)
        return replace(
            rows,
            user_ids=user_ids,
            item_ids=item_ids,
            features=(self._of_features(history.features[0], 0), self._of_features(history.features[1], 1)),
            timeline=None if history.timeline is None else self._of_pairs(history.timeline),
        )

    def of_backlog(self, backlog: Backlog) -> Backlog:
        is_kept = self.kept[0][backlog.users] & self.kept[1][backlog.items]
        return Backlog(*(self._renumbered(side, backlog[side][is_kept]) for side in (0, 1)))

    def of_square(self, matrix: SparseRows, side: int) -> SparseRows:
        """For a matrix with a row and a column for each id of a side."""
        kept = self.kept[side]
        matrix = matrix[kept]
        matrix = matrix.where(kept[matrix.columns], len(matrix))
        return replace(matrix, columns=self._renumbered(side, matrix.columns))

    def _of_pairs(self, rows: Any) -> Any:
        rows = rows[self.kept[0][rows.users] & self.kept[1][rows.items]]
        return replace(rows, users=self._renumbered(0, rows.users), items=self._renumbered(1, rows.items))

    def _of_features(self, features: Features | None, side: int) -> Features | None:
        if features is None:
            return None
        kept = self.kept[side]
        entries = features.entries.at(kept[features.entries.rows])
        unused = np.setdiff1d(features.entries.columns, entries.columns)
        features = replace(features, encoding=features.encoding.without_labels(set(unused.tolist())))
        entries = entries._replace(rows=self._renumbered(side, entries.rows))
        return replace(
            features, rows=self._renumbered(side, features.rows[kept[features.rows]]), entries=entries
        )

    def _renumbered(self, side: int, rows: NDArray[Any]) -> NDArray[np.int32]:
        return np.asarray((self.kept[side].cumsum(dtype=np.int32) - 1)[rows])
