"""Where the search starts: an l2 from the shape of the data, and the options that go with a chosen l2.

L2 on both sides removes every singular value under l2. Pure noise has singular values up to about
deviation x (sqrt(users) + sqrt(items)), in the loss's weighting, and the best l2 is a share of that.
"""

from __future__ import annotations

import math

import numpy as np

from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._settings.settings import Settings
from dpmf._signals.baseline import Baseline

_SHARE_OF_NOISE = 0.4  # with early stopping, which regularises too
_CAUTIOUS_SHARE, _CAUTIOUS_EPOCHS = 0.7, 30
_FEW_EVENTS_A_USER = 20
_SPARSE_L2, _SPARSE_TARGET = 8.0, 0.25


def first_guess(settings: Settings, ratings: TrainingData, baseline: Baseline) -> Settings:
    if settings["l2"] is not None:
        return settings
    users, items = (int(np.count_nonzero(counts)) for counts in ratings.counts)
    if settings.loss.name == "one_class":
        return _for_one_class(settings, ratings, users, items)
    if settings.has_biases:
        settings = settings.with_default("bias_damping", tuple(baseline.damping))
    noise = math.sqrt(users / len(ratings)) + math.sqrt(items / len(ratings))
    return with_l2(settings, _SHARE_OF_NOISE * noise * _slope(settings, ratings, baseline))


def cautious_guess(settings: Settings, ratings: TrainingData, baseline: Baseline) -> Settings:
    """Where ratings are too few to tell when to stop, l2 is so high that training can run to its end."""
    guess = first_guess(settings, ratings, baseline).with_parameters(
        epochs=settings["epochs"] or _CAUTIOUS_EPOCHS
    )
    if settings["l2"] is None and settings.loss.learns != "events":
        return with_l2(guess, guess["l2"] * _CAUTIOUS_SHARE / _SHARE_OF_NOISE)
    return guess


def with_l2(settings: Settings, l2: float) -> Settings:
    return settings.with_parameters(l2=rounded(l2))


def _for_one_class(settings: Settings, events: TrainingData, users: int, items: int) -> Settings:
    """This loss counts l2 once a row, where the others count it once a rating."""
    settings = settings.with_default("unobserved_weight", rounded(math.sqrt(len(events) / users / items)))
    if len(events) < _FEW_EVENTS_A_USER * users:
        # A raised target gives all users a common factor, so what a high l2 leaves is popularity.
        settings = settings.with_default("unobserved_target", _SPARSE_TARGET)
    noise = math.sqrt(len(events) / users) + math.sqrt(len(events) / items)
    floor = min(_SPARSE_L2, math.sqrt(events.counts[1].max()) / 2)
    return with_l2(settings, max(_SHARE_OF_NOISE * noise, floor))


def _slope(settings: Settings, ratings: TrainingData, baseline: Baseline) -> float:
    """The usual size of the loss's derivative on a rating that the model has not seen."""
    sample = sample_rows(ratings, 20_000)
    residuals = sample.values - baseline.predict(sample.users, sample.items)
    deviation = float(np.sqrt(np.square(residuals).mean()))
    slopes = {
        "absolute": 1.0,
        "kl": deviation / (baseline.mean or 1),
        "logistic": deviation / 2,
        "bpr": 0.2,
        "column_bpr": 0.2,
    }
    return slopes.get(settings.loss.name, deviation) or 1.0


def rounded(value: float) -> float:
    """Rounds to three digits, so that a setting can be printed and typed in again."""
    return float(f"{value:.3g}")
