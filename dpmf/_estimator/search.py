"""Chooses the regularisation and the number of epochs, in a few runs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dpmf._estimator.baseline import Baseline
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.settings import Settings
from dpmf._estimator.trainer import Run, Trainer, Watch

_MOST_RUNS = 7


def first_guess(settings: Settings, ratings: Ratings, baseline: Baseline) -> Settings:
    """Settings with an l2 from the shape of the data, and the options that go with a chosen l2.

    L2 on both sides removes every singular value under l2. Pure noise has singular values up to about
    deviation x (sqrt(users) + sqrt(items)), in the loss's weighting, and the best l2 is near half of that.
    """
    if settings.l2 is not None:
        return settings
    users, items = (np.count_nonzero(counts) for counts in (ratings.user_counts, ratings.item_counts))
    if settings.loss.name == "one_class":
        noise = math.sqrt(len(ratings) / users) + math.sqrt(len(ratings) / items)
        settings = settings.with_default("unobserved_weight", 0.25)
    else:
        noise = _slope(settings, ratings, baseline) * (math.sqrt(users) + math.sqrt(items))
        noise /= math.sqrt(len(ratings))
    if settings.has_biases:
        settings = settings.with_default("bias_damping", min(baseline.damping))
    return replace(settings, l2=_rounded(noise / 2))


def _slope(settings: Settings, ratings: Ratings, baseline: Baseline) -> float:
    """The usual size of the loss's derivative on a rating that the model has not seen."""
    sample = slice(None, None, max(1, len(ratings) // 20_000))
    residuals = ratings.values[sample] - baseline.predict(ratings.users[sample], ratings.items[sample])
    deviation = float(np.sqrt(np.square(residuals).mean()))
    slopes = {
        "absolute": 1.0,
        "kl": deviation / (baseline.mean or 1),
        "logistic": deviation / 2,
        "bpr": 0.2,
        "column_bpr": 0.2,
    }
    return slopes.get(settings.loss.name, deviation) or 1.0


def search_l2(guess: Settings, watch: Watch, trainer: Trainer) -> tuple[Settings, Run]:
    """Walk from the guess, a fixed ratio a step, for as long as the hold-out improves."""
    holdout = watch.holdout
    assert isinstance(guess.l2, float)
    ratio = 2.0 if guess.loss.learns == "events" else 1.4

    def attempt(l2: float) -> tuple[Settings, Run]:
        settings = replace(guess, l2=_rounded(l2))
        return settings, trainer.run(holdout.training, settings, watch, title=f"trying l2={settings.l2}")

    best = attempt(guess.l2)
    for step in (ratio, 1 / ratio):
        for distance in range(1, _MOST_RUNS):
            tried = attempt(guess.l2 * step**distance)
            if not holdout.cost(tried[1].measure) < holdout.cost(best[1].measure):
                break
            best = tried
        if best[0] != guess:
            break
    return best


def _rounded(l2: float) -> float:
    """To three digits, so that it can be printed and typed in again."""
    return float(f"{l2:.3g}")
