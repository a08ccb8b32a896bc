"""A model that takes a few events, and answers a few askers, in a time that does not depend on its history.

It shares the arrays and the index of a *settled* model, an ordinary one, and keeps what has changed beside
them. Every other call gets its `whole`: a settled model into which the changes are *merged*, at the cost of
a pass over the history, and which gives the same scores. A *refresh* goes further: it finds new neighbours
for the *backlog* of pairs since the last one, moves the clock, and may train.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import count
from typing import Any

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.features import merge_features
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change, Log, emptied
from dpmf._data.patched import Patched, grown
from dpmf._data.removal import Removal
from dpmf._native import Patch, SparseRows, SparseTerm
from dpmf._ranking.blend import Blended, Purpose
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.scores import Scores, Side, shared_terms
from dpmf._ranking.similarity import Similarity
from dpmf._ranking.totals import ItemTotals
from dpmf._signals.signal import Matrix

_LONGEST_BACKLOG = 0.001  # of the history. Each event then bears the same share of a refresh, at any size
_MOST_ASKERS = 64
_FEWEST_LISTS, _ROWS_PER_LIST = 200, 2000  # merging so many rows takes as long as one list without it


@dataclass(frozen=True, kw_only=True)
class LiveModel(Model):
    """Its `history` has the latest ids and features, but only the settled rows. The `log` has all."""

    base: Model
    live_log: Log
    live_totals: ItemTotals | None

    @property
    def log(self) -> Log:
        return self.live_log

    @property
    def totals(self) -> ItemTotals:
        assert self.live_totals is not None
        return self.live_totals

    @cached_property
    def whole(self) -> Model:
        history = self.log.whole
        model = replace(
            self.base, history=history, tallies=self.tallies and self.tallies.grown(history.shape)
        )
        signals = {name: signal.merged(model.statistics) for name, signal in self.signals.items()}
        return replace(model, signals=signals, backlog=self.backlog)

    def lists_of(self, users: Rows, purpose: Purpose) -> tuple[Scores, Rows]:
        """A merge makes every later list quicker, so it pays once this state has been asked enough."""
        is_worth_merging = next(self._calls) > _FEWEST_LISTS + len(self.history) / _ROWS_PER_LIST
        if is_worth_merging or len(users) > _MOST_ASKERS:
            return self.whole.lists_of(users, purpose)
        return self.few_lists(users, purpose)

    def targets(self, purpose: Purpose) -> Scores:
        return self.base.targets(purpose)

    @cached_property
    def fallback(self) -> Side:
        return Side(self._fallback_scores(), is_fleeting=True)

    @cached_property
    def similar_items(self) -> Similarity:
        signal, settled = self.list_factors, self.base.list_factors
        rows, size = Patched.of(signal.sides[1]), len(self.items)
        gains = signal.item_counts - grown(settled.item_counts, size)
        changed = np.union1d(rows.changed_rows, np.flatnonzero(gains))
        counts = (grown(self.base.history.item_counts, size) + gains)[changed]
        return self.base.similar_items.patched(rows, changed, self._damped_by(counts, 1))

    def _with_live_items(self, scores: Scores, blended: Blended, purpose: Purpose) -> Scores:
        """Rows that have moved make a patch. A column that changes for many items makes a sparse term."""
        if purpose not in self._patches:
            self._patches[purpose] = self._patch(scores, blended)
        terms: list[SparseTerm] = []
        column, patch = 0, self._patches[purpose]
        for (users, items), scale in zip(blended.dense, scores.scales, strict=True):
            width = users.shape[1]
            if width == 1 and not isinstance(items, Patched) and users.any():
                if (purpose, column) not in self._drifts:
                    settled = scores.targets.column(column)
                    drift = items[: len(settled), 0] - settled / scale
                    drift[patch.rows[patch.rows < len(settled)]] = 0
                    self._drifts[purpose, column] = SparseRows.by_sign(drift)
                terms += shared_terms(SparseRows.of_column(users[:, 0]), self._drifts[purpose, column])
            column += width
        return replace(scores.with_terms(terms), patch=patch if len(patch.rows) else None)

    def _patch(self, scores: Scores, blended: Blended) -> Patch:
        ratings = self.ratings if scores.like else None
        matrices = [part.items for part in blended.dense]
        moved = [
            Patched.of(rows).changed_rows for rows in [*matrices, *(ratings.sides[1:] if ratings else ())]
        ]
        rows = np.unique(np.concatenate([*moved, np.arange(len(self.base.items), len(self.items))]))
        targets = np.hstack(
            [items[rows] * scale for items, scale in zip(matrices, scores.scales, strict=True)]
        )
        if ratings is None:
            return Patch(rows, targets)
        variances: Matrix | None = ratings.variances.items[rows] if ratings.variances else None
        return Patch(rows, targets, ratings.sides[1][rows], variances)

    @cached_property
    def _patches(self) -> dict[Purpose, Patch]:
        return {}

    @cached_property
    def _drifts(self) -> dict[tuple[Purpose, int], list[tuple[SparseRows, int]]]:
        return {}

    @cached_property
    def _calls(self) -> Iterator[int]:
        return count()


def with_batch(model: Model, batch: Interactions) -> LiveModel:
    """However long the backlog gets. `is_due` tells when a refresh should take its place."""
    return _changed(model, change_of(model, batch))


def change_of(model: Model, batch: Interactions) -> Change:
    return Change(model.log, replace(batch, features=model.history.features))


def with_features(model: Model, frames: tuple[Any, Any]) -> Model:
    """Ids with no ratings get their rows at once. The others' features count from their next update."""
    if any(
        frame is not None and own is None for frame, own in zip(frames, model.history.features, strict=True)
    ):
        model = model.whole
    log, settled = model.log, base_of(model).statistics
    ids, features, cold = list(model.history.ids), list(model.history.features), [np.empty(0, np.intp)] * 2
    for side, frame in enumerate(frames):
        if frame is not None:
            counts = settled.counts[side]
            features[side], ids[side], rows = merge_features(features[side], frame, ids[side], counts)
            is_rated = counts.take(rows, mode="clip") * (rows < len(counts)) > 0
            cold[side] = rows[~(is_rated | np.isin(rows, log.recent.sides[side]))]
    batch = replace(
        emptied(log.recent), user_ids=ids[0], item_ids=ids[1], features=(features[0], features[1])
    )
    live = _changed(model, Change(log, batch, (cold[0], cold[1])))
    new_ids = sum(batch.shape) - sum(settled.shape)
    return live.whole if model.tallies or new_ids > _LONGEST_BACKLOG * len(settled) else live


def is_due(model: Model, more: int) -> bool:
    """Whether so many more interactions call for a refresh."""
    return not model.primary.can_fold or model.backlog.size + more > _LONGEST_BACKLOG * len(model.history)


def without(model: Model, users: Rows, items: Rows) -> Model:
    if model.tallies:
        raise ValueError(lacking("it cannot tell what an id has added", "fit again without their rows"))
    model = model.whole
    removal = Removal.of(model.history, users, items)
    history = removal.of_history(model.history)
    signals = {name: signal.without(removal, history) for name, signal in model.signals.items()}
    return replace(model, history=history, signals=signals, backlog=removal.of_backlog(model.backlog))


def _changed(model: Model, change: Change) -> LiveModel:
    base, batch = base_of(model), change.batch
    totals = (
        None if model.tallies else ItemTotals(*map(change.shifted, model.totals, model.addends_of_totals))
    )
    changed: dict[str, Any] = {
        "history": replace(
            base.history, user_ids=batch.user_ids, item_ids=batch.item_ids, features=batch.features
        ),
        "signals": {name: signal.live(change) for name, signal in model.signals.items()},
        "backlog": model.backlog.extended(batch),
    }
    kept = {field.name: getattr(base, field.name) for field in fields(Model)}
    return LiveModel(**kept | changed, base=base, live_log=change.new, live_totals=totals)


def base_of(model: Model) -> Model:
    return model.base if isinstance(model, LiveModel) else model
