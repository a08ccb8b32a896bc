"""Settings that were accepted, and then had no effect."""

from __future__ import annotations

from dpmf._settings.settings import Settings
from dpmf._settings.warning import warn
from dpmf._wording import counted

_OF_THE_THRESHOLD_RULE = ("prune_after", "rearrange", "keep_pruned_factors")


def warn_of_idle_settings(used: Settings, *, stops_early: bool, has_holdout: bool) -> None:
    """After a fit, since the epochs may have been chosen."""
    unpruned = int(used["prune_after"])
    if not used["prune_rate"]:
        for name in _OF_THE_THRESHOLD_RULE:
            if name in used.options:
                warn(f"the option {name} has no effect without prune_rate")
    elif used["epochs"] <= unpruned:
        warn(
            f"prune_rate has no effect: pruning starts after {counted(unpruned, 'epoch')}, and training "
            f"ended after {used['epochs']}; set epochs to {unpruned + 1} or more"
        )
    if "planned_epochs" in used.options and not used["prune_adaptive"]:
        warn("the option planned_epochs has no effect without prune_adaptive")
    if used.baseline_damping and used.loss.learns == "events":
        warn("baseline_damping has no effect on a model of events")
    if stops_early and not has_holdout:
        warn("early_stopping has no effect, as there are too few rows to hold any out: give validation")
