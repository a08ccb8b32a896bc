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

_HALF_LIVES = {"last": 0.7, "recent": 4}  # in events, back from the asker's own latest
_HALF_LIVES_KEPT = 5
_LATELY = 1 / 12  # a half-life as a share of the log's span, back from its end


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

    def decayed(self, how: str) -> SparseRows:
        """Each asker's events, with weights that fall from 1: "last", "recent" or "lately"."""
        assert self.history.timeline is not None
        if how == "lately":
            return self.sequences.with_values(self.history.timeline.decayed(_LATELY, self.clock))
        half_life = _HALF_LIVES[how]
        lengths = self.sequences.lengths.clip(max=math.ceil(_HALF_LIVES_KEPT * half_life))
        kept = self.sequences.between(self.sequences.starts[1:] - lengths, lengths)
        steps_back = np.repeat(kept.starts[1:] - 1, lengths) - np.arange(len(kept.columns))
        return kept.with_values(np.exp2(-steps_back / half_life))
