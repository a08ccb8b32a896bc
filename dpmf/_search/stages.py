"""What goes into a fit, and what comes out of training one factorization."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dpmf._data.feedback import Feedback
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._native import FactorModel
from dpmf._ranking.blend import Blend
from dpmf._ranking.scores import LikeCurve
from dpmf._settings.picks import ListSettings
from dpmf._settings.settings import Settings
from dpmf._signals.baseline import Damping
from dpmf._signals.signal import Signal
from dpmf._training.epochs import EpochLoop, Run


@dataclass(frozen=True)
class Plan:
    """What to train, as `_estimators/plan.py` decides it. The search fills in what is None."""

    settings: Settings  # of the model of ratings if there is one, and else of the model of events
    loop: EpochLoop
    patience: int | None  # the estimator's `early_stopping`
    derived_signals: Mapping[str, Callable[[Interactions], Signal]]  # those that need no search
    feedback: Feedback | None = None
    gibbs_settings: Settings | None = None  # the sampler replaces SGD if it does better on the hold-out
    picks: Settings | None = None  # of ALS on who rated what, beside a model of ratings
    lists: ListSettings | None = None  # where their search starts. With None, one factorization ranks alone
    open_list_settings: Collection[str] = ()
    signals: Collection[str] = ()  # those that a blend may use. With none, there is no blend
    blend: Blend | None = None  # its weights, if they are given
    uses_times: bool = False
    is_validation_later: bool = True  # False where a log has times, and the validation set does not follow it


class Trained(NamedTuple):
    """The last run of a fit, whose factors do not yet have rows from features."""

    settings: Settings
    run: Run
    holdout: dict[str, Any] | None
    damping: Damping = Damping()

    @property
    def factors(self) -> FactorModel:
        return self.run.kept_factors

    def as_fields(self) -> dict[str, Any]:
        """The fields that a `Factorization` takes from its training."""
        return {
            "factors": self.factors,
            "settings": self.settings,
            "curve": self.run.curve,
            "holdout": self.holdout,
        }


def like_curve(like: Like | None, lists: ListSettings) -> LikeCurve | None:
    return like and LikeCurve(like.boundary, lists.like_spread, lists.like_power)
