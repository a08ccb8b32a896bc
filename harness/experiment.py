"""What an experiment is, and what it is called."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from harness.claims import Claim
from harness.study import Run, Study


@dataclass(frozen=True)
class Experiment:
    title: str
    plan: Callable[[Study], Iterable[Run]]
    tabulate: Callable[[pd.DataFrame], pd.DataFrame]  # from a row a run: its options, and its probe's record
    # The rest see only that table, which is saved as CSV.
    plot: Callable[[pd.DataFrame], Figure] | None
    describe: Callable[[pd.DataFrame], str]
    claims: Sequence[Claim] = ()
    headline: Callable[[pd.DataFrame], str] | None = None  # a section that comes before the claims


def short_name(name: str) -> str:
    """ "fig2" for "fig02_time_share", "fig02" or "fig2"."""
    return re.sub(r"(?<=[a-z])0+", "", name.partition("_")[0])


def heading(name: str) -> str:
    """ "Figure 2" for "fig02_time_share"."""
    return short_name(name).replace("fig", "Figure ").replace("table", "Table ").capitalize()
