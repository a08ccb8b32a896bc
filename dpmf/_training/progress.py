"""The progress bar of `verbose=True`, which is an epoch callback like any other."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from dpmf._training.epochs import Callback, EpochReport


@contextmanager
def progress_bar() -> Iterator[Callback]:
    """One bar on standard error, which starts again with each run and is gone at the end."""
    bars: list[tqdm[Any]] = []

    def close() -> None:
        while bars:
            bars.pop().close()

    def show(report: EpochReport) -> None:
        if report.epoch == 1:
            close()
            bars.append(tqdm(desc=report.run, total=report.epochs, initial=1, unit="epoch", leave=False))
        if not math.isnan(report.validation):
            bars[0].set_postfix({report.metric: f"{report.validation:.4f}"}, refresh=False)
        bars[0].update(report.epoch - bars[0].n)
        if report.epoch == report.epochs:  # a warning that follows the run must not land on the bar's line
            close()

    try:
        yield show
    finally:
        close()
