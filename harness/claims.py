"""The paper's claims, each judged on each data set by a rule that the report prints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from harness.prose import span
from harness.tables import by_dataset

# The paper's headline, which is also the bar for what it claims without measuring.
LEAST_SPEEDUP = 1.2
WORST_P_MAE = 20.08
FAST_ENOUGH = f"speedup at least {LEAST_SPEEDUP}"
ACCURATE_ENOUGH = f"P_MAE at most {WORST_P_MAE}%"
RISES = "each median lies outside the other's range over the seeds"
NOT_MEASURED = "not measured"

Finding = tuple[str, bool]  # what we measured, and whether the claim holds


@dataclass(frozen=True)
class Claim:
    statement: str
    paper: str  # its number
    rule: str
    judge: Callable[[pd.DataFrame], Finding | None]  # given one data set's rows; None if it does not apply

    def findings(self, table: pd.DataFrame) -> dict[str, Finding]:
        judged = {label: self.judge(part) for label, part in by_dataset(table).items()}
        return {label: finding for label, finding in judged.items() if finding is not None}


def verdict(findings: Iterable[Finding]) -> str:
    outcomes = [holds for _, holds in findings]
    if not outcomes:
        return "not tested"
    if all(outcomes):
        return "holds"
    return f"holds on {sum(outcomes)} of {len(outcomes)} sets" if any(outcomes) else "does not hold"


def fast_enough(rows: pd.DataFrame) -> Finding:
    return span(rows["speedup"]), bool((rows["speedup"] >= LEAST_SPEEDUP).all())


def accurate_enough(rows: pd.DataFrame) -> Finding:
    return span(rows["p_mae"], 1, "%"), bool((rows["p_mae"] <= WORST_P_MAE).all())


def rises(rows: pd.DataFrame, setting: str, measure: str) -> Finding:
    """Whether a timing ends higher than it starts, by more than the repeats differ among themselves."""
    ordered = rows.sort_values(setting)
    first, last = ordered.iloc[0], ordered.iloc[-1]
    clear = last[measure] > first[f"{measure}_max"] and first[measure] < last[f"{measure}_min"]
    return f"{first[measure]:.2f} → {last[measure]:.2f}", bool(clear)
