"""A whole fit: hold interactions out, choose what the caller left open, and train."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.fitted import Fitted
from dpmf._serving.scorer import Scorer, limits_of
from dpmf._settings.settings import Settings
from dpmf._settings.warning import warn
from dpmf._training.epochs import EpochLoop
from dpmf._training.finishing import finished
from dpmf._training.first_guess import cautious_guess
from dpmf._training.gibbs_search import gibbs_guess, gibbs_search
from dpmf._training.holdout import HoldOut
from dpmf._training.memory import IfMemoryAllows
from dpmf._training.search import Trial, checked_holdout, search
from dpmf._training.split import Split


class AnyFitter(Protocol):
    @property
    def loop(self) -> EpochLoop: ...

    def fit(self, interactions: TrainingData, validation: Interactions | None = None, /) -> Fitted: ...


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    patience: int | None  # the estimator's `early_stopping`
    loop: EpochLoop
    rival: Settings | None = None  # the sampler's, which takes over if it does better on the hold-out

    def fit(self, interactions: TrainingData, validation: Interactions | None = None) -> Fitted:
        """`validation` has id maps that extend those of `interactions`."""
        return finished(self.train(interactions, validation), interactions)

    def train(self, interactions: TrainingData, validation: Interactions | None) -> Fitted:
        """A model that is yet to be `finished`."""
        split = self._split(interactions, validation)
        if split is None:
            baseline = Baseline.of(interactions, Damping(*self.settings.baseline_damping or ()))
            settings, report = self._guess(interactions, baseline), None
            run = self.loop.run_once(interactions, settings)
        else:
            (settings, run), holdout = self._search(split)
            report = holdout.report(run.measure)
            baseline = Baseline.of(interactions, holdout.baseline.damping)
            if not interactions.are_events:
                settings = replace(
                    settings, baseline_damping=(baseline.damping.users, baseline.damping.items)
                )
            if not split.is_validation:
                del run
                run = self.loop.run_once(interactions, settings)
        assert run.factors is not None
        scorer = Scorer(run.factors, baseline, limits_of(interactions))
        return Fitted(interactions.kept_in_model(), scorer, settings, run.history, report, len(interactions))

    def _split(self, interactions: TrainingData, validation: Interactions | None) -> Split | None:
        if validation is not None:
            return Split(interactions, validation)
        choices = ("factors" if self.settings.is_gibbs else "l2", "epochs")
        has_choices = any(self.settings[name] is None for name in choices) or self.patience
        return Split.drawn(interactions, self.settings.seed) if has_choices else None

    def _guess(self, interactions: TrainingData, baseline: Baseline) -> Settings:
        """With no hold-out to judge by, the rival wins only where there are features for it to use."""
        settings = self.rival if self.rival and any(interactions.features) else self.settings
        if settings.is_gibbs:
            return gibbs_guess(settings, interactions)
        return cautious_guess(settings, interactions, baseline)

    def _search(self, split: Split) -> tuple[Trial, HoldOut]:
        if self.settings.is_gibbs:
            holdout = checked_holdout(split, split.training(), self.settings, self.loop.threads)
            return gibbs_search(split, self.settings, self.patience, holdout, self.loop), holdout
        best, holdout = search(split, self.settings, self.patience, self.loop)
        if self.rival:
            with IfMemoryAllows("the solver gibbs"):
                trial = gibbs_search(split, self.rival, self.patience, holdout, self.loop)
                best = trial if trial.run.measure < best.run.measure else best
        return best, holdout


def warn_if_constant(interactions: TrainingData) -> None:
    if interactions.are_events or len(interactions) == 1:
        return
    lowest, highest = interactions.limits
    if lowest == highest:
        warn(
            f"every rating is {lowest:g}, so there is nothing to rank items by; "
            "if the rows are events such as clicks, use the loss 'one_class'"
        )
