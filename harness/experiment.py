"""What an experiment is, and how they are found."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from harness import experiments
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


def discover() -> dict[str, Experiment]:
    """The `EXPERIMENT` of each public module in harness/experiments, by module name: tables, then figures."""
    names = [module.name for module in pkgutil.iter_modules(experiments.__path__) if module.name[0] != "_"]
    names.sort(key=lambda name: (not name.startswith("table"), name))
    return {name: importlib.import_module(f"{experiments.__name__}.{name}").EXPERIMENT for name in names}


def short_name(name: str) -> str:
    """ "fig2" for "fig02_time_share", "fig02" or "fig2"."""
    return re.sub(r"(?<=[a-z])0+", "", name.partition("_")[0])


def heading(name: str) -> str:
    """ "Figure 2" for "fig02_time_share"."""
    return short_name(name).replace("fig", "Figure ").replace("table", "Table ")
