"""Chooses the regularisation and the number of epochs on a hold-out, in a few runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from dpmf._estimator.first_guess import cautious_guess, first_guess, with_l2
from dpmf._estimator.holdout import HoldOut
from dpmf._estimator.settings import Settings
from dpmf._estimator.trainer import Run, Trainer, Watch

_MOST_EPOCHS = 100
_MOST_STEPS = 6
_MANY_RATINGS = 300_000


class Trial(NamedTuple):
    settings: Settings
    run: Run


class _Walk(NamedTuple):
    ratio: float  # between neighbouring values of l2
    level: float  # measures that differ by less than this share are as good as each other


@dataclass(frozen=True)
class Search:
    holdout: HoldOut
    trainer: Trainer
    early_stopping: int | None
    measures_every_epoch: bool

    def best(self, asked: Settings) -> Trial:
        """The caller's settings with l2 and epochs filled in, and their run on the training part."""
        cautious = self.holdout.is_small and asked.l2 is None and self.early_stopping is None
        guess = (cautious_guess if cautious else first_guess)(
            asked, self.holdout.training, self.holdout.baseline
        )
        watch = self._watch(guess)
        if self.measures_every_epoch:
            watch = replace(watch, every=1)
        best = self._try(replace(guess, epochs=guess.epochs or _MOST_EPOCHS), watch)
        if asked.l2 is None:
            best = self._walk(best, watch)
        return Trial(replace(best.settings, epochs=best.run.epochs), best.run)

    def _watch(self, asked: Settings) -> Watch:
        holdout = self.holdout
        if self.early_stopping is not None:
            return Watch(holdout, patience=self.early_stopping)
        if asked.epochs is not None:
            return Watch(holdout, every=asked.epochs)
        if asked.loss.name == "one_class":  # few epochs, and each of them slow
            return Watch(holdout, every=2, patience=2, least_gain=0.01)
        if asked.loss.learns == "events":  # a measure costs as much as several epochs
            return Watch(holdout, every=5, patience=15, least_gain=0.005)
        # A smaller set gives a noisier curve, and is cheap to train for longer.
        return Watch(holdout, patience=3 if len(holdout.training) > _MANY_RATINGS else 10, least_gain=3e-4)

    def _walk(self, start: Trial, watch: Watch) -> Trial:
        """Step away from the first l2 for as long as the hold-out improves."""
        assert isinstance(start.settings.l2, float)
        walk = _Walk(2.0, 0.02) if self.holdout.loss.learns == "events" else _Walk(1.4, 0.002)
        # Factors that add little to the baseline are mostly fitting noise, so more l2 is the likelier cure.
        has_signal = self._gain(self.holdout.baseline_measure, start.run.measure) > 10 * walk.level
        chance = 0.3 / math.sqrt(len(self.holdout.held_out)) if self.holdout.is_small else 0
        best = start
        for ratio in (1 / walk.ratio, walk.ratio) if has_signal else (walk.ratio, 1 / walk.ratio):
            for steps in range(1, _MOST_STEPS + 1):
                trial = self._try(with_l2(start.settings, start.settings.l2 * ratio**steps), watch)
                gain = self._gain(best.run.measure, trial.run.measure)
                best = trial if gain > chance else best
                if has_signal and abs(gain) < walk.level:  # the best l2 lies between the two
                    return best
                if gain <= chance:
                    break
            if best is not start:
                break
        return best

    def _try(self, settings: Settings, watch: Watch) -> Trial:
        return Trial(
            settings, self.trainer.run(self.holdout.training, settings, watch, title=f"l2={settings.l2}")
        )

    def _gain(self, old: float, new: float) -> float:
        """How much better the new measure is, as a share of the larger."""
        return (self.holdout.cost(old) - self.holdout.cost(new)) / (max(old, new) or 1)
