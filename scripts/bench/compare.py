"""Ratios of paired runs."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scripts.bench.section import Row

SPREAD = "{ratio:.2f} ({ratio_min:.2f} to {ratio_max:.2f})"


def paired_ratio(above: ArrayLike, below: ArrayLike, name: str = "ratio") -> dict[str, float]:
    """The median and the extremes of each round's ratio, in which the host's drift mostly cancels."""
    ratios = np.asarray(above, float) / np.asarray(below, float)
    return {name: float(np.median(ratios)), f"{name}_min": ratios.min(), f"{name}_max": ratios.max()}


def compare(baseline: pd.DataFrame, ours: pd.DataFrame, clock: str, higher_is_better: bool = False) -> Row:
    """Two commands' rounds as one row. `worse_percent` is positive where our test figure is the worse."""
    change = 100 * (ours["error"].median() / baseline["error"].median() - 1)
    return {
        **medians(baseline, clock, "baseline_"),
        **medians(ours, clock),
        **paired_ratio(baseline[clock], ours[clock]),
        "worse_percent": -change if higher_is_better else change,
    }


def medians(runs: pd.DataFrame, clock: str, prefix: str = "") -> Row:
    return {
        f"{prefix}seconds": runs[clock].median(),
        f"{prefix}error": runs["error"].median(),
        f"{prefix}peak_mib": runs["peak_kib"].median() / 1024,
    }
