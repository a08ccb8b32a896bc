"""A model's scores in parts for a cluster: what all blocks of users need, and what only one does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import row_numbers_as_ids
from dpmf._data.interactions import Interactions
from dpmf._ranking.blend import Purpose
from dpmf._ranking.lent_rows import lent_askers
from dpmf._ranking.model import Model
from dpmf._ranking.scores import Scores, Side
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.sampled_users import PairSample
from dpmf._signals.signal import Matrix


class OwnScores(NamedTuple):
    """Some users' side of scores that the model works out by itself."""

    side: Side
    barred: Interactions | None
    lack_taste: NDArray[np.bool_] | None

    @staticmethod
    def common(scores: Scores) -> Scores:
        return replace(scores, askers=scores.askers[:0], history=None, lack_taste=None)

    @classmethod
    def of(cls, scores: Scores, users: slice) -> OwnScores:
        barred = replace(scores.history, timeline=None).of_users_in(users) if scores.history else None
        return cls(
            scores.askers[users], barred, None if scores.lack_taste is None else scores.lack_taste[users]
        )

    def whole(self, common: Scores, _rows: Interactions, _sample: PairSample | None, _threads: int) -> Scores:
        # The items' side is copied, so that the index built on it is freed with the block's task.
        targets = common.targets[:]
        return replace(
            common, askers=self.side, targets=targets, history=self.barred, lack_taste=self.lack_taste
        )


class LentScores(NamedTuple):
    """Some users' factors, from which a model of a cluster makes their scores once it has their rows."""

    users: slice
    factors: Mapping[str, Matrix]
    purpose: Purpose

    @staticmethod
    def common(model: Model) -> Model:
        signals: dict[str, Any] = {
            name: replace(signal, factors=signal.factors.of_users(slice(0)))
            for name, signal in _factorizations(model).items()
        }
        history = replace(model.history, user_ids=row_numbers_as_ids(model.history.shape)[0])
        return replace(model, history=history, signals={**model.signals, **signals})

    @classmethod
    def of(cls, model: Model, purpose: Purpose, users: slice) -> LentScores:
        return cls(
            users, {name: own.factors.P[users] for name, own in _factorizations(model).items()}, purpose
        )

    def whole(self, common: Model, rows: Interactions, sample: PairSample | None, threads: int) -> Scores:
        users = np.arange(self.users.start, self.users.stop)
        signals: dict[str, Any] = {
            name: replace(signal, factors=replace(signal.factors, P=self.factors[name]), own_users=users)
            for name, signal in _factorizations(common).items()
        }
        model = replace(common, signals={**common.signals, **signals})
        return model.blended_scores(None, lent_askers(model, rows, users, sample, threads), self.purpose)


def _factorizations(model: Model) -> dict[str, Factorization]:
    return {name: signal for name, signal in model.signals.items() if isinstance(signal, Factorization)}
