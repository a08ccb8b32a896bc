"""Trains one factorization by LibMF's solvers or the Gibbs sampler: first on a hold-out, then on all rows."""

from __future__ import annotations

from dataclasses import replace

from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._search.als_guess import is_long_tail
from dpmf._search.gibbs_search import gibbs_guess, gibbs_search
from dpmf._search.holdout import HoldOut
from dpmf._search.memory import IfMemoryAllows
from dpmf._search.sgd_guess import cautious_guess
from dpmf._search.sgd_search import Trial, sgd_search
from dpmf._search.split import Split
from dpmf._search.stages import Plan, Trained
from dpmf._settings.settings import Settings
from dpmf._signals.baseline import Baseline, Damping


def fit_sgd_or_gibbs(plan: Plan, data: TrainingData, validation: Interactions | None) -> Trained:
    split = _split(plan, data, validation)
    if split is None:
        damping = Damping(*plan.settings.baseline_damping or ())
        settings = _guess(plan, data, damping)
        return Trained(settings, plan.loop.run_once(data, settings), None, damping)
    (settings, run), holdout = _search(plan, split)
    report, damping = holdout.report(run.measure), holdout.baseline.damping
    if not data.are_events:
        settings = replace(settings, baseline_damping=(damping.users, damping.items))
    if not split.is_validation:
        del run  # frees the trial's factors before the next are made
        run = plan.loop.run_once(data, settings)
    return Trained(settings, run, report, damping)


def _split(plan: Plan, data: TrainingData, validation: Interactions | None) -> Split | None:
    if validation is not None:
        return Split(data, validation)
    choices = ("factors" if plan.settings.is_gibbs else "l2", "epochs")
    has_choices = any(plan.settings[name] is None for name in choices) or plan.patience
    return Split.drawn(data, plan.settings.seed) if has_choices else None


def _guess(plan: Plan, data: TrainingData, damping: Damping) -> Settings:
    """With no hold-out to judge by, the sampler replaces SGD only where there are features for it to use."""
    settings = plan.gibbs_settings if plan.gibbs_settings and any(data.features) else plan.settings
    if settings.is_gibbs:
        return gibbs_guess(settings, data)
    if None not in (settings["l2"], settings["epochs"]):
        return settings
    return cautious_guess(settings, data, Baseline.of(data, damping))


def _search(plan: Plan, split: Split) -> tuple[Trial, HoldOut]:
    if plan.settings.is_gibbs:
        holdout = HoldOut.of(split, split.training(), plan.settings, plan.loop.threads)
        return gibbs_search(split, plan.settings, plan.patience, holdout, plan.loop), holdout
    best, holdout = sgd_search(split, plan.settings, plan.patience, plan.loop)
    # Where most rows have one rating, the sampler learns no more than the biases, unless it has features.
    if plan.gibbs_settings and (any(split.interactions.features) or not is_long_tail(split.interactions)):
        with IfMemoryAllows("the solver gibbs"):
            trial = gibbs_search(split, plan.gibbs_settings, plan.patience, holdout, plan.loop)
            best = trial if trial.run.measure < best.run.measure else best
    return best, holdout
