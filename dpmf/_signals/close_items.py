"""The signal "close_items": items that share many users with the asker's own."""

from __future__ import annotations

from typing import ClassVar

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import Neighbours, squared_similarities
from dpmf._signals.signal import Prior, Signals


class CloseItems(Neighbours):
    TERMS: ClassVar = {"all": Prior(0.2, 0.2, 1.0)}

    @classmethod
    def rows_of(cls, history: Interactions, rows: Rows, threads: int | None) -> list[SparseRows]:
        users = history.picked_by
        return [squared_similarities(users, rows, rows, history.picked, users.lengths, threads)]

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        return SparseTerm(askers.items, self.matrices["close"], "root of share")
