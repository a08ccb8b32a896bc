"""The one way in which anything is timed: whatever is compared runs in turn, in several rounds."""

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Key = TypeVar("Key")
Result = TypeVar("Result")
THREADS = 2
RATIO = "{ratio:.1f} ({ratio_min:.1f} to {ratio_max:.1f})"
FINE_RATIO = RATIO.replace(".1f", ".2f")
_SETTLING_SECONDS = 0.15  # the idle threads of OpenBLAS and OpenMP spin for a while after a call


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    time.sleep(_SETTLING_SECONDS)
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def seconds_of(work: Callable[[], object]) -> float:
    return timed(work)[0]


def in_turn(rounds: int, runs: Mapping[Key, Callable[[], Result]]) -> dict[Key, list[Result]]:
    """What each run returns in each round. Every other round goes backwards, so a drift favours none."""
    results: dict[Key, list[Result]] = {key: [] for key in runs}
    for turn in range(rounds):
        for key in list(runs)[:: -1 if turn % 2 else 1]:
            results[key].append(runs[key]())
    return results


def paired_ratio(above: ArrayLike, below: ArrayLike) -> dict[str, float]:
    """The median and the extremes of each round's ratio, in which the host's drift mostly cancels."""
    ratios = np.asarray(above, float) / np.asarray(below, float)
    return {"ratio": float(np.median(ratios)), "ratio_min": ratios.min(), "ratio_max": ratios.max()}


def versus(theirs: ArrayLike, ours: ArrayLike) -> dict[str, float]:
    """Two sides' seconds, a round each, as their medians and how many times faster ours is."""
    medians = (float(np.median(np.asarray(side))) for side in (theirs, ours))
    return dict(zip(("their_seconds", "seconds"), medians, strict=True)) | paired_ratio(theirs, ours)
