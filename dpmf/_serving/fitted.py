"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._serving.evidence import Evidence
from dpmf._serving.fold_in import RowPrior
from dpmf._serving.neighbours import Neighbours
from dpmf._serving.scorer import Scorer
from dpmf._settings.settings import Settings

HISTORY_COLUMNS = ["epoch", "seconds", "mean_factors", "objective", "train", "validation"]


def history_frame(rows: ArrayLike) -> pd.DataFrame:
    """From a row of HISTORY_COLUMNS for each epoch."""
    figures = np.asarray(rows, dtype=np.float64).reshape(-1, len(HISTORY_COLUMNS))
    columns = dict(zip(HISTORY_COLUMNS, figures.T, strict=True))
    return pd.DataFrame(columns | {"epoch": columns["epoch"].astype(np.int64)}, copy=False)


@dataclass(frozen=True)
class Fitted:
    interactions: Interactions
    scorer: Scorer
    settings: Settings  # l2 is None for a model imported from LibMF, whose file does not say
    history: pd.DataFrame
    holdout: dict[str, Any] | None
    fitted_count: int  # of the ratings, when the settings were chosen
    folded_count: int = 0  # ratings that have come since all rows were last trained

    @property
    def users(self) -> IdIndex:
        return self.interactions.user_ids

    @property
    def items(self) -> IdIndex:
        return self.interactions.item_ids

    @property
    def is_implicit(self) -> bool:
        return self.settings.loss.learns == "events"

    @property
    def ranker(self) -> Scorer:
        """What orders the lists, where `scorer` makes the predictions."""
        return self.scorer

    @property
    def ranker_width(self) -> int:
        """How many of the ranker's columns are factors. Any that follow hold biases."""
        return int(self.settings["factors"])

    def evidence_of(self, user: int) -> Evidence:
        """What the ranker's row for this user follows from."""
        own = self.interactions.of_users(np.array([user]))[1]
        prior = None if self.settings.loss.name in ("bpr", "column_bpr") else self.user_prior
        return Evidence(prior, self.interactions.items[own], self.interactions.values[own])

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.ranker.factors, self.ranker_width, self.interactions)

    @cached_property
    def user_prior(self) -> RowPrior:
        return RowPrior.of(self.scorer.factors, self.interactions, self.settings, side=0)

    @cached_property
    def item_prior(self) -> RowPrior:
        return RowPrior.of(self.scorer.factors, self.interactions, self.settings, side=1)
