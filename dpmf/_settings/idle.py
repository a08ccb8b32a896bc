"""Settings that were accepted, and then had no effect."""

from __future__ import annotations

from dpmf._messages import Argument, Message, Term
from dpmf._settings.settings import Settings
from dpmf._settings.warning import warn
from dpmf._wording import counted

_OF_THE_THRESHOLD_RULE = ("prune_after", "rearrange", "keep_pruned_factors")


def warn_of_idle_settings(used: Settings, *, stops_early: bool, has_holdout: bool) -> None:
    """Call this after the fit, because the search may have chosen the number of epochs."""
    unpruned = int(used["prune_after"])
    if not used["prune_rate"]:
        for name in _OF_THE_THRESHOLD_RULE:
            if name in used.options:
                _warn_of(name, " without ", Argument("prune_rate"))
    elif used["epochs"] <= unpruned:
        start = counted(unpruned, "epoch")
        cause = f"pruning starts after {start}, and training ended after {used['epochs']}"
        _warn_of("prune_rate", f": {cause}; set ", Argument("epochs"), f" to {unpruned + 1} or more")
    if "planned_epochs" in used.options and not used["prune_adaptive"]:
        _warn_of("planned_epochs", " without ", Argument("prune_adaptive"))
    if used.baseline_damping and used.loss.learns == "events":
        _warn_of("baseline_damping", " on a model of events")
    if stops_early and not has_holdout:
        _warn_of(
            "early_stopping", ", as there are too few rows to hold any out: give ", Argument("validation")
        )


def _warn_of(name: str, *reason: str | Term) -> None:
    warn(Message(Argument(name), " has no effect", *reason))
