"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from dpmf._estimator.fold_in import RowPrior
from dpmf._estimator.ids import IdIndex
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import Scorer
from dpmf._estimator.settings import Settings


@dataclass(frozen=True)
class Fitted:
    users: IdIndex
    items: IdIndex
    ratings: Ratings
    scorer: Scorer
    settings: Settings  # l2 is None for a model imported from LibMF, whose file does not say
    history: pd.DataFrame
    holdout: dict[str, Any] | None
    fitted_count: int  # of the ratings, when the settings were chosen
    folded_count: int = 0  # ratings that have come since all rows were last trained

    @property
    def is_implicit(self) -> bool:
        return self.settings.loss.learns == "events"

    @cached_property
    def user_prior(self) -> RowPrior:
        return RowPrior.of(self.scorer.factors, self.ratings, self.settings, side=0)

    @cached_property
    def item_prior(self) -> RowPrior:
        return RowPrior.of(self.scorer.factors, self.ratings, self.settings, side=1)
