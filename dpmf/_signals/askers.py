"""The people who ask for lists, as the signals see them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.timeline import Timeline
from dpmf._native import SparseRows

_HALF_LIVES_KEPT = 5


@dataclass(frozen=True)
class Askers:
    """All the model's users, some of them, or a visitor. In `history` they are numbered from 0."""

    history: Interactions
    rows: Rows | slice | None  # which of the model's users they are, or None for a visitor
    picks: Interactions  # the history as events, with the weight of each
    clock: Timeline | None  # the model's whole log

    def only(self, users: Rows) -> Askers:
        """Some of all the model's users, given in rising order."""
        history = self.history.only_users(users)
        picks = history if self.picks is self.history else self.picks.only_users(users)
        return Askers(history, users, picks, self.clock)

    @cached_property
    def items(self) -> SparseRows:
        """Each asker's distinct items, weighted by their ratings or amounts."""
        picks = self.picks.without_dislikes()
        return picks.picked if picks.weights is None else picks.picked.with_values(picks.event_weights(None))

    @cached_property
    def sequences(self) -> SparseRows:
        assert self.history.timeline is not None
        return self.history.timeline.sequences(self.history.shape)

    def latest(self, half_life: float) -> SparseRows:
        """Each asker's last few items. The very last weighs 1, and the half-life counts events."""
        lengths = self.sequences.lengths.clip(max=math.ceil(_HALF_LIVES_KEPT * half_life))
        kept = self.sequences.between(self.sequences.starts[1:] - lengths, lengths)
        steps_back = np.repeat(kept.starts[1:] - 1, lengths) - np.arange(len(kept.columns))
        return kept.with_values(np.exp2(-steps_back / half_life))

    def lately(self, half_life: float) -> SparseRows:
        """Each asker's events, decayed up to the end of the log. The half-life is a share of its span."""
        assert self.history.timeline is not None
        return self.sequences.with_values(self.history.timeline.decayed(half_life, self.clock))
