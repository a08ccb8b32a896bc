"""Chooses the regularisation and the number of epochs on a hold-out, in a few runs on one Dataset."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from dpmf._search.early_stopping import EarlyStopping, stopping_rule
from dpmf._search.holdout import HoldOut
from dpmf._search.sgd_guess import cautious_guess, first_guess, with_l2
from dpmf._search.split import Split
from dpmf._settings.settings import Settings
from dpmf._training.epochs import EpochLoop, Run

_MOST_EPOCHS = 100
_MOST_STEPS = 6


class Trial(NamedTuple):
    settings: Settings
    run: Run


def sgd_search(split: Split, asked: Settings, patience: int | None, loop: EpochLoop) -> tuple[Trial, HoldOut]:
    """The caller's settings with l2 and epochs filled in, and their run on the training part."""
    holdout, guess = _prepare(split, asked, patience, loop.threads)
    stopping = stopping_rule(
        _usual_rule(holdout), guess["epochs"], patience, is_validation=split.is_validation
    )
    start = guess.with_parameters(epochs=guess["epochs"] or _MOST_EPOCHS)

    with loop.lay_out(split.interactions, start, split.left_out) as dataset:

        def attempt(settings: Settings) -> Trial:
            return Trial(settings, loop.run(dataset, settings, replace(stopping), f"l2={settings['l2']}"))

        settings, run = (
            attempt(start) if asked["l2"] is not None else _best_l2(attempt(start), attempt, holdout)
        )
    chosen = (
        settings.cut_short(run.epochs) if split.is_validation else settings.with_parameters(epochs=run.epochs)
    )
    return Trial(chosen, run), holdout


def _prepare(
    split: Split, asked: Settings, patience: int | None, threads: int | None
) -> tuple[HoldOut, Settings]:
    """Does all that needs the training part in Python, so its copy is gone before the Dataset is made."""
    training = split.training()
    holdout = HoldOut.of(split, training, asked, threads)
    cautious = holdout.is_small and asked["l2"] is None and patience is None
    return holdout, (cautious_guess if cautious else first_guess)(asked, training, holdout.baseline)


def _usual_rule(holdout: HoldOut) -> EarlyStopping:
    if holdout.loss.name == "one_class":  # few epochs, and each of them slow
        return EarlyStopping(holdout, every=2, patience=2, least_gain=0.01)
    if holdout.loss.learns == "events":  # a measure costs as much as several epochs
        return EarlyStopping(holdout, every=5, patience=15, least_gain=0.005)
    # A smaller set gives a noisier curve, and is cheap to train for longer.
    return EarlyStopping(holdout, patience=3 if holdout.has_many_to_train_on else 10, least_gain=3e-4)


def _best_l2(start: Trial, attempt: Callable[[Settings], Trial], holdout: HoldOut) -> Trial:
    """Step away from the first l2 for as long as the hold-out improves."""

    def gain_over(old: float, trial: Trial) -> float:
        """How much better the trial's measure is, as a share of the larger."""
        return (holdout.cost(old) - holdout.cost(trial.run.measure)) / (max(old, trial.run.measure) or 1)

    # The ratio of neighbouring values of l2, and the share by which two measures can differ and be level.
    step, tolerance = (2.0, 0.02) if holdout.loss.learns == "events" else (1.4, 0.002)
    # Factors that add little to the baseline are mostly fitting noise, so more l2 is the likelier cure.
    has_signal = gain_over(holdout.baseline_measure, start) > 10 * tolerance
    noise_margin = 0.3 / math.sqrt(len(holdout.held_out)) if holdout.is_small else 0
    best = start
    for ratio in (1 / step, step) if has_signal else (step, 1 / step):
        for steps in range(1, _MOST_STEPS + 1):
            trial = attempt(with_l2(start.settings, start.settings["l2"] * ratio**steps))
            gain = gain_over(best.run.measure, trial)
            best = trial if gain > noise_margin else best
            if has_signal and abs(gain) < tolerance:  # the best l2 lies between the two
                return best
            if gain <= noise_margin:
                break
        if best is not start:
            break
    return best
