"""When to measure a run on a hold-out, which epoch was its best, and when to give it up."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from dpmf._data.training_data import HeldFactors, HeldTrainer
from dpmf._native import FactorModel, Trainer
from dpmf._search.holdout import HoldOut


@dataclass
class EarlyStopping:
    """Follows one run. `dataclasses.replace` gives a fresh one with the same rule."""

    holdout: HoldOut
    every: int = 1  # epochs between measures
    patience: int | None = None  # epochs without a gain. With None the run goes on, and its last epoch counts
    least_gain: float = 0.0  # as a share of the measure
    keeps_best: bool = False  # whether to copy the model at each best epoch

    measures: dict[int, float] = field(init=False, default_factory=dict)  # by epoch, from 1
    best_epoch: int | None = field(init=False, default=None)
    best_factors: FactorModel | HeldFactors | None = field(init=False, default=None)
    _lowest_cost: float = field(init=False, default=math.inf)
    _last_gain: int = field(init=False, default=0)

    def should_stop(self, trainer: Trainer | HeldTrainer, epoch: int, *, is_last: bool) -> bool:
        if epoch % self.every and not is_last:
            return False
        self.measures[epoch] = self.holdout.measure(
            trainer if isinstance(trainer, Trainer) else trainer.snapshot()
        )
        if self.patience is None:
            return False
        cost = self.holdout.cost(self.measures[epoch])
        if cost < self._lowest_cost - self.least_gain * abs(cost):
            self._last_gain = epoch
        if cost < self._lowest_cost:
            self.best_epoch, self._lowest_cost = epoch, cost
            self.best_factors = None  # freed before the next copy is made
            if self.keeps_best:
                self.best_factors = trainer.snapshot()
        return epoch - self._last_gain >= self.patience


def stopping_rule(
    usual: EarlyStopping, epochs: int | None, patience: int | None, *, is_validation: bool
) -> EarlyStopping:
    """The solver's `usual` rule, unless the caller gave a patience or a number of epochs."""
    rule = usual
    if patience is not None:
        rule = EarlyStopping(usual.holdout, patience=patience)
    elif epochs is not None:
        rule = EarlyStopping(usual.holdout, every=epochs)
    # With a validation set the best run becomes the model, and the caller sees its whole history.
    return replace(rule, every=1, keeps_best=True) if is_validation else rule
